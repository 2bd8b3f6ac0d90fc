"""PyPSA's generators, loads, storage units and stores, and the ramp limits that links have too."""

from math import inf
from typing import Any

import numpy as np

from tatonne.modelling.assets import Commitment, Demand, Generator, Store
from tatonne.modelling.assets.units import ramp_hours
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.collector import is_steady, peak
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel

_TIMES = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
_SWITCHING_COSTS = ("start_up_cost", "shut_down_cost")


def add_generators(model: PypsaModel) -> None:
    """A generator's output is its power times its sign."""
    for each in model.elements("Generator"):
        sign = each.sign()
        limits = add_commitment(each, sign) if each.is_committable else each.power_limits()
        lower, upper = np.sort(limits * sign, axis=0)
        columns = _capacity(each, upper, sign) | each.add_costs(limits, sign) | ramps(each, sign)
        columns |= _energy(each, sign) | {"min_output": lower}
        each.add(Generator, unit=each.name, owner="genco", node=each.node(), **columns)


def add_loads(model: PypsaModel) -> None:
    """Loads are fixed. One that varies, and keeps its sign, is its peak with a `profile`."""
    for each in model.elements("Load"):
        taken = -each.series("p_set") * each.series("sign")
        columns: dict[str, Any] = {"quantity": taken}
        if not is_steady(taken) and (taken / (size := peak(taken)) >= 0).all():
            profile = model.collector.profile(each.name, "demand", taken, size)
            columns = {"quantity": size, "profile": profile}
        each.add(Demand, unit=each.name, owner="dso", node=each.node(), **columns)


def ramps(each: Element, sign: float = 1.0) -> dict[str, Any]:
    """The ramp columns of `sign` times its power. PyPSA's limits hold from one snapshot to the
    next, however long they are, and from `p_init` if that is set."""
    rise = each.ramp("ramp_limit_up", "ramp_limit_start_up")
    fall = each.ramp("ramp_limit_down", "ramp_limit_shut_down")
    before = each.optional("p_init")[0] if was_on(each) else 0.0
    if not (was_on(each) or each.is_committable) and np.isfinite(rise[0]):
        rise[0] = 0.0
    limits = np.array([rise, fall] if sign > 0 else [fall, rise])
    limits *= abs(sign) / ramp_hours(each.model.hours)
    if np.isnan(before) and len(rise) > 1:  # the first is not used, and should need no profile
        limits[:, 0] = limits[:, 1]
    if (limits < 0).any():
        each.refuse("ramp_limit_up or ramp_limit_down is negative")
    if np.isinf(limits).all():
        return {}
    initial = None if np.isnan(before) else before * sign
    return {"ramp_up": limits[0], "ramp_down": limits[1], "initial_power": initial}


def _capacity(each: Element, upper: Floats, sign: float) -> dict[str, Any]:
    """An upper limit that varies is a share of `p_nom`, or of its peak if that is higher."""
    if is_steady(upper) or not (np.isfinite(upper) & (upper >= 0)).all():
        return {"max_output": upper}
    size = peak(np.append(upper, each.series("p_nom", unbounded=True) * abs(sign)))
    profile = each.model.collector.profile(each.name, "availability", upper, size)
    return {"max_output": size, "profile": profile}


def _energy(each: Element, sign: float) -> dict[str, float]:
    least = np.fmax(each.optional("e_sum_min")[0], -np.inf)
    most = np.fmin(each.optional("e_sum_max")[0], np.inf)
    if least > most:
        each.refuse("e_sum_min is above e_sum_max")
    least, most = sorted([least * sign, most * sign])
    return {"min_energy": least, "max_energy": most}


def was_on(each: Element) -> bool:
    """Whether PyPSA takes a generator or link to be on before the first snapshot."""
    if not each.is_committable:
        if versions.installed() >= versions.ALWAYS_ON:
            return True
    elif versions.installed() >= versions.DOWN_TIME_FIRST and each.values["down_time_before"] > 0:
        return False
    return each.values["up_time_before"] > 0


