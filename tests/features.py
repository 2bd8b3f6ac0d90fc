"""Small synthetic markets, in round numbers, to which any features can be added."""

import cvxpy as cp
import pandas as pd
from support import ROOT

import tatonne
from tatonne.market.support import DESIGNS, Feature

TEMPLATES = ROOT / "tatonne" / "scenarios" / "templates"
OF_DESIGN = {
    Feature.GAS: "gas",
    Feature.POOL: "hydrothermal",
    Feature.TIME_OF_USE: "time-of-use",
    Feature.REGIONS: "regions",
}
RING = {
    "nodes": {"node": ["A", "B", "C"]},
    "participants": {"name": ["G", "H", "D"], "kind": ["genco", "genco", "dso"], "conduct": 0.0},
    "lines": {"line": ["AB", "AC", "BC"], "from_node": ["A", "A", "B"], "to_node": ["B", "C", "C"]}
    | {"reactance": 0.1, "capacity": [100, 60, 100]},
    "generators": {"unit": ["a", "b", "c"], "owner": ["G", "H", "G"], "node": ["A", "B", "C"]}
    | {"min_output": 0, "max_output": 200, "linear_cost": [10, 20, 45], "quadratic_cost": 0.1},
    "demand": {"owner": "D", "node": ["B", "C"], "intercept": [60, 150], "slope": 0.5},
}


def market(*features, without=()):
    """A congested ring of three nodes with strictly convex costs, or else the template of the
    design among these features, with the other features added.

    Linear costs and DC lines come along with some features, unless they are among those `without`.
    """
    design = next((each for each in features if each in DESIGNS), Feature.GRID)
    parts = {"kind": "grid"} | {name: pd.DataFrame(table) for name, table in RING.items()}
    if design in OF_DESIGN:
        parts = tatonne.load(TEMPLATES / OF_DESIGN[design]).tables()
    for feature in sorted(set(features) - DESIGNS, key=list(Feature).index):
        add(parts, feature)
    if Feature.DC_LINES in without and Feature.LOSSES in features and design is Feature.GRID:
        parts["lines"].loc[3, ["min_flow", "max_flow"]] = -20
    if Feature.LINEAR_COSTS in without:
        parts.pop("hydro", None)
        parts["participants"] = parts["participants"].query("name != 'Dam'")
        parts["generators"]["quadratic_cost"] += 0.01 * (design is Feature.POOL)
    return tatonne.from_tables(**parts | {"format_version": 3})


def pump(nodes, hours):
    price, taken = cp.Parameter(len(hours)), cp.Variable(len(hours))
    cost = cp.sum(cp.square(taken) / hours) - 80 * cp.sum(taken)
    problem = cp.Problem(cp.Minimize(price @ taken + cost), [taken >= 0, taken <= 30 * hours])
    return tatonne.from_cvxpy(problem, price, supply=-taken)


def add(parts, feature):
    def rows(table, *new):
        old = parts.get(table, pd.DataFrame()).to_dict("records")
        parts[table] = pd.DataFrame([*old, *new])

    first, *_, last = parts["nodes"]["node"]
    tie = {"from_node": last, "to_node": first, "dc": True, "capacity": 20}
    match feature:
        case Feature.LINEAR_COSTS:
            parts["generators"].loc[0, "quadratic_cost"] = 0.0
        case Feature.COUPLING:
            parts["participants"].loc[0, "conduct"] = 1.0
        case Feature.PERIODS if "periods" not in parts:
            rows("periods", {"period": "night", "hours": 2}, {"period": "day", "hours": 1})
            rows("profiles", {"period": "night", "sun": 0.25}, {"period": "day", "sun": 1})
            parts["generators"].loc[1, "profile"] = "sun"
        case Feature.STATES:
            rows("states", *({"state": s, "probability": 0.5} for s in ("mild", "cold")))
            rows("shifts", {"state": "cold", "price_shift": 20})
        case Feature.OUTAGES:
            if "states" not in parts:
                rows("states", {"state": "cold", "probability": 1})
            edge = "link" if "links" in parts else "line"
            rows("outages", {"state": "cold", edge: parts[f"{edge}s"][edge][0]})
        case Feature.AC_LINES if "lines" in parts:
            parts["voltage_law"], parts["lines"]["reactance"] = True, 0.1
        case Feature.DC_LINES if parts.get("voltage_law", True):
            rows("lines", tie | {"line": "tie"})
        case Feature.LOSSES:
            rows("lines", tie | {"line": "cable", "loss": 0.05, "fixed_loss": 1})
        case Feature.FIXED_FLOWS:
            rows("lines", tie | {"line": "contract", "min_flow": -10, "max_flow": -10, "loss": 0.1})
        case Feature.INTERFACES:
            rows("interfaces", {"interface": "into C", "max_flow": 90})
            rows("interface_lines", *({"interface": "into C", "line": k} for k in ("AC", "BC")))
        case Feature.N_MINUS_1:
            parts["n_minus_1"] = True
        case Feature.OVERLOAD_COST:
            parts["overload_cost"] = 5
        case Feature.RESERVES:
            rows("reserves", {"reserve": "spin", "requirement": 150})
            offers = ({"unit": "a", "cost": 1}, {"unit": "c", "cost": 8})
            rows("reserve_offers", *(each | {"reserve": "spin"} for each in offers))
        case Feature.PERMITS:
            rows("permits", {"permit": "co2", "cap": 40})
            rows("emission_rates", {"unit": "a", "rate": 1}, {"unit": "b", "rate": 0.25})
        case Feature.FEEDERS:
            rows("participants", {"name": "E", "kind": "dso", "conduct": 0})
            rows("feeders", {"feeder": "f", "owner": "E", "node": last, "min_voltage": 0.9})
            rows("feeder_buses", *({"feeder": "f", "bus": bus, "load": 5} for bus in "xy"))
            line = {"from_bus": "x", "to_bus": "y", "resistance": 0.2, "reactance": 0.3}
            rows("feeder_lines", line | {"feeder": "f"})
        case Feature.COMMITMENT:
            if parts["participants"]["conduct"].any():  # it needs price-takers: use a store
                parts["participants"]["conduct"] = 0.0
                store = {"unit": "cells", "owner": "G", "node": last, "initial_level": 10}
                rows("storage", store | {"capacity": 20, "max_charge": 5, "max_discharge": 5})
            parts["generators"].loc[1, "min_output"] = 40
            rows("commitment", {"unit": "b", "no_load_cost": 100, "initially_on": True})
        case Feature.CUSTOM:
            own = {"name": "pump", "factory": pump, "nodes": [last], "strictly_convex": True}
            parts["custom"] = [own]
        case Feature.FORWARDS | Feature.FORWARD_GAME:
            firm = int(feature is Feature.FORWARDS)
            parts["participants"].loc[firm, "conduct"] = 1.0
            terms = {"min_position": -200, "max_position": 200}
            if feature is Feature.FORWARDS:
                terms = {"position": 20, "fixed": True}
            rows("forwards", {"firm": parts["participants"]["name"][firm]} | terms)
