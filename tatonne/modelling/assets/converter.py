"""Units that take from one node and give to others: DC lines, heat pumps, routes of trade."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Self

import numpy as np

from tatonne.modelling.assets.base import Context, Plant, Ramped, whole_blocks
from tatonne.modelling.assets.generator import Costed, bends, curve_problem, slopes
from tatonne.modelling.assets.units import Injection, Units, add_units, limit_ramps
from tatonne.modelling.builder import Builder
from tatonne.modelling.horizon import Horizon
from tatonne.modelling.schema import Row, Table
from tatonne.modelling.schema.base import Between, Divisor, Finite, Limit, Name, column, secret
from tatonne.numerics.arrays import Floats, Ints

_DELAY = (
    "The number of periods by which the output lags the input. It wraps round from the last period "
    "to the first."
)

_DELAY_ROUNDING = 1e-6  # periods: a delay times its profile may miss a whole number by this


class Port(Row):
    """Further nodes that a converter gives to, or takes from, as a CHP plant gives heat."""

    table, key, kinds, since = "ports", ("unit", "port"), ("grid",), 3
    unit: Name = column("The converter's name.")
    port: Name | None = column(
        "The port's name. Needed if the converter has several, or for an output curve.", None
    )
    node: Name = column("The node that the port is connected to.")
    efficiency: Finite = secret(
        "What the node gets per MW of the converter's power. Negative if the node supplies it.",
        varies=True,
    )
    delay: Finite = secret(_DELAY, 0.0, ge=0, varies=True, rare=True)


class OutputPoint(Row):
    """Points of a concave, piecewise-linear output, in rising order, for a converter whose
    efficiency falls as its power rises. The column `efficiency` then multiplies this output. The
    curve is a convex relaxation: the owner keeps to it only while the output has a positive value.
    If it leaves the curve, the result's `message` says so."""

    table, key, kinds, since = "output_curves", ("unit", "port", "power"), ("grid",), 3
    unit: Name = column("The converter's name.")
    port: Name | None = column(
        "The port whose output this is. By default the output at `to_node`.", None
    )
    power: Finite = secret("The converter's input at this point.", unit="MW")
    output: Finite = secret("The output at this point.", unit="MW")


