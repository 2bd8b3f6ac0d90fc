"""Demand at a node: fixed, or on a straight line."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from pydantic import model_validator

from tatonne.modelling.assets.base import Asset, Context
from tatonne.modelling.assets.units import LINEAR, LOWER, QUADRATIC, UPPER, Unit
from tatonne.modelling.schema.base import (
    BILATERAL,
    POOLS,
    SMALLEST,
    Divisor,
    Finite,
    Limit,
    Name,
    Row,
    column,
    secret,
)
from tatonne.numerics.arrays import Floats


@dataclass(frozen=True)
class DemandTerms:
    """What the market design and the state set for all demand. Arrays are by node."""

    least: float
    """The default `min_quantity` of demand that responds to price."""
    value_of_lost_load: float | None
    factor: Floats
    price_shift: Floats


class Demand(Asset):
    """Demand in one of three forms: fixed (`quantity`); a linear inverse demand curve (`intercept`
    and `slope`); or such a curve through an anchor point (`quantity`, `anchor_price` and
    `elasticity`). The curve's slope is public. In a hydrothermal market its intercept is public
    too."""

    table, kinds, sector = "demand", (*POOLS, "gas"), "demand"
    key = ("owner", "node", "period", "unit")
    node: Name = column("The node at which the load is.")
    period: Name | None = column(
        "The period in which the row holds. By default every period.", None
    )
    unit: Name | None = column("The load's name. By default `load NODE`.", None, rare=True)
    quantity: Finite | None = secret(
        "The fixed demand, or the demand at `anchor_price`.", None, "MW", varies=True
    )
    intercept: Finite | None = secret(
        "The price at zero demand, in price = intercept − slope · quantity.", None, "$/MWh"
    )
    slope: Divisor | None = column(
        "The fall in price per MW, in price = intercept − slope · quantity.", None, "$/MW²h", gt=0
    )
    anchor_price: Divisor | None = secret(
        "The price at which the demand is `quantity`.", None, "$/MWh", gt=0
    )
    elasticity: Divisor | None = secret(
        "The price elasticity of demand at `anchor_price`.", None, lt=0
    )
    profile: Name | None = column(
        "A profile that scales the quantity demanded at every price.", None
    )
    min_quantity: Finite | None = secret(
        "The minimum of demand that responds to price. By default 0 in a grid market, and "
        "otherwise none.",
        None,
        "MW",
        rare=True,
    )
    max_quantity: Limit = secret(
        "The maximum of demand that responds to price.", inf, "MW", rare=True
    )
    shunt: Finite = secret(
        "A further constant load, such as a shunt's. No profile or state scales it.",
        0.0,
        "MW",
        rare=True,
    )
    value_of_lost_load: Divisor | None = secret(
        "The cost of shedding this load, if it is fixed. By default the setting of this name.",
        None,
        "$/MWh",
        gt=0,
        rare=True,
    )
    carrier: Name | None = secret("What the load consumes, as a label in results.", None, rare=True)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        values = (self.quantity, self.anchor_price, self.elasticity, self.intercept, self.slope)
        given = "".join("-" if value is None else "x" for value in values)
        if given not in ("x----", "xxx--", "---xx") and not (given == "-----" and self.shunt):
            raise ValueError(
                "give quantity alone, intercept with slope, or quantity with anchor_price and "
                "elasticity"
            )
        if self.elasticity and not (self.quantity or 0) > 0:
            raise ValueError(
                "the quantity at an anchor must be positive; leave anchor_price and elasticity "
                "empty for this load"
            )
        if self.elasticity and (self.quantity or 0) < SMALLEST:
            raise ValueError(f"the quantity at an anchor must be at least {SMALLEST:g}")
        if self.responds and (self.profiles or self.value_of_lost_load):
            raise ValueError("quantity_profile and value_of_lost_load are for fixed demand")
        if not self.responds and (self.min_quantity is not None or self.max_quantity < inf):
            raise ValueError("min_quantity and max_quantity are for demand on a line")
        if (self.min_quantity or 0.0) > self.max_quantity:
            raise ValueError("min_quantity is above max_quantity")
        return self

    @property
    def responds(self) -> bool:
        """Whether it responds to price."""
        return self.slope is not None or self.elasticity is not None

    @property
    def name(self) -> str:
        """What results call it."""
        return self.unit or f"load {self.node}"

    def size(self, periods: int) -> tuple[int, bool]:
        return int(self.period is None), False

    def as_block(self, context: Context, least: float) -> Floats:
        """Its limits and utility, as negative output and cost."""
        if not self.responds:
            quantity = -(self.quantity or 0.0)
            if not self.profiles:
                return np.array([[quantity], [quantity], [0.0], [0.0]])
            return np.outer([-1.0, -1.0, 0.0, 0.0], context.horizon.series(self, "quantity"))
        intercept, slope = self.intercept, self.slope
        if self.quantity and self.anchor_price and self.elasticity:
            slope = -self.anchor_price / (self.elasticity * self.quantity)
            intercept = self.anchor_price + slope * self.quantity
        least = least if self.min_quantity is None else self.min_quantity
        return np.array([[-self.max_quantity], [-least], [intercept], [(slope or 0.0) / 2]])


def loads(rows: Sequence[Demand], context: Context, terms: DemandTerms) -> list[Unit]:
    """One owner's loads. Fixed demand with a value of lost load gets a unit that can shed it."""
    series: dict[tuple[str, str | None], list[Demand]] = defaultdict(list)
    for row in rows:
        series[row.node, row.unit].append(row)
    period = {name: k for k, name in enumerate(context.horizon.names)} if rows else {}
    return [unit for each in series.values() for unit in _load(each, context, terms, period)]


