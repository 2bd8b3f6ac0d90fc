"""Demand: fixed, on a linear curve at one node, or responding to several prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from tatonne.modelling.assets.base import Asset, Context
from tatonne.modelling.assets.units import (
    DEMAND,
    FIXED_DEMAND,
    LINEAR,
    QUADRATIC,
    SUPPLY,
    UPPER,
    Units,
)
from tatonne.modelling.schema import Faults, Row, Table
from tatonne.modelling.schema.base import (
    BILATERAL,
    POOLS,
    SMALLEST,
    Divisor,
    Finite,
    Limit,
    Name,
    column,
    numbered,
    positions,
    secret,
)
from tatonne.numerics.arrays import Bools, Floats, Ints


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

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        names = ("quantity", "anchor_price", "elasticity", "intercept", "slope")
        quantity, price, anchored, intercept, slope = map(rows.given, names)
        has_one_form = (price == anchored) & (intercept == slope) & ~(anchored & ~quantity)
        has_one_form &= np.where(slope, ~quantity, quantity | (rows.shunt != 0))
        forms = "quantity alone, intercept with slope, or quantity with anchor_price and elasticity"
        yield ~has_one_form, f"give {forms}"
        must, advice = (
            "the quantity at an anchor must be",
            "leave anchor_price and elasticity empty",
        )
        yield anchored & (rows.quantity <= 0), f"{must} positive; {advice} for this load"
        yield anchored & (rows.quantity < SMALLEST), f"{must} at least {SMALLEST:g}"
        on_a_line = responds(rows)
        as_if_fixed = on_a_line & (rows.varies("quantity") | rows.given("value_of_lost_load"))
        yield as_if_fixed, "quantity_profile and value_of_lost_load are for fixed demand"
        is_limited = rows.given("min_quantity") | (rows.max_quantity < inf)
        yield ~on_a_line & is_limited, "min_quantity and max_quantity are for demand on a line"
        yield rows.numbers("min_quantity") > rows.max_quantity, "min_quantity is above max_quantity"

    @classmethod
    def sizes(cls, rows: Table[Self], periods: int) -> tuple[Ints, bool]:
        return 1 - rows.given("period"), False

    @classmethod
    def sites(cls, rows: Table[Self]) -> Iterable[tuple[int, str, str]]:
        pairs = enumerate(zip(rows.unit, rows.node, strict=True))
        return [(k, unit or f"load {node}", node) for k, (unit, node) in pairs]

    @classmethod
    def to_check(cls, rows: Table[Self], context: Context) -> Table[Self]:
        return rows.take(rows.profiles.astype(bool))


def responds(rows: Table[Demand]) -> Bools:
    """Which rows respond to price."""
    return rows.given("slope") | rows.given("elasticity")


def unserved(load: str) -> str:
    """The name of the unit that stands for the shedding of this load."""
    return f"{load} unserved"


def loads(rows: Table[Demand], context: Context, terms: DemandTerms) -> dict[str, Units]:
    """Each owner's loads. The rows with the same owner, node and unit make one load.

    A shunt beside demand that responds to price takes a second block. Fixed demand with a value of
    lost load is followed by a unit that can shed it.
    """
    if not rows:
        return {}
    of_row = numbered(zip(rows.owner, rows.node, rows.unit, strict=True))[1]
    first = np.unique(of_row, return_index=True)[1]
    node = context.numbers_of(rows.node[first])
    blocks, shunt, lost_value = _by_period(rows, of_row, context, terms)

    shift, factor = terms.price_shift[node, None], terms.factor[node, None]
    if (moved := ((shift != 0) | (factor != 1))[:, 0]).any():
        blocks[moved, LINEAR] += shift[moved] * (blocks[moved, QUADRATIC] > 0)
        blocks = _scaled(blocks, factor)

    most = (lost_value > 0) * -blocks[:, UPPER].clip(max=0)
    shed = np.flatnonzero(most.any(axis=1))
    shedding = np.stack([0 * most[shed], most[shed], lost_value[shed], 0 * most[shed]], axis=1)
    taken, has_shunt = np.zeros(blocks.shape), shunt.any(axis=1)
    taken[:, :LINEAR] = -shunt[:, None]
    is_apart = has_shunt & blocks[:, QUADRATIC].any(axis=1)
    blocks[has_shunt & ~is_apart] += taken[has_shunt & ~is_apart]

    # Load k is unit 2k, and its shedding is unit 2k + 1.
    load = np.concatenate([np.arange(len(first)), np.flatnonzero(is_apart), shed])
    sheds = np.arange(len(load)) >= len(load) - len(shed)
    name = np.array([name for _, name, _ in Demand.sites(rows.take(first))], object)[load]
    name[sheds] = list(map(unserved, name[sheds]))
    is_fixed = np.bincount(of_row, rows.given("quantity") & ~responds(rows)) > 0
    role = np.where(sheds, SUPPLY, np.where(is_fixed[load], FIXED_DEMAND, DEMAND))
    blocks = np.concatenate([blocks, taken[is_apart], shedding])
    units = Units(2 * load + sheds, name, node[load], blocks, np.zeros(len(load)), role)
    order = np.argsort(units.number, kind="stable")
    owned = positions(rows.owner[first][load][order])
    return {owner: units.take(order[own]) for owner, own in owned.items()}


def _by_period(
    rows: Table[Demand], of_row: Ints, context: Context, terms: DemandTerms
) -> tuple[Floats, Floats, Floats]:
    """Each load's block, shunt and value of lost load. `of_row` has the load of each row."""
    horizon, on_a_line = context.horizon, responds(rows)
    # Each row fills one cell of a load by period, or without a period all of that load's.
    number = {name: k for k, name in enumerate(horizon.names)} | {None: 0}
    counts = np.where(rows.given("period"), 1, len(horizon))
    row, starts = np.arange(len(rows)).repeat(counts), counts.cumsum() - counts
    period = np.arange(len(row)) + ([number[name] for name in rows.period] - starts)[row]
    load, shape = of_row[row], (of_row.max() + 1, len(horizon))

    blocks, factors = np.zeros((shape[0], 4, shape[1])), np.ones(shape)
    blocks[load, :, period] = _steady_blocks(rows, terms.least)[row]
    for k in np.flatnonzero(rows.given("profile") | rows.profiles.astype(bool)):
        when = period[starts[k] : starts[k] + counts[k]]
        if profile := rows.profiles[k].get("quantity"):
            quantity = horizon.times(rows.quantity[k], profile)[when]
            blocks[of_row[k], :, when] = np.outer(quantity, [-1.0, -1.0, 0.0, 0.0])
        factors[of_row[k], when] = horizon.factors(rows.profile[k])[when]
    shunt, lost_value = np.zeros((2, *shape))
    shunt[load, period] = rows.shunt[row]
    stated = np.nan_to_num(rows.value_of_lost_load, nan=terms.value_of_lost_load or 0.0)
    lost_value[load, period] = np.where(on_a_line, 0.0, stated)[row]
    return _scaled(blocks, factors), shunt, lost_value


def _steady_blocks(rows: Table[Demand], least: float) -> Floats:
    """Each row's limits and utility, as negative output and cost, before any profile."""
    quantity, is_anchored = rows.numbers("quantity"), rows.given("elasticity")
    slope = np.where(is_anchored, -rows.anchor_price / (rows.elasticity * quantity), rows.slope)
    intercept = np.where(is_anchored, rows.anchor_price + slope * quantity, rows.intercept)
    lowest = np.where(rows.given("min_quantity"), rows.min_quantity, least)
    on_a_line = np.array([-rows.max_quantity, -lowest, intercept, slope / 2])
    fixed = np.array([-quantity, -quantity, *np.zeros((2, len(rows)))])
    return np.where(responds(rows), on_a_line, fixed).T


def _scaled(blocks: Floats, factors: Floats) -> Floats:
    """Loads whose quantity at every price is multiplied by a factor, by load and period."""
    size = np.where(factors > 0, factors, 1.0).clip(np.finfo(float).tiny)  # 1 / size is finite
    scaled = blocks * np.stack([size, size, np.ones(size.shape), 1 / size], axis=1)
    return np.where(factors[:, None] > 0, scaled, 0.0)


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
