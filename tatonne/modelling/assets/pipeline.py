"""The pipelines and contracts of a gas market."""

from math import inf

from tatonne.modelling.assets.base import Asset
from tatonne.modelling.schema.base import Between, Divisor, Finite, Limit, Name, column, secret


class Link(Asset, Between):
    """One-way pipelines, on which a TSO sells transport."""

    table, key, kinds, sector = "links", ("link",), ("gas",), "transport"
    link: Name = column("The pipeline's name.")
    capacity: Limit = secret("The maximum flow.", inf, "MW", gt=0)
    linear_cost: Finite = secret(
        "The coefficient b in the cost b · flow + a · flow².", unit="$/MWh", ge=0
    )
    quadratic_cost: Divisor = secret(
        "The coefficient a in the cost b · flow + a · flow².", 0.0, "$/MW²h", ge=0
    )


class Contract(Asset):
    """What suppliers have promised to sell."""

    table, key, kinds, sector = "contracts", ("owner", "node"), ("gas",), "contracts"
    size = 0, False
    node: Name = column("The node at which the supplier must sell.")
    min_sales: Finite = secret(
        "The supplier's minimum sales at that node, in every period.", unit="MW", ge=0
    )
