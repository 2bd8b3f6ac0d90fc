"""PyPSA's global constraints on primary energy and on a carrier's output, as permits."""

from collections.abc import Iterator
from math import inf

import numpy as np
import pandas as pd

from tatonne.modelling.products.emissions import EmissionRate, Permit
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel, has_curve

_PRIMARY, _OPERATIONAL = "primary_energy", "operational_limit"
# For each sense, whether the constant is a lower limit, and whether it is an upper one.
_SENSES = {"<=": (False, True), ">=": (True, False), "==": (True, True), "=": (True, True)}
_CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}


def add_global_constraints(model: PypsaModel) -> None:
    """Constraints on the same sum share a pollutant, and so its emission rates."""
    pollutants: dict[tuple[str, str], str | None] = {}
    for each in model.elements("GlobalConstraint"):
        kind, attribute = str(each.values["type"]), str(each.values["carrier_attribute"])
        if kind not in (_PRIMARY, _OPERATIONAL):
            each.refuse(f"type {kind!r} is not supported, only {_PRIMARY} and {_OPERATIONAL}")
            continue
        if kind == _PRIMARY and attribute not in model.network.c["Carrier"].static:
            each.refuse(f"carrier_attribute {attribute!r} is not a column of the carriers")
            continue
        if each.values.get("bus") and isinstance(each.values["bus"], str):
            _note(each, "bus plays no part, as in PyPSA's optimisation")
        least, most = _limits(each)
        if (least, most) == (-inf, inf):
            continue
        if (kind, attribute) not in pollutants:
            name = attribute if kind == _PRIMARY else f"{attribute} output".strip()
            while name in pollutants.values():
                name += "'"
            pollutants[kind, attribute] = name if _add_rates(model, kind, attribute, name) else None
        if pollutant := pollutants[kind, attribute]:
            each.add(Permit, permit=each.name, pollutant=pollutant, min_total=least, cap=most)
        else:
            _note(each, "no unit counts in it, so it plays no part, as in PyPSA's optimisation")


def _note(each: Element, remark: str) -> None:
    each.model.findings.note(each.kind, [each.key], remark)


def _limits(each: Element) -> tuple[float, float]:
    """The least and the greatest total."""
    sense, constant = each.values["sense"], float(each.series("constant", unbounded=True)[0])
    if sense not in _SENSES:
        each.refuse(f"sense {sense!r} is not <=, >= or ==")
        return -inf, inf
    is_lower, is_upper = _SENSES[sense]
    least, most = constant if is_lower else -inf, constant if is_upper else inf
    if least == inf or most == -inf:
        each.refuse(f"no total is {sense} {constant}")
    return least, most


def _add_rates(model: PypsaModel, kind: str, attribute: str, pollutant: str) -> bool:
    """Add the rate of each unit that counts in a sum, and say whether there is any."""
    factors = _factors(model, attribute) if kind == _PRIMARY else {attribute: 1.0}
    counted = [(each, factors[carrier]) for each, carrier in _units(model) if carrier in factors]
    for each, factor in counted:
        if each.kind == "Generator":  # PyPSA counts its power, which is its output over its sign
            efficiency = _efficiency(each) if kind == _PRIMARY else 1.0
            columns = {"rate": factor / efficiency / each.sign(), "basis": "output"}
        else:
            columns = {"rate": factor, "basis": "level"}
        model.collector.add(
            EmissionRate, each.place, unit=each.name, pollutant=pollutant, **columns
        )
    return bool(counted)


def _factors(model: PypsaModel, attribute: str) -> dict[str, float]:
    """What a MWh of each carrier counts, unless that is 0 or not set."""
    given = model.network.c["Carrier"].static[attribute].dropna()
    values = pd.to_numeric(given, errors="coerce").astype(float)
    is_finite = np.isfinite(values)
    model.findings.refuse("Carrier", given.index[~is_finite], f"{attribute} is not a finite number")
    return {str(name): value for name, value in values[is_finite].items() if value}


def _units(model: PypsaModel) -> Iterator[tuple[Element, str]]:
    """The units that can count, with their carriers. A store without one has that of its bus."""
    yield from ((each, each.values["carrier"]) for each in model.elements("Generator"))
    of_bus = model.network.c["Bus"].static["carrier"]
    for kind, cyclic in _CYCLIC.items():
        for each in model.elements(kind):
            if not each.values[cyclic]:
                inherited = of_bus.get(each.values["bus"], "") if kind == "Store" else ""
                yield each, each.values["carrier"] or inherited


def _efficiency(each: Element) -> Floats:
    if has_curve(each.model.network.c[each.kind], "efficiency", each.key):
        each.refuse("a piecewise efficiency is not supported under a primary_energy constraint")
    if not (efficiency := each.series("efficiency")).all():
        each.refuse("efficiency is 0, so its primary energy has no limit")
    return np.where(efficiency == 0, 1.0, efficiency)
