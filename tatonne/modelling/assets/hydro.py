"""Hydro plants with a water budget."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from tatonne.modelling.assets.base import Context, Plant
from tatonne.modelling.assets.units import Injection
from tatonne.modelling.builder import Builder
from tatonne.modelling.schema import Table
from tatonne.modelling.schema.base import POOLS, Divisor, Finite, Name, column, secret


class Hydro(Plant):
    """Hydro plants with a water budget. Negative output is pumping."""

    table, key, kinds, sector = "hydro", ("unit",), POOLS, "generation"
    bounds, size = (("min_output", "max_output"),), (2, True)
    node: Name = column("The node at which the plant is.")
    min_output: Divisor = secret("The minimum output. Negative if the plant can pump.", 0.0, "MW")
    max_output: Divisor = secret("The maximum output.", unit="MW", ge=0)
    total_output: Finite = secret(
        "The water budget: generation less pumping over all periods must equal it.", unit="MWh"
    )
    pumping_factor: Finite = secret(
        "The multiple of the price that the plant pays for pumping.", 1.0, ge=1
    )

    def problems(self, context: Context) -> Iterator[str]:
        hours = sum(context.horizon.hours.tolist())
        if not self.min_output * hours <= self.total_output <= self.max_output * hours:
            yield f"total_output cannot be reached in {hours:g} hours"

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        hours, injections = context.horizon.hours, []
        for plant in rows:
            made = builder.variables(max(plant.min_output, 0) * hours, plant.max_output * hours)
            pumped = builder.variables(0.0, max(-plant.min_output, 0) * hours)
            budget = builder.equalities(plant.total_output)
            builder.add("equality", budget, [made, pumped], [[1], [-1]])
            output = builder.reports("output", [plant.unit])
            builder.add("output", output, [made, pumped], [1 / hours, -1 / hours])
            at = np.array([context.nodes[plant.node]])
            injections.append(Injection(at, made[None]))
            injections.append(Injection(at, pumped[None], -1.0, plant.pumping_factor - 1))
        return injections
