"""Synthetic markets with random feeders, and their cone relaxation by CVXPY and Clarabel, written
from the tables alone.

Feeders have 1 kW to 50 MW of load. Some limits are placeholders, and some lie on or very near the
power flow of the peak load. Half of the markets have round numbers.
"""

import warnings
from collections import defaultdict

import cvxpy as cp
import numpy as np
import pandas as pd

import tatonne

SIZES = (0.001, 0.01, 0.1, 1, 5, 50)  # MW
PLACEHOLDERS = (9999, 99999, 1e6, 1e9, 1e12, 1e20, 1e30)
MARGINS = (0, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2)  # between a limit and the peak's power flow
_TIGHT = 1e-6  # p.u.: the most by which the relaxation's losses may exceed the physical ones


class RandomFeeders:
    """`rows` has each table as a list of rows. A feeder's line k feeds its bus k + 1."""

    def __init__(self, seed):
        self._random = np.random.default_rng(seed)
        self._is_round = self._chance(0.5)
        self.rows, self.sizes = defaultdict(list), {}
        pick, rows = self._pick, self.rows
        self.hours = np.array([pick(1, 1, 0.25, 0.5, 4) for _ in range(pick(1, 1, 2, 4))])
        self.load = np.array([1] + [pick(0, 0.2, 0.5, 0.8, 1) for _ in self.hours[1:]])
        self.states = pick([(1, 1)], [(1, 1)], [(0.7, 1), (0.3, 0.5)])  # probability, factor
        for k, (hours, load) in enumerate(zip(self.hours, self.load, strict=True)):
            rows["periods"].append({"period": f"t{k}", "hours": hours})
            rows["profiles"].append({"profile": "load", "period": f"t{k}", "value": load})
        for k, (probability, factor) in enumerate(self.states * (len(self.states) > 1)):
            rows["states"].append({"state": f"s{k}", "probability": probability})
            rows["shifts"].append({"state": f"s{k}", "factor": factor})
        size = pick(*SIZES)
        for k in range(pick(1, 1, 2, 3)):
            self._add_feeder(f"f{k}", pick(*SIZES) if self._chance(0.3) else size)
        self._add_grid()

    def scenario(self):
        frames = {name: pd.DataFrame(rows) for name, rows in self.rows.items() if rows}
        return tatonne.from_tables("grid", format_version=3, **frames)

    def _pick(self, *choices):
        return choices[self._random.integers(len(choices))]

    def _chance(self, probability):
        return self._random.random() < probability

    def _about(self, *choices):
        return self._pick(*choices) * (1 if self._is_round else self._random.uniform(0.7, 1.3))

    def _no_limit(self):
        return self._pick(*PLACEHOLDERS) if self._chance(0.4) else np.inf

    def _add_feeder(self, name, size):
        pick, about, chance = self._pick, self._about, self._chance
        count, reach = pick(2, 3, 4, 6, 10, 20, 40, 80), pick(1, 3, 100)
        parent = [self._random.integers(max(k - reach, 0), k) for k in range(1, count)]
        load = np.array([about(0, 0, 1, 2, 5) + 1j * about(0, 0, 1, 2) for _ in range(count)])
        load[-1] += 1
        load *= _round(size / load.real.sum())
        series = np.array([about(0, 1e-4, 0.1, 1, 1, 2) * pick(1, 1 + 1j, 1 + 3j, 0.1 + 1j, 2 + 1j)
                           for _ in parent], complex)  # fmt: skip
        shunt, tap = np.zeros(count), np.ones(count - 1)
        if drop := 1 - _sweep(parent, 1e-3 * series / size, tap, load, shunt)[0].min():
            series *= _round(1e-3 / size * about(0.001, 0.02, 0.04, 0.06) / max(drop, 1e-6))
        if chance(0.3):
            shunt[pick(*range(count))], tap[0] = about(0.05, 0.1) * size, pick(1, 0.975, 1.01)
        voltage, current, drawn = _sweep(parent, series, tap, load, shunt)

        feeder = {"feeder": name, "owner": pick("D0", "D1"), "node": pick("n0", "n1")}
        least, most = pick((0.9, 1.1), (0.9, 1.1), (0.9, 1.05), (0.001, 999), (0.5, 2), (0.9, 1e6))
        if chance(0.4):
            least = voltage[1:].min() - pick(*MARGINS)
        limits = {"min_reactive": -self._no_limit(), "max_reactive": self._no_limit()}
        if chance(0.1):
            limits["max_reactive"] = drawn.imag + size * pick(*MARGINS)
        limits |= {"min_voltage": least, "max_voltage": most}
        self.rows["feeders"].append(feeder | limits | {"profile": "load"})
        self.sizes[name], unrated = size, self._no_limit()
        for k in range(count):
            taken = {"load": load[k].real, "reactive_load": load[k].imag}
            bus = {"feeder": name, "bus": f"b{k}", "shunt_susceptance": shunt[k]}
            self.rows["feeder_buses"].append(bus | taken)
        for k, z in enumerate(100 * series):
            rating = pick(unrated, unrated, unrated, 5 * size)
            if current[k] > 0.01 * size and chance(0.5 / count):
                rating = current[k] * (1 + pick(*MARGINS))
            ends = {"feeder": name, "from_bus": f"b{parent[k]}", "to_bus": f"b{k + 1}"}
            line = {"resistance": z.real, "reactance": z.imag, "tap": tap[k]}
            self.rows["feeder_lines"].append(ends | line | {"max_current": rating})
        for k in range(pick(0, 0, 1, 2, 4)):
            unit = {"unit": f"{name}u{k}", "owner": feeder["owner"], "node": feeder["node"]}
            if chance(0.3):
                self._add_store(unit, size)
            elif chance(0.15):  # a dear backup
                backup = {"max_output": self._no_limit(), "linear_cost": 200}
                self.rows["generators"].append(unit | backup | {"quadratic_cost": 0})
            else:
                self._add_generator(unit, about(0.1, 0.2, 0.5, 1) * size, about(0, 10, 20, 50))
            reactive = pick(0, 0, 0.1 * size, 0.5 * size, self._no_limit())
            site = {"unit": unit["unit"], "feeder": name, "bus": f"b{pick(*range(count))}"}
            limits = {"min_reactive": -reactive, "max_reactive": reactive}
            self.rows["feeder_units"].append(site | limits)

    def _add_generator(self, unit, most, cost):
        quadratic = self._pick(0, 0, 5 / most)
        costs = {"linear_cost": cost, "quadratic_cost": quadratic}
        self.rows["generators"].append(unit | {"max_output": most} | costs)

    def _add_store(self, unit, size):
        power, efficiency = self._about(0.1, 0.5) * size, self._pick(1, 0.9, 0.8)
        self.rows["storage"].append(
            unit
            | {"capacity": self._pick(1, 4) * power, "max_charge": power, "max_discharge": power}
            | {"charge_efficiency": efficiency, "cyclic": self._chance(0.5)}
        )

    def _add_grid(self):
        """Two nodes. Caps of 0, and reserves that take all the headroom, leave no interior."""
        pick, about, rows = self._pick, self._about, self.rows
        self.size = size = sum(self.sizes.values()) * pick(1, 1, 10, 100)
        rows["nodes"] = [{"node": "n0"}, {"node": "n1"}]
        line = {"line": "l", "from_node": "n0", "to_node": "n1", "reactance": 0.1}
        rows["lines"].append(line | {"capacity": pick(0.5, 1, 10) * size})
        rows["demand"].append({"owner": "town", "node": "n1", "quantity": size})
        self._add_generator({"unit": "base", "owner": "G0", "node": "n0"}, 2 * size, about(20, 30))
        peak = {"unit": "peak", "owner": "G1", "node": "n1", "quadratic_cost": 0}
        most = pick(5 * size, 5 * size, 9999 * max(size, 1), np.inf)
        rows["generators"].append(peak | {"max_output": most, "linear_cost": about(50, 80)})
        if self._chance(0.2):
            self._add_store({"unit": "store", "owner": "S", "node": "n0"}, size)
        plants = [g for g in rows["generators"][:-1] if g["max_output"] < min(PLACEHOLDERS)]
        if plants and self._chance(0.3):
            emitter = pick(*plants)
            rows["emission_rates"].append({"unit": emitter["unit"], "rate": 1})
            cap = pick(0, 0, 0.25, 1) * emitter["max_output"] * self.hours.sum()
            rows["permits"].append({"permit": "cap", "cap": cap})
        if plants and self._chance(0.3):
            holders = [g for g in plants if self._chance(0.5)] or plants[:1]
            required = pick(0.2, 0.5, 1) * sum(g["max_output"] for g in holders)
            rows["reserves"].append({"reserve": "spin", "requirement": required})
            for holder in holders:
                offer = {"unit": holder["unit"], "reserve": "spin", "cost": about(0, 5)}
                rows["reserve_offers"].append(offer)
        owners = {r["owner"] for t in ("feeders", "generators", "storage") for r in rows[t]}
        kinds = {"D": "dso", "t": "dso", "G": "genco", "S": "storage"}
        rows["participants"] = [{"name": o, "kind": kinds[o[0]]} for o in [*sorted(owners), "town"]]

    def relaxation(self):
        """The relaxation's expected cost, or None if it is not tight, or not solved accurately."""
        total = 0.0
        for probability, factor in self.states:
            problem, excess_losses = self._state(factor)
            try:
                with warnings.catch_warnings(action="ignore"):
                    problem.solve("CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
            except cp.SolverError:
                return None
            if problem.status != "optimal" or max(e.value.max() for e in excess_losses) > _TIGHT:
                return None
            total += probability * problem.value * self.size
        return total

    def _state(self, factor):
        """One state's problem. Each variable is in per unit of its feeder's or the grid's size."""
        rows, hours, rules, cost = self.rows, self.hours, [], 0
        sites = {row["unit"]: row for row in rows["feeder_units"]}
        offers = {row["unit"]: row["cost"] for row in rows["reserve_offers"]}
        supply, output, held = {"n0": 0, "n1": -factor * self.size}, {}, 0
        for unit in rows["generators"] + rows["storage"]:
            name = unit["unit"]
            size = self.sizes[sites[name]["feeder"]] if name in sites else self.size
            made = cp.Variable(len(hours), nonneg=True)
            if "capacity" in unit:
                charge, level = (cp.Variable(len(hours), nonneg=True) for _ in range(2))
                before = np.roll(np.eye(len(hours)), 1, axis=0)
                before[0] *= unit["cyclic"]
                stored = cp.multiply(hours, unit["charge_efficiency"] * charge - made)
                rules += [level == before @ level + stored, level <= unit["capacity"] / size]
                rules += [charge <= unit["max_charge"] / size, made <= unit["max_discharge"] / size]
                output[name] = size * (made - charge)
            else:
                spare = cp.Variable(len(hours), nonneg=True) if name in offers else 0 * made
                rules += _within(made + spare, -np.inf, unit["max_output"], size)
                output[name], held = size * made, held + size * spare
                cost += size * hours @ (unit["linear_cost"] * made + offers.get(name, 0) * spare)
                cost += unit["quadratic_cost"] * size**2 * hours @ cp.square(made)
            if name not in sites:
                supply[unit["node"]] += output[name]
        for permit, rate in zip(rows["permits"], rows["emission_rates"], strict=True):
            size = self.sizes[sites[rate["unit"]]["feeder"]] if rate["unit"] in sites else self.size
            rules.append(hours @ output[rate["unit"]] / size <= permit["cap"] / size)
        rules += [held / row["requirement"] >= 1 for row in rows["reserves"]]
        excess_losses = []
        for feeder in rows["feeders"]:
            intake, excess = self._branch_flow(feeder, factor * self.load, output, rules)
            supply[feeder["node"]] -= intake
            excess_losses.append(excess)
        flow = supply["n0"] / self.size
        rules += [flow + supply["n1"] / self.size == 0]
        rules += [cp.abs(flow) <= rows["lines"][0]["capacity"] / self.size]
        return cp.Problem(cp.Minimize(cost / self.size), rules), excess_losses

    def _branch_flow(self, feeder, scale, output, rules):
        """Add a feeder's rules. Returns its intake, and its losses beyond the physical ones."""
        size, periods = self.sizes[feeder["feeder"]], len(scale)
        buses, lines, units = (
            [row for row in self.rows[f"feeder_{table}"] if row["feeder"] == feeder["feeder"]]
            for table in ("buses", "lines", "units")
        )

        def column(rows, name):
            return np.array([[row[name]] for row in rows], float)

        r, x = (column(lines, name) * size / 100 for name in ("resistance", "reactance"))
        at = np.eye(len(buses))
        start, end = at[[int(line["from_bus"][1:]) for line in lines]], at[1:]
        p, q, v = (cp.Variable((len(buses), periods)) for _ in range(3))  # row 0: from the grid
        current, near = cp.Variable((len(lines), periods)), start / column(lines, "tap") ** 2 @ v
        real = p - start.T @ p[1:] - end.T @ cp.multiply(r, current)
        reactive = q - start.T @ q[1:] - end.T @ cp.multiply(x, current)
        reactive += cp.multiply(column(buses, "shunt_susceptance") / size, v)
        for unit in units:
            bus, injected = at[:, [int(unit["bus"][1:])]], cp.Variable((1, periods))
            real += bus @ cp.reshape(output[unit["unit"]] / size, (1, periods), "C")
            reactive += bus @ injected
            rules += _within(injected, unit["min_reactive"], unit["max_reactive"], size)
        drop = 2 * (cp.multiply(r, p[1:]) + cp.multiply(x, q[1:]))
        sides = [cp.vec(each, "C") for each in (2 * p[1:], 2 * q[1:], current - near)]
        rules += [
            real == column(buses, "load") * scale / size,
            reactive == column(buses, "reactive_load") * scale / size,
            v[1:] == near - drop + cp.multiply(r**2 + x**2, current),
            v[0] == 1,
            cp.SOC(cp.vec(current + near, "C"), cp.vstack(sides)),
            *_within(v[1:], feeder["min_voltage"] ** 2, feeder["max_voltage"] ** 2),
            *_within(q[0], feeder["min_reactive"], feeder["max_reactive"], size),
        ]
        for k, line in enumerate(lines):
            if line["max_current"] < min(PLACEHOLDERS):
                rules.append(current[k] <= (line["max_current"] / size) ** 2)
        slack = current - (cp.square(p[1:]) + cp.square(q[1:])) / near
        return size * p[0], cp.multiply(np.hypot(r, x), slack)


def _within(value, least, most, size=1):
    """The bounds, less any placeholder: the relaxation has no such limit."""
    sides = [(value, most), (-value, -least)]
    return [side <= bound / size for side, bound in sides if bound < min(PLACEHOLDERS)]


def _round(value):
    return float(f"{value:.0e}")


def _sweep(parent, series, tap, load, shunt):
    """A power flow in complex voltages and currents, on a base of 1 MVA: the sizes of the voltages
    and of the lines' currents, and the power drawn at the root."""
    voltage = np.ones(len(load), complex)
    for _ in range(40):
        current = np.conj(load / voltage) + 1j * shunt * voltage
        for k in reversed(range(len(parent))):
            current[parent[k]] += current[k + 1] / tap[k]
        for k, above in enumerate(parent):
            voltage[k + 1] = voltage[above] / tap[k] - series[k] * current[k + 1]
    return np.abs(voltage), np.abs(current[1:]), np.conj(current[0])


def fault(result, cost):
    """What is wrong with a result, given the cost of a tight relaxation, if anything."""
    if result.status != "converged":
        return f"{result.status}: {result.message}"
    return f"costs {result.cost}, not {cost}" if abs(result.cost / cost - 1) > 1e-6 else None


def street(size=1, **changes):
    """Two lines to 2 + 1j MVA at night, and half of that at noon, all times `size`. Together the
    lines have an impedance of 0.02 + 0.01j per unit of that size."""
    frames = {
        "periods": {"period": ["noon", "night"], "hours": [2, 0.5]},
        "profiles": {"period": ["noon", "night"], "load": [0.5, 1]},
        "nodes": {"node": ["A"]},
        "participants": {"name": ["G", "D"], "kind": ["genco", "dso"]},
        "generators": {"unit": ["g"], "owner": "G", "node": "A"}
        | {"max_output": 10 * size, "linear_cost": 20},
        "feeders": {"feeder": ["street"], "owner": "D", "node": "A", "profile": "load"},
        "feeder_buses": {"feeder": "street", "bus": list("abc")}
        | {"load": [0, 0, 2 * size], "reactive_load": [0, 0, size]},
        "feeder_lines": {"feeder": "street", "from_bus": list("ab"), "to_bus": list("bc")}
        | {"resistance": 1 / size, "reactance": 0.5 / size},
    }
    for name, columns in changes.items():
        frames[name] = frames.get(name, {}) | columns
    frames = {name: pd.DataFrame(columns) for name, columns in frames.items()}
    return tatonne.from_tables("grid", format_version=3, **frames)


def street_flow(load):
    """The street's far voltage, current and intake, in closed form, at this load per `size`."""
    impedance = 0.02 + 0.01j
    half = 0.5 - (impedance.conjugate() * load).real
    voltage = np.sqrt(half + np.sqrt(half**2 - abs(impedance * load) ** 2))
    current = abs(load) / voltage
    return voltage, current, load + impedance * current**2
