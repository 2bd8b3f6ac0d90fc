"""PyPSA's links and processes: lines of the grid if they can be, and otherwise converters."""

import re
from typing import Any, NamedTuple

import numpy as np

from tatonne.modelling import schema as s
from tatonne.modelling.assets import Converter, OutputPoint, Port
from tatonne.modelling.lines import dc_columns
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.collector import is_steady
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel, convex_part
from tatonne.scenarios.readers.importers.from_pypsa.units import ramps


class _End(NamedTuple):
    """In each snapshot, a node gets `rate` times the power of `delay` snapshots before. If
    the `attribute` that gives the rate is piecewise, `rate` multiplies that curve instead."""

    bus: str
    attribute: str
    node: str
    rate: Floats
    delay: Floats


def add_links(model: PypsaModel) -> None:
    """A link is a line if it has two ends, no cost, and the same data at all times."""
    for each in (*model.elements("Link"), *model.elements("Process")):
        limits, ends, ramped = each.power_limits(), _ends(each), ramps(each)
        costs, (first, second, *further) = each.add_costs(limits), ends
        varies = ramped or each.curves or not all(map(is_steady, (*limits, second.rate)))
        costly = any(cost.any() for cost in costs.values())
        direct = not (further or first.node == second.node or any(e.delay.any() for e in ends))
        if each.kind == "Link" and direct and not (varies or costly):
            nodes = {"from_node": first.node, "to_node": second.node}
            flows = dc_columns(limits[0, 0], limits[1, 0], float(1 - second.rate[0]))
            each.add(s.Line, line=each.name, **nodes, **flows)
        else:
            _add_converter(each, ends, limits, costs | ramped)


def _add_converter(
    each: Element, ends: list[_End], limits: Floats, columns: dict[str, Any]
) -> None:
    """`intake` has neither a delay nor a curve, so a first end that needs one is a port."""
    (first, second, *ports), add = ends, each.model.collector.add
    if first.delay.any() or first.attribute in each.curves:
        columns["intake"], ports = 0.0, [first, *ports]
    else:
        columns["intake"] = -first.rate
    columns |= {"from_node": first.node, "to_node": second.node}
    columns |= {"efficiency": second.rate, "delay": second.delay}
    columns["min_power"], columns["capacity"] = limits
    each.add(Converter, unit=each.name, owner="link", **columns)
    for end in ports:
        port = {"port": end.bus, "node": end.node, "efficiency": end.rate, "delay": end.delay}
        add(Port, each.place, unit=each.name, **port)
    for end in (end for end in ends if end.attribute in each.curves):
        negated = convex_part(each.curves[end.attribute] * [[1], [-1]], limits)
        if negated is None:
            each.refuse(f"the piecewise {end.attribute} gives an output that is not concave")
            continue
        name = None if end is second else end.bus
        for power, taken in negated.T:
            add(OutputPoint, each.place, unit=each.name, port=name, power=power, output=-taken)


def _ends(each: Element) -> list[_End]:
    network, ends = each.model.network, []
    now = np.arange(len(network.snapshots))
    for number in sorted(int(key[3:]) for key in each.values if re.fullmatch(r"bus\d+", str(key))):
        bus, source = each.values[f"bus{number}"], now
        if number > 1 and not (bus and isinstance(bus, str)):
            continue
        if each.kind == "Process":
            suffix, attribute = str(number), f"rate{number}"
        elif number:
            suffix = str(number) * (number > 1)
            attribute = f"efficiency{suffix}"
        else:
            suffix, attribute = "0", ""
        if attribute and attribute not in each.curves:
            rate = each.series(attribute)
        else:
            rate = np.full(len(now), 1.0 if attribute else -1.0)
        if (delay := each.optional(f"delay{suffix}")[0]) >= 1:
            source, arrives = network.c[each.kind].get_delay_source_indexer(
                network.snapshots,
                network.snapshot_weightings["generators"],
                int(delay),
                bool(each.values.get(f"cyclic_delay{suffix}", True)),
            )
            source = np.where(arrives, source, now - (now - source)[-1])  # any will do
            rate = rate * arrives
        delays = ((now - source) % len(now)).astype(float)
        ends.append(_End(f"bus{number}", attribute, each.node(f"bus{number}"), rate, delays))
    return ends
