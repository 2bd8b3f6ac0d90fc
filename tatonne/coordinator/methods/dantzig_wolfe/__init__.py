"""Dantzig-Wolfe decomposition of variational inequalities."""

from tatonne.coordinator.methods.dantzig_wolfe.method import DantzigWolfe

__all__ = ["DantzigWolfe"]
