"""Arithmetic that participants and the coordinator both need. It holds no market data."""