class Converter(Ramped, Costed):
    """A company's unit that turns power at one node into power at another, like PyPSA's Link: a DC
    line with a cost, say, or an electrolyser. Its limits and costs are on its power, which is its
    input."""

    table, key, kinds, since, sector = "converters", ("unit",), ("grid",), 3, "conversion"
    bounds, size, node_column = (("min_power", "capacity"),), (2, True), "from_node"
    from_node: Name = column("The node from which it takes power.")
    to_node: Name = column("The node to which it delivers.")
    capacity: Limit = secret("The maximum power.", inf, "MW", varies=True)
    min_power: Limit = secret(
        "The minimum power. Negative if it can run backwards.", 0.0, "MW", varies=True
    )
    efficiency: Finite = secret("What `to_node` gets per MW of power.", 1.0, varies=True)
    intake: Finite = secret(
        "What `from_node` supplies per MW of power.", 1.0, varies=True, rare=True
    )
    fixed_loss: Finite = secret(
        "A constant loss, taken at `to_node` whatever the power.", 0.0, "MW", rare=True
    )
    delay: Finite = secret(_DELAY, 0.0, ge=0, varies=True, rare=True)
    by_end: bool = secret(
        "Whether results list the injection at each end, as `NAME from` and `NAME to`, in place "
        "of the power.",
        False,
        rare=True,
    )

    def problems(self, context: Context) -> Iterator[str]:
        yield from super().problems(context)
        for port in (self, *context.parts_of(self.unit, Port)):
            delay = context.horizon.series(port, "delay")
            if not np.allclose(delay, np.round(delay), rtol=0, atol=_DELAY_ROUNDING):
                yield "a delay must be a whole number of periods"
        ports = {None, *(port.port for port in context.parts_of(self.unit, Port))}
        for name, (power, output) in self._output_curves(context).items():
            if name not in ports:
                yield f"has no port {name!r}, which output_curves names"
            elif curve_problem(power, -output):
                yield "an output curve must be concave, with two or more points of rising power"

    def kinks(self, context: Context) -> Floats:
        curves = list(self._output_curves(context).values())
        if points := self.curve(context):
            curves.append(np.array([(point.power, point.cost) for point in points]).T)
        return np.unique([kink for power, value in curves for kink in bends(power, value)])

    @classmethod
    def sites(cls, rows: Table[Self]) -> Iterable[tuple[int, str, str]]:
        return [(k, *site) for k, row in enumerate(rows) for site in row._sites().items()]

    def _sites(self) -> dict[str, str]:
        if self.by_end:
            return {f"{self.unit} from": self.from_node, f"{self.unit} to": self.to_node}
        return {self.unit: self.from_node}

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        whole = whole_blocks(rows, context.horizon, "min_power", "capacity")
        is_curved = ~rows.given("linear_cost") | context.have_parts(rows.unit, OutputPoint)
        units = cls.units(rows, whole, is_curved, context)
        own = (units.take(units.span(k)) for k in range(len(rows)))
        return [each for row in rows for each in row._add(builder, next(own), context)]

    def _add(self, builder: Builder, unit: Units, context: Context) -> list[Injection]:
        horizon, nodes = context.horizon, context.nodes
        power = add_units(builder, unit, horizon, reported=not self.by_end).variable
        if ramps := self.ramps(horizon):
            limit_ramps(builder, ramps, power, horizon.hours)
        taken = [Injection(unit.node, power, -horizon.series(self, "intake"))]
        curves, kinks = self._output_curves(context), self.kinks(context)

        def outputs(node: str, port: Converter | Port, curve: Floats | None) -> list[Injection]:
            terms = (
                [(power, 1.0)] if curve is None else _terms(builder, horizon, power, curve, kinks)
            )
            return [_output(nodes[node], *term, port, horizon) for term in terms]

        given, further = outputs(self.to_node, self, curves.get(None)), []
        for port in context.parts_of(self.unit, Port):
            further += outputs(port.node, port, curves.get(port.port) if port.port else None)
        if not (further or horizon.series(self, "delay").any()):  # two ends, and no lag
            leg = builder.leg(self.unit, self.from_node, self.to_node)
            builder.add("taken", leg, power, -taken[0].rate / horizon.hours)
            for each in given:
                builder.add("given", leg, each.variable, each.rate / horizon.hours)
        if self.fixed_loss:
            lost = builder.variables(*[self.fixed_loss * horizon.hours[None]] * 2)
            given.append(_injection(nodes[self.to_node], lost, -1.0))
        if self.by_end:
            reports = builder.reports("output", list(self._sites()))
            for report, end in zip(reports, (taken, given), strict=True):
                for each in end:
                    builder.add("output", report, each.variable, each.rate / horizon.hours)
        if curves:
            builder.add("pieces", builder.last_report(), power)
        return taken + given + further

    def _output_curves(self, context: Context) -> dict[str | None, Floats]:
        """By port, a row of powers and a row of outputs."""
        points: dict[str | None, list[tuple[float, float]]] = {}
        for point in context.parts_of(self.unit, OutputPoint):
            points.setdefault(point.port, []).append((point.power, point.output))
        return {port: np.array(pairs).T for port, pairs in points.items()}


class TradeRoute(Plant, Between):
    """What a region can ship to another, or convert into another commodity."""

    table, key, kinds, since, sector = "routes", ("unit",), ("regions",), 2, "transport"
    size, node_column = (2, True), "from_node"
    capacity: Limit = secret("The maximum input.", inf, "MW", ge=0)
    efficiency: Divisor = secret("The output per unit of input.", 1.0, gt=0)
    linear_cost: Finite = secret(
        "The coefficient b in the cost b · input + a · input².", 0.0, "$/MWh", ge=0
    )
    quadratic_cost: Divisor = secret(
        "The coefficient a in the cost b · input + a · input².", 0.0, "$/MW²h", ge=0
    )

    @classmethod
    def add(cls, rows: Table[Self], builder: Builder, context: Context) -> list[Injection]:
        return Converter.add(Table(Converter, **rows.cells), builder, context)


def _terms(
    builder: Builder, horizon: Horizon, blocks: Ints, curve: Floats, kinks: Floats
) -> list[tuple[Ints, float]]:
    """An output curve as a sum of variables, each with its factor."""
    slope, intercept = slopes(curve[0], curve[1], kinks)
    terms = list(zip(blocks[:, None], slope.tolist(), strict=True))
    if intercept:
        terms.append((builder.variables(*[intercept * horizon.hours[None]] * 2), 1.0))
    return terms


def _output(
    node: int, power: Ints, factor: float, port: Converter | Port, horizon: Horizon
) -> Injection:
    """The injection at a port: in period t, efficiency(t) · factor · power(t − delay)."""
    delay = np.round(horizon.series(port, "delay")).astype(np.intp)
    source = (np.arange(len(horizon)) - delay) % len(horizon)
    rate = horizon.series(port, "efficiency") * (horizon.hours / horizon.hours[source])
    return _injection(node, power[:, source], rate * factor)


def _injection(node: int, variable: Ints, rate: Floats | float) -> Injection:
    return Injection(np.full(len(variable), node), variable, rate)
