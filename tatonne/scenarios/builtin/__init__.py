"""Scenarios that run by name. Each is a set of tables in the scenario format."""