def _load(
    rows: list[Demand], context: Context, terms: DemandTerms, period: dict[str, int]
) -> list[Unit]:
    horizon, first = context.horizon, rows[0]
    blocks, node = np.zeros((1, 4, len(horizon))), context.nodes[first.node]
    factors, shunt, lost_value = np.ones(len(horizon)), *np.zeros((2, len(horizon)))
    for row in rows:
        when = slice(period[row.period], period[row.period] + 1) if row.period else slice(None)
        block = row.as_block(context, terms.least)
        blocks[0, :, when] = block[:, when] if row.profiles else block
        shunt[when] = row.shunt
        if row.profile:
            factors[when] = horizon.factors(row.profile)[when]
        if not row.responds:
            lost_value[when] = row.value_of_lost_load or terms.value_of_lost_load or 0.0

    is_valued = all(row.responds or row.quantity is None for row in rows)
    load = Unit(first.name, node, blocks, "demand" if is_valued else "fixed demand")
    if any(row.profile for row in rows):
        load = load.scaled(factors)
    if terms.price_shift[node] or terms.factor[node] != 1:
        load.blocks[:, LINEAR] += terms.price_shift[node] * (load.blocks[:, QUADRATIC] > 0)
        load = load.scaled(np.full(len(horizon), terms.factor[node]))

    shedding = []
    if lost_value.any() and (most := (lost_value > 0) * -load.blocks[0, UPPER].clip(max=0)).any():
        block = np.array([0 * most, most, lost_value, 0 * most])
        shedding.append(Unit(unserved(first.name), node, block[None]))
    return [_with_shunt(load, shunt) if shunt.any() else load, *shedding]


def unserved(load: str) -> str:
    """The name of the unit that stands for the shedding of this load."""
    return f"{load} unserved"


def _with_shunt(load: Unit, shunt: Floats) -> Unit:
    """The load with a constant shunt load added. If it responds to price, that takes a second
    block."""
    taken = np.zeros(load.blocks.shape)
    taken[0, [LOWER, UPPER]] = -shunt
    on_a_line = load.blocks[0, QUADRATIC].any()
    return replace(
        load, blocks=np.vstack([load.blocks, taken]) if on_a_line else load.blocks + taken
    )


class Curve(Asset):
    """Demand that depends on several prices: base + lag · lagged_demand + Σ effect · price, with
    the effects in `price_effects`."""

    table, key, kinds, since, sector = "demand_curves", ("node", "block"), BILATERAL, 2, "demand"
    node: Name = column("The node at which the demand is.")
    block: Name | None = column(
        "In a time-of-use market: the price block, as named in `periods`.", None
    )
    base: Finite = secret("The constant term of demand.", unit="MW")
    lagged_demand: Finite = secret("The demand of the season before.", 0.0, "MW")
    lag: Finite = secret("The share of `lagged_demand` that persists.", 0.0, ge=0, le=1)
    shape: Name | None = column(
        "In a time-of-use market: a profile, which is then public, of the load within the block. "
        "By default it is flat.",
        None,
    )


class PriceEffect(Row):
    """How one demand curve responds to its own price, or to that of another with the same owner."""

    table, kinds, since = "price_effects", BILATERAL, 2
    key = ("node", "block", "of_node", "of_block")
    node: Name = column("The node of the demand curve that responds.")
    block: Name | None = column(
        "In a time-of-use market: the block of the demand curve that responds.", None
    )
    of_node: Name | None = column("The node of the price. By default `node`.", None)
    of_block: Name | None = column("The block of the price. By default `block`.", None)
    effect: Finite = column(
        "∂demand/∂price. It must be negative for a curve's own price.", unit="MW²h/$"
    )
