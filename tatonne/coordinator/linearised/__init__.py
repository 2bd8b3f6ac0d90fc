"""The linearised market: the one sparse system that a Newton step solves."""

from tatonne.coordinator.linearised.layout import Singular
from tatonne.coordinator.linearised.system import LinearisedMarket

__all__ = ["LinearisedMarket", "Singular"]
