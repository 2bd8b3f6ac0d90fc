"""Market designs. Each says what the goods are, who may own what, and how a company trades."""

from tatonne.modelling.designs.base import Design
from tatonne.modelling.designs.bilateral import Regions, TimeOfUse
from tatonne.modelling.designs.gas import Gas
from tatonne.modelling.designs.nodal import Nodal
from tatonne.modelling.designs.single_price import SinglePrice

__all__ = ["DESIGNS", "Design"]

DESIGNS: dict[str, Design] = {
    design.kind: design for design in (Nodal(), Gas(), SinglePrice(), TimeOfUse(), Regions())
}
