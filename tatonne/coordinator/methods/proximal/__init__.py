"""Proximal decomposition of hydrothermal markets."""

from tatonne.coordinator.methods.proximal.method import Proximal

__all__ = ["Proximal"]
