"""What participants own. An asset is one class: its table, and its part in its owner's program."""

from tatonne.modelling.assets.base import Asset, Plant
from tatonne.modelling.assets.commitment import Commitment, StartUpCost
from tatonne.modelling.assets.converter import Converter, OutputPoint, Port, TradeRoute
from tatonne.modelling.assets.demand import Curve, Demand, PriceEffect
from tatonne.modelling.assets.feeder import Feeder, FeederBus, FeederLine, FeederUnit
from tatonne.modelling.assets.generator import CostPoint, Generator
from tatonne.modelling.assets.pipeline import Contract, Link
from tatonne.modelling.assets.storage import Hydro, Store

ASSETS: tuple[type[Asset], ...] = (
    Generator, Store, Hydro, Converter, TradeRoute, Demand, Curve, Link, Contract, Feeder,
)  # fmt: skip
"""In the order in which they enter a program."""

PARTS = (
    CostPoint, Port, OutputPoint, PriceEffect, FeederBus, FeederLine, FeederUnit, Commitment,
    StartUpCost,
)  # fmt: skip
"""The tables whose rows add detail to a unit or a feeder, such as the points of a cost curve."""
