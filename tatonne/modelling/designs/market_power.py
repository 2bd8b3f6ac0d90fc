"""The conduct of a Cournot firm that faces one slope of demand in each region and period."""

import numpy as np

from tatonne.modelling.assets.units import Injection
from tatonne.modelling.builder import Builder
from tatonne.modelling.designs.base import Holdings, Public, Unbuildable
from tatonne.numerics.arrays import Floats, Ints

_MOST_PAIRED = 32  # sales variables in a period; with more, the Cournot term is put on their sum


def add_market_power(
    builder: Builder, public: Public, own: Holdings, sales: list[Injection]
) -> None:
    """Add the Cournot term ½ · conduct · slope · (sales − forward sales)², for each region and
    period."""
    firm, market = own.participant, public.market
    if not firm.conduct:
        return
    if not sales:
        raise Unbuildable(f"{firm.place}: {firm.name} has conduct, but nothing to sell")
    slopes = public.slopes()
    if own.hubs is not None:
        builder.add("hedge", 0, 0, 0.0)  # so that every state has a hedge, even of zeros
    for region in np.unique(np.concatenate([public.region[each.node] for each in sales])):
        first = int(np.argmax(public.region == region))
        if len(public.state.lines_out) and not public.has_load[public.region == region].any():
            continue  # an outage has cut its plant off from every buyer
        if not slopes[first].all():
            raise Unbuildable(
                f"{firm.place}: conduct needs demand that responds to price, and none that node "
                f"{market.nodes[first]} reaches does in period "
                f"{market.periods[np.argmin(slopes[first])]}"
            )
        parts = [(each, each.variable[public.region[each.node] == region]) for each in sales]
        variable = np.concatenate([rows for _, rows in parts])
        rate = np.concatenate([np.broadcast_to(each.rate, rows.shape) for each, rows in parts])
        if len(variable) > _MOST_PAIRED:
            variable, rate = _total(builder, variable, rate), np.ones((1, 1))
        weight = rate * firm.conduct * slopes[first]
        builder.add("market_power", variable[:, None], variable, weight[:, None] * rate)
        if own.hubs is not None:
            sold = own.hubs[public.region == region].sum() * market.hours
            builder.add("hedge", 0, variable, weight * sold)
        for each, rows in parts:
            builder.add("cross_power", variable[:, None], rows, -weight[:, None] * each.surcharge)


def _total(builder: Builder, variable: Ints, rate: Floats) -> Ints:
    """A variable for each period's total sales. The Cournot term then needs one matrix entry, not
    one for each pair of variables."""
    periods = variable.shape[1]
    total = builder.variables(np.full((1, periods), -np.inf), np.inf, derived=True)
    rows = builder.equalities(np.zeros(periods))
    builder.add("equality", rows, total, -1.0)
    builder.add("equality", rows, variable, rate)
    return total
