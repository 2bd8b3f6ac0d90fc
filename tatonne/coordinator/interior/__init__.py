"""A primal-dual interior-point method in which each participant keeps its own variables.

`path` has its one loop and `stopping` its one stopping rule. The other modules are the Newton
systems that the loop can run on.
"""
