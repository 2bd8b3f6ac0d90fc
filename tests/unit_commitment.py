"""PGLib-UC's model, written from its MODEL.pdf without any of Tatonne's code: a checker of
schedules, and a central mixed-integer program."""

from itertools import pairwise

import highspy
import numpy as np

MEGAWATTS = 1e-2  # by which a schedule may miss a limit: a few millionths of a day's demand


def checked_cost(instance, result):
    """The cost of the result's schedule. Asserts each of the library's constraints."""
    periods = instance["time_periods"]
    output = _by_unit(result.units, "quantity")
    status = _by_unit(result.schedule, "on")
    reserve = _by_unit(result.unit_awards, "quantity") if len(result.unit_awards) else {}
    thermal, renewable = instance["thermal_generators"], instance["renewable_generators"]
    made = sum(output[name] for name in [*thermal, *renewable])
    assert np.abs(made - instance["demand"]).max() <= MEGAWATTS, "demand"
    held = sum((reserve.get(name, 0.0) for name in thermal), np.zeros(periods))
    assert (held >= np.array(instance["reserves"]) - MEGAWATTS).all(), "reserves"
    for name, unit in renewable.items():
        assert (output[name] >= np.array(unit["power_output_minimum"]) - MEGAWATTS).all(), name
        assert (output[name] <= np.array(unit["power_output_maximum"]) + MEGAWATTS).all(), name
    cost = 0.0
    for name, unit in thermal.items():
        on = status[name].astype(int)
        above = output[name] - on * unit["power_output_minimum"]
        starting = start_up_cost(unit, on)
        assert starting is not None, f"{name}: minimum times, or must-run"
        _check_limits(name, unit, on, above, reserve.get(name, np.zeros(periods)))
        curve = np.array([(each["mw"], each["cost"]) for each in unit["piecewise_production"]])
        cost += starting + on @ np.interp(output[name], *curve.T)
    return cost


def start_up_cost(unit, on):
    """Of this commitment, or None if the unit may not follow it."""
    if unit["must_run"] and not all(on):
        return None
    was, cost = unit["unit_on_t0"], 0.0
    lasted = unit["time_up_t0"] if was else unit["time_down_t0"]
    stops = []
    for t, now in enumerate(on, start=1):
        if now != was:
            if lasted < unit["time_up_minimum" if was else "time_down_minimum"]:
                return None
            if now:
                cost += min(_open_categories(unit, t, stops))
            else:
                stops.append(t)
            lasted = 0
        was, lasted = now, lasted + 1
    return cost


def _open_categories(unit, t, stops):
    """The costs among which equations 7 and 15 let a start in period t choose."""
    yield unit["startup"][-1]["cost"]
    for warm, cold in pairwise(unit["startup"]):
        if t < cold["lag"]:
            if t + unit["time_down_t0"] <= cold["lag"]:
                yield warm["cost"]
        elif any(warm["lag"] <= t - stop < cold["lag"] for stop in stops):
            yield warm["cost"]


def _by_unit(table, column):
    return {name: rows.to_numpy() for name, rows in table.groupby("unit", sort=False)[column]}


def _check_limits(name, unit, on, above, reserve):
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    on = np.append(unit["unit_on_t0"], on)
    above = np.append(on[0] * (unit["power_output_t0"] - least), above)
    reserve = np.append(0.0, reserve)
    starts, stops_next = np.append(False, np.diff(on) > 0), np.append(np.diff(on) < 0, False)
    excess = {
        "minimum output": -above[1:],
        "negative reserve": -reserve,
        "maximum output": (above + reserve - on * (most - least))[1:],
        "start-up limit": (least + above + reserve - unit["ramp_startup_limit"])[starts],
        "shut-down limit": (least + above + reserve - unit["ramp_shutdown_limit"])[stops_next],
        "ramp up": np.diff(above) + reserve[1:] - unit["ramp_up_limit"],
        "ramp down": -np.diff(above) - unit["ramp_down_limit"],
    }
    for rule, by in excess.items():
        assert by.max(initial=0.0) <= MEGAWATTS, f"{name}: {rule}"


def central_program(instance, **options):
    """A HiGHS model, ready to run, and each thermal unit's variables for being on."""
    highs, periods = highspy.Highs(), range(instance["time_periods"])
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    made, held, status = [], [], {}
    for name, unit in instance["thermal_generators"].items():
        status[name], above, reserve = _add_thermal(highs, unit, periods)
        made.append([above[t] + unit["power_output_minimum"] * status[name][t] for t in periods])
        held.append(reserve)
    for unit in instance["renewable_generators"].values():
        ends = zip(unit["power_output_minimum"], unit["power_output_maximum"], strict=True)
        made.append([highs.addVariable(least, most) for least, most in ends])
    for t in periods:
        highs.addConstr(highs.qsum(each[t] for each in made) == instance["demand"][t])
        highs.addConstr(highs.qsum(each[t] for each in held) >= instance["reserves"][t])
    return highs, status


def _add_thermal(highs, unit, periods):
    add, total, points = highs.addConstr, highs.qsum, unit["piecewise_production"]
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    was_on, kinds = unit["unit_on_t0"], unit["startup"]
    on = [highs.addBinary(points[0]["cost"]) for _ in periods]
    start, stop = ([highs.addBinary() for _ in periods] for _ in range(2))
    above, reserve = ([highs.addVariable() for _ in periods] for _ in range(2))
    before = was_on * (unit["power_output_t0"] - least)
    on_start, on_stop = (max(most - unit[f"ramp_{x}_limit"], 0) for x in ("startup", "shutdown"))
    add(on_stop * stop[0] <= was_on * (most - least) - before)
    side = "up" if was_on else "down"
    for t in periods:
        if t < unit[f"time_{side}_minimum"] - unit[f"time_{side}_t0"]:
            add(on[t] == was_on)
        add(on[t] >= unit["must_run"])
        add(on[t] - (on[t - 1] if t else was_on) == start[t] - stop[t])
        add(total(start[max(t + 1 - max(unit["time_up_minimum"], 1), 0) : t + 1]) <= on[t])
        add(total(stop[max(t + 1 - max(unit["time_down_minimum"], 1), 0) : t + 1]) <= 1 - on[t])
        chosen = [highs.addBinary(each["cost"]) for each in kinds]
        add(total(chosen) == start[t])
        for used, (warm, cold) in zip(chosen, pairwise(kinds), strict=False):
            if t + 1 >= cold["lag"]:
                add(used <= total(stop[t - lag] for lag in range(warm["lag"], cold["lag"])))
            elif t + unit["time_down_t0"] >= cold["lag"]:
                add(used == 0)
        add(above[t] + reserve[t] <= (most - least) * on[t] - on_start * start[t])
        if t < periods[-1]:
            add(above[t] + reserve[t] <= (most - least) * on[t] - on_stop * stop[t + 1])
        last = above[t - 1] if t else before
        add(above[t] + reserve[t] - last <= unit["ramp_up_limit"])
        add(last - above[t] <= unit["ramp_down_limit"])
        shares = [highs.addVariable(0, 1, each["cost"] - points[0]["cost"]) for each in points]
        add(total(shares) == on[t])
        add(above[t] == total((p["mw"] - least) * x for p, x in zip(points, shares, strict=True)))
    return on, above, reserve
