"""Every input that PyPSA declares is read, refused, named, or of no effect on its optimum."""

import logging

import pandas as pd
import pytest
from round_trip import cleared_alike

import tatonne
from tatonne.experiments.central import solve_centrally
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as known
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

SNAPSHOTS = range(4)
WARNED = {("Line", "v_ang_min"), ("Transformer", "v_ang_min"), ("ShuntImpedance", "g")}


def inputs(kind):
    defaults = pypsa.Network().c[kind].defaults
    return defaults[defaults["status"] != "Output"].drop("name", errors="ignore")


def listed(kind, attribute, *tables):
    return any(known.is_listed(table, kind, attribute) for table in tables)


def test_every_input_and_every_time_series_is_classified():
    unknown = []
    for component in pypsa.Network().components.values():
        kind, defaults = component.name, component.defaults.drop("name", errors="ignore")
        for attribute, row in defaults[defaults["status"] != "Output"].iterrows():
            if listed(kind, attribute, known.VARYING) or (kind, attribute) in WARNED:
                continue
            static = listed(kind, attribute, known.CONSTANT, known.NO_EFFECT)
            if not (static or attribute in known.REFUSED):
                unknown.append(f"{kind} {attribute}")
            is_refused = (kind, attribute) == ("Transformer", "phase_shift")
            if row["varying"] and not (
                is_refused or listed(kind, attribute, known.NO_EFFECT_VARYING)
            ):
                unknown.append(f"{kind} {attribute} over time")
    assert not unknown


@pytest.mark.parametrize("attribute", ["min_up_time", "weight", "capital_cost"])
def test_a_time_series_that_is_not_classified_is_refused(attribute):
    n = market()
    n.generators_t[attribute] = pd.DataFrame({"coal": [1.0, 2.0, 3.0]}, n.snapshots)
    with pytest.raises(tatonne.InputError, match=f"'coal': {attribute} may not vary over time"):
        tatonne.load(n)


def market(**coal):
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=[0.0, 100, 0])
    n.add("Generator", "oil", bus="a", p_nom=100, marginal_cost=50)
    coal |= {"committable": True, "p_nom": 100, "p_min_pu": 0.5, "up_time_before": 0}
    n.add("Generator", "coal", bus="a", marginal_cost=10, **coal)
    return n


@pytest.mark.skipif(versions.installed() < (1, 4), reason="needs PyPSA 1.4")
@pytest.mark.parametrize(
    ("attribute", "series", "cost"),
    [
        ("start_up_cost", [0.0, 9000, 9000], 5000),
        ("start_up_cost", [9000.0, 300, 9000], 1300),
        ("shut_down_cost", [0.0, 0, 9000], 5000),
        ("shut_down_cost", [9000.0, 9000, 200], 1200),
    ],
)
def test_switching_costs_may_vary(attribute, series, cost):
    n = market(**{attribute: series})
    assert cleared_alike(n).cost == pytest.approx(cost)
    n.optimize(log_to_console=False, io_api="direct")
    assert n.objective == pytest.approx(cost)


# Each element that is tried, on an island whose buses end in these letters, and the attributes that
# let others matter.
_RAMPED = {"p_nom": 60, "marginal_cost": 5, "ramp_limit_up": 0.6, "ramp_limit_down": 0.6}
_BRANCH = {"bus0": "a", "bus1": "b", "x": 0.1, "r": 0.01, "s_nom": 40}
ELEMENTS = {
    "Generator": {"bus": "b", **_RAMPED},
    "Generator, committable": {"bus": "b", **_RAMPED, "committable": True, "p_min_pu": 0.3}
    | {"marginal_cost": 30, "start_up_cost": 40},
    "Load": {"bus": "b", "p_set": 10},
    "Line": _BRANCH,
    "Transformer": _BRANCH,
    "Link": {"bus0": "a", "bus1": "b", **_RAMPED},
    "Process": {"bus0": "a", "bus1": "b", **_RAMPED},
    "StorageUnit": {"bus": "b", "p_nom": 30, "state_of_charge_initial": 10, "inflow": 2},
    "Store": {"bus": "b", "e_nom": 30, "e_initial": 10},
    "ShuntImpedance": {"bus": "b"},
}
# Other numbers are set to 0.5, or to 2 if they are whole. Quadratic costs make HiGHS too slow.
VALUES = {"p_init": 20, "p_set": 2, "e_sum_min": 200, "e_sum_max": 50, "rate0": -1.5}
VALUES |= {"p_min_pu": 0.1, "min_up_time": 4, "min_down_time": 3, "up_time_before": 0}
VALUES |= dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost", "p_nom"), 90)
VALUES |= {"ramp_limit_up": 0.2, "ramp_limit_down": 0.2, "tap_side": 1, "e_min_pu": 0.2}
SKIPPED = {"marginal_cost_quadratic", "committable"}


