"""The price-based auction: its main loop, its step rule, and three ways to price transport."""

from tatonne.coordinator.methods.auction.method import Auction

__all__ = ["Auction"]
