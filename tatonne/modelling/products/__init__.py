"""What is traded beside energy. Each product is one file: its tables, its goods, what companies do
about it, and the public body that buys or sells it."""

from tatonne.modelling.products.base import SideProduct
from tatonne.modelling.products.emissions import Emissions
from tatonne.modelling.products.reserves import Reserves

__all__ = ["PRODUCTS", "SideProduct"]

PRODUCTS: tuple[type[SideProduct], ...] = (Reserves, Emissions)
"""In the order of their goods, which follow those of the market's design."""
