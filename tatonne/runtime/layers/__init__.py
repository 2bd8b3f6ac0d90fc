"""Wrappers around a participant that change what it sends. They combine."""
