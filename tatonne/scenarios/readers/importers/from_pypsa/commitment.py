"""PyPSA's committable generators. With s for the status, PyPSA limits their ramps by

    p(t) − p(t−1) ≤ up · s(t−1) + start_up · (s(t) − s(t−1))
    p(t−1) − p(t) ≤ down · s(t) + shut_down · (s(t−1) − s(t))

So a unit must also make start_up − up before a stop, and shut_down − down after a start.
"""

from math import inf

import numpy as np

from tatonne.modelling.assets import Commitment
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.collector import is_steady
from tatonne.scenarios.readers.importers.from_pypsa import versions
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element

_TIMES = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
_SWITCHING_COSTS = ("start_up_cost", "shut_down_cost")


def was_on(each: Element) -> bool:
    """Whether PyPSA takes a generator or link to be on before the first snapshot."""
    if not each.is_committable:
        if versions.installed() >= versions.ALWAYS_ON:
            return True
    elif versions.installed() >= versions.DOWN_TIME_FIRST and each.values["down_time_before"] > 0:
        return False
    return each.values["up_time_before"] > 0


def add_commitment(each: Element, sign: float) -> Floats:
    """Add its row of `commitment`, and give the two limits of its power while it runs."""
    hours = each.model.hours
    numbers = {name: float(each.series(name)[0]) for name in _TIMES}
    costs = {name: each.series(name) for name in _SWITCHING_COSTS}
    up, down, up_before, down_before = (numbers[name] for name in _TIMES)
    for is_wrong, cause in (
        *((value < 0, f"{name} is negative") for name, value in numbers.items()),
        *(((values < 0).any(), f"{name} is negative") for name, values in costs.items()),
        (sign < 0, "a committable generator needs a positive sign"),
        (bool(each.curves), "a committable generator cannot have a piecewise cost"),
        (each.optional("p_nom_mod")[0] > 0, "p_nom_mod: modular commitment is not supported"),
        (not np.isnan(each.optional("p_set")).all(), "a committable generator cannot have a p_set"),
        (
            max(up, down) > 1 and not is_steady(hours),
            "minimum times need equal snapshot weightings",
        ),
    ):
        if is_wrong:
            each.refuse(cause)
    size = each.series("p_nom")
    lower, upper = (size * each.series(f"p_{end}_pu") for end in ("min", "max"))
    stays_off = (down_before > 0) & (np.arange(len(hours)) < down - down_before)
    start_up_limit, shut_down_floor = _switching(each, "ramp_limit_start_up", "ramp_limit_up")
    shut_down_limit, start_up_floor = _switching(each, "ramp_limit_shut_down", "ramp_limit_down")
    each.model.collector.add(
        Commitment,
        each.place,
        unit=each.name,
        no_load_cost=each.series("stand_by_cost"),
        **costs,
        min_up_time=up * hours[0] if up > 1 else 0.0,
        min_down_time=down * hours[0] if down > 1 else 0.0,
        initially_on=was_on(each),
        initial_hours=up_before * hours[0] if was_on(each) else inf,
        available=((lower <= upper) & ~stays_off).astype(float),
        start_up_limit=sign * start_up_limit,
        shut_down_limit=sign * shut_down_limit,
        start_up_floor=sign * start_up_floor,
        shut_down_floor=sign * shut_down_floor,
    )
    return np.array([np.minimum(lower, upper), upper])


def _switching(each: Element, switching: str, running: str) -> tuple[float, Floats]:
    """The start-up (or shut-down) limit, and the minimum output that it implies before a stop (or
    after a start)."""
    limit, ramp = each.ramp(switching, running), each.ramp(running, switching)
    if len(np.unique(limit)) > 1:
        each.refuse(f"{running} is set for only some snapshots, so set {switching} too")
    if (limit < 0).any():
        each.refuse(f"{switching} is negative")
    floor = np.subtract(limit, ramp, out=np.zeros(len(limit)), where=np.isfinite(limit))
    return float(limit[0]), np.maximum(floor, 0.0)