def add_commitment(each: Element, sign: float) -> Floats:
    """Add its row of `commitment`, and give the two limits of its power while it runs.

    With s for the status, PyPSA limits the ramps of a committable generator by

        p(t) − p(t−1) ≤ up · s(t−1) + start_up · (s(t) − s(t−1))
        p(t−1) − p(t) ≤ down · s(t) + shut_down · (s(t−1) − s(t))

    So a unit must also make start_up − up before a stop, and shut_down − down after a start.
    """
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


def add_storage(model: PypsaModel) -> None:
    """Add each StorageUnit and each Store as a row of `storage`."""
    for kind, columns in (("StorageUnit", _storage_unit), ("Store", _store)):
        for each in model.elements(kind):
            if ((loss := each.series("standing_loss")) > 1).any():
                each.refuse("standing_loss is above 1")
            each.add(
                Store,
                unit=each.name,
                owner="storage",
                node=each.node(),
                rate=each.sign(),
                standing_loss=loss,
                holding_cost=each.series("marginal_cost_storage"),
                **columns(each),
            )


def _storage_unit(each: Element) -> dict[str, Any]:
    none = np.zeros(len(each.model.hours))

    def up_to(per_unit: str, given: str, sign: int = 1) -> Floats:
        limits = each.curve_limits if given == "p_dispatch_set" else each.limits
        return limits(none, sign * each.share(per_unit, "p_nom"), given, f"p_nom and {per_unit}")

    if not each.series("efficiency_dispatch").all():
        each.refuse("efficiency_dispatch is 0")
    columns: dict[str, Any] = {name: each.series(name) for name in ("inflow", "spill_cost")}
    dispatch = up_to("p_max_pu", "p_dispatch_set")
    for way, limits, efficiency in (
        ("charge", up_to("p_min_pu", "p_store_set", -1), each.series("efficiency_store")),
        ("discharge", dispatch, each.series("efficiency_dispatch")),
    ):
        columns[f"min_{way}"], columns[f"max_{way}"] = limits
        if ((efficiency > 0) & (efficiency <= 1)).all():
            columns[f"{way}_efficiency"] = efficiency
        elif limits.any():
            columns[f"{way}_factor"] = efficiency
    levels = up_to("max_hours", "state_of_charge_set")
    columns |= _levels(each, levels, "cyclic_state_of_charge", "state_of_charge_initial")
    columns["min_output"], columns["max_output"] = each.limits(
        none - inf, none + inf, "p_set", "p_nom"
    )
    return columns | _costs(each, dispatch)


def _store(each: Element) -> dict[str, Any]:
    lower, upper = each.share("e_min_pu", "e_nom"), each.share("e_max_pu", "e_nom")
    levels = each.limits(lower, upper, "e_set", "e_nom, e_min_pu and e_max_pu")
    unlimited = np.full(len(lower), inf)
    output = each.curve_limits(-unlimited, unlimited, "p_set", "e_nom")
    columns = _costs(each, output)
    columns["net_cost"] = bool(columns or each.curves)
    columns["min_output"], columns["max_output"] = output
    columns["max_charge"] = columns["max_discharge"] = inf
    return columns | _levels(each, levels, "e_cyclic", "e_initial")


def _costs(each: Element, limits: Floats) -> dict[str, Any]:
    """The cost columns that are not zero throughout."""
    return {name: cost for name, cost in each.add_costs(limits).items() if cost.any()}


def _levels(each: Element, limits: Floats, cyclic: str, initial: str) -> dict[str, Any]:
    """The columns for the level. PyPSA puts no condition on the final level, and lets the initial
    one lie outside the limits, which `storage` allows only if `capacity` has a profile."""
    least, most = limits
    columns: dict[str, Any] = {"min_level": least, "capacity": most}
    start = 0.0 if each.values[cyclic] else each.series(initial)[0]
    if not min(least[0], 0) <= start <= most[0]:
        columns["profiled"] = ["capacity"]
    if each.values[cyclic]:
        return columns | {"cyclic": True}
    return columns | {"initial_level": start, "final_level": min(least[-1], 0.0)}
