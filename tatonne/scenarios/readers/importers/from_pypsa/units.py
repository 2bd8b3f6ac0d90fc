"""PyPSA's generators and loads, and the ramp limits that links have too."""

from typing import Any

import numpy as np

from tatonne.modelling.assets import Demand, Generator
from tatonne.modelling.assets.units import ramp_hours
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.collector import is_steady, peak
from tatonne.scenarios.readers.importers.from_pypsa.commitment import add_commitment, was_on
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel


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
