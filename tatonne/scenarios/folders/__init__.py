"""Scenarios that users write: a TOML file and CSV tables, or the same as pandas frames."""