def changes(kind):
    """Each number or flag that is not refused, as a static value and as a time series."""
    for attribute, row in inputs(kind).iterrows():
        if row["typ"] is str or attribute in SKIPPED or attribute in known.REFUSED:
            continue
        if row["typ"] is bool:
            value = not row["default"]
        else:
            value = VALUES.get(attribute, 2 if row["typ"] is int else 0.5)
        if (kind, attribute) == ("StorageUnit", "p_min_pu"):
            value = -value
        yield attribute, value
        if row["varying"] and attribute != "phase_shift":
            yield attribute, pd.Series([1.0, 0.5, 1.5, 0.75], SNAPSHOTS) * value


def islands(element, tried):
    """For each change, a cheap and a dear bus, joined by a weak line, with the changed element."""
    n, kind = pypsa.Network(), element.split(",")[0]
    n.set_snapshots(SNAPSHOTS)
    a, b = ([f"{k}{end}" for k in range(len(tried))] for end in "ab")
    n.add("Bus", a + b)
    n.add("Line", a, bus0=a, bus1=b, x=0.01, s_nom=20)
    n.add("Load", b, bus=b, p_set=pd.DataFrame(dict.fromkeys(b, (50.0, 90, 10, 70))))
    n.add("Generator", a, bus=a, p_nom=500, marginal_cost=10)
    n.add("Generator", b, bus=b, p_nom=500, marginal_cost=100)
    n.add("Generator", a + b, "dump", bus=a + b, p_nom=500, p_min_pu=-1, p_max_pu=0)
    own = ELEMENTS[element]
    own = own | {key: a if own[key] == "a" else b for key in own if key.startswith("bus")}
    names = [f"tried {k}" for k in range(len(tried))]
    n.add(kind, names, **own)
    for name, (attribute, value) in zip(names, tried, strict=True):
        if isinstance(value, pd.Series):
            n.c[kind].dynamic[attribute][name] = value
        else:
            n.c[kind].static.loc[name, attribute] = value
        if attribute == "overnight_cost":  # PyPSA requires these with it
            n.c[kind].static.loc[name, ["discount_rate", "lifetime"]] = 0.05, 20
    return n


@pytest.mark.slow
@pytest.mark.parametrize("element", ELEMENTS)
def test_each_attribute_gives_pypsa_s_optimum(element, caplog):
    caplog.set_level(logging.ERROR)
    tried = list(changes(element.split(",")[0]))
    if "committable" in element:  # which takes none of these
        tried = [each for each in tried if each[0] not in ("p_set", "p_nom_mod")]
    if versions.installed() < (1, 4) and "ramp_limit_up" in ELEMENTS[element]:
        # PyPSA itself fails on an inactive unit among ones with ramp limits.
        tried = [each for each in tried if each[0] != "active"]
    n = islands(element, tried)
    cost = solve_centrally(tatonne.load(n)).cost
    assert n.optimize(log_to_console=False, io_api="direct", mip_rel_gap=0) == ("ok", "optimal")
    assert cost == pytest.approx(n.objective, rel=1e-7)
