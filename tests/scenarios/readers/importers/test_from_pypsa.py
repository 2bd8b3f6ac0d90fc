"""Imported PyPSA networks against `Network.optimize`."""

import json

import numpy as np
import pandas as pd
import pytest
from pypower.case30 import case30
from round_trip import cleared_alike
from support import distance_to_optimal_duals

import tatonne
from tatonne.scenarios.readers.importers.from_pypsa.vocabulary import NO_EFFECT

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

VERSION = tuple(map(int, pypsa.__version__.split(".")[:2]))
NAN = np.nan
TIMES = ["night", "morning", "noon", "evening"]


def over_time(*values):
    return pd.Series(values, TIMES, float)


def agrees(network):
    result = cleared_alike(network)
    assert network.optimize(log_to_console=False, io_api="direct") == ("ok", "optimal")
    assert result.cost == pytest.approx(network.objective, rel=1e-6)
    theirs = network.buses_t.marginal_price[network.snapshot_weightings["objective"] > 0]
    ours = result.prices.pivot(index="period", columns="node", values="price")
    ours = ours.loc[theirs.index.map(str), theirs.columns].to_numpy()
    if "not unique" in result.message:
        assert distance_to_optimal_duals(tatonne.load(network), result) < 1e-3
    else:
        assert ours == pytest.approx(theirs.to_numpy(), abs=1e-3)
    return result


@pytest.fixture
def n():
    """Cheap power at a and dear power at b, for a load at c, with three different weightings."""
    n = pypsa.Network()
    n.set_snapshots(TIMES)
    n.snapshot_weightings.loc[:, :] = [[3, 2, 1], [1, 1, 2], [2, 3, 2], [4, 1, 3]]
    n.add("Bus", ["a", "b", "c"], v_nom=110)
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"]}
    n.add("Line", ["ab", "bc", "ac"], **ends, x=[9, 8, 7], r=[1, 3, 2], s_nom=[200, 200, 60])
    n.add("Generator", "coal", bus="a", p_nom=300, marginal_cost=over_time(10, 12, 14, 11))
    n.add("Generator", "gas", bus="b", p_nom=300, marginal_cost=40)
    n.add("Generator", "oil", bus="c", p_nom=np.inf, marginal_cost=200)
    n.add("Load", "town", bus="c", p_set=over_time(40, 110, 70, 140))
    return n


def generators(n):
    def add(name, cost, **data):
        n.add("Generator", name, bus="c", p_nom=20, marginal_cost=cost, **data)

    add("wind", 0, p_max_pu=over_time(0.9, 0.1, 0.5, 0))
    add("must run", 300, p_min_pu=over_time(0, 0.1, 0, 0.2))
    add("set", 1, p_set=over_time(NAN, 3, NAN, 5))
    add("buyer", -30, sign=-0.5)
    add("fuel", 2, e_sum_max=25)
    add("contract", 250, e_sum_min=10)


def quadratic_costs(n):
    n.generators["marginal_cost_quadratic"] = [0.05, 0.1, 0]
    n.generators.loc["oil", "p_nom"] = 100


def ramps(n):
    n.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down", "p_init"]] = 0.1, 0.05, 5
    cold = {"ramp_limit_up": over_time(0.3, 0.2, NAN, 0.1), "up_time_before": 0}
    n.add("Generator", "cold", bus="c", p_nom=20, marginal_cost=1, **cold)


def branches(n):
    n.lines.loc["ac", ["type", "length", "num_parallel"]] = "243-AL1/39-ST1A 110.0", 30, 2
    n.lines.loc["ac", "s_max_pu"] = 0.8
    n.add("Bus", "low", v_nom=20)
    n.add("Transformer", "ab", bus0="a", bus1="low", type="40 MVA 110/20 kV", tap_position=4)
    n.add("Transformer", "t", bus0="c", bus1="low", x=0.1, s_nom=30, tap_ratio=1.1, phase_shift=151)


def shifts_of_types(n):
    """The type shifts by 150°, which the other transformer nearly cancels round the loop."""
    n.add("Bus", "low", v_nom=20)
    n.add("Transformer", "typed", bus0="a", bus1="low", type="40 MVA 110/20 kV")
    n.add("Transformer", "plain", bus0="c", bus1="low", x=0.1, s_nom=30, phase_shift=152)
    n.transformers_t.s_max_pu["plain"] = over_time(1, 0.9, 0.8, 1)


def angle_limits(n):
    n.add("Transformer", "t", bus0="a", bus1="c", x=0.1, s_nom=90, phase_shift=-0.5)
    n.lines.loc["bc", "v_ang_max"] = 1.2
    n.lines.loc["ab", "v_ang_min"] = -0.01
    n.transformers.loc["t", "v_ang_max"] = 1.5


def a_full_turn_is_a_limit_too(n):
    n.buses["v_nom"] = 1.0
    n.lines["x"] /= 50
    n.lines["v_ang_max"] = 360.0


def angle_limit_and_varying_rating(n):
    varying_rating(n)
    n.lines.loc["ac", "v_ang_max"] = 1.2


def cold_starts(n):
    cold = {"p_nom": 20, "marginal_cost": 1, "up_time_before": 0}
    n.add("Generator", "up", bus="c", ramp_limit_up=0.3, p_init=4, **cold)
    n.add("Generator", "start", bus="c", ramp_limit_start_up=0.5, **cold)
    n.add("Link", "wire", bus0="a", bus1="c", ramp_limit_up=0.2, **cold)
    cold["marginal_cost"] = 500
    n.add("Generator", "down", bus="c", ramp_limit_down=0.1, p_init=8, **cold)


def everything_of_no_effect(n):
    for change in (links, delays, storage_units, stores):
        change(n)
    n.add("ShuntImpedance", "bank", bus="c")
    n.add("Carrier", "AC")
    for kind, attributes in NO_EFFECT.items():
        static = n.c[kind].static
        for attribute in sorted(attributes & set(static)):
            if static[attribute].dtype.kind in "fi":
                static[attribute] = static[attribute].dtype.type(3)
            elif static[attribute].dtype.kind == "b":
                static[attribute] = ~static[attribute]


def varying_rating(n):
    n.lines_t.s_max_pu["ac"] = over_time(0.2, 1, 0.5, 1.2)


def direct_current(n):
    n.buses["carrier"] = "DC"


def links(n):
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "homes", bus="heat", p_set=5)
    n.add("Link", "plain", bus0="c", bus1="a", p_nom=5, p_min_pu=-1, efficiency=0.9)
    n.add("Link", "pump", bus0="c", bus1="heat", p_nom=9, efficiency=over_time(2, 3, 4, 2))
    n.add("Link", "toll", bus0="a", bus1="c", p_nom=9, marginal_cost=3, ramp_limit_up=0.4)
    n.add("Link", "chp", bus0="a", bus1="c", bus2="heat", p_nom=9, efficiency=0.4, efficiency2=0.5)


def delays(n):
    n.add("Link", "ship", bus0="a", bus1="c", p_nom=9, delay=2, cyclic_delay=False)
    n.add("Process", "mill", bus0="a", bus1="c", p_nom=5, rate0=-1.2, delay1=1, marginal_cost=1)


def storage_units(n):
    def add(name, **data):
        n.add("StorageUnit", name, bus="c", p_nom=10, max_hours=2, **data)

    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.02}
    add("battery", cyclic_state_of_charge=True, marginal_cost=2, **losses)
    add("lake", inflow=over_time(30, 0, 5, 0), spill_cost=1, p_min_pu=0)
    add("full", state_of_charge_initial=15, marginal_cost_storage=0.5, **losses)
    add("told", state_of_charge_set=over_time(NAN, NAN, NAN, 8), p_set=over_time(-2, NAN, NAN, NAN))


def stores(n):
    n.add("Store", "tank", bus="c", e_nom=30, e_cyclic=True, standing_loss=0.05, marginal_cost=1)
    least = over_time(0, 0, 0.2, 0.5)
    n.add("Store", "heap", bus="c", e_nom=20, e_initial=9, e_min_pu=least, marginal_cost_storage=1)


def odd_storage(n):
    def add(name, **data):
        n.add("StorageUnit", name, bus="c", **{"p_nom": 10, "max_hours": 2} | data)

    add("dam", efficiency_store=0, p_min_pu=0, inflow=4, cyclic_state_of_charge=True)
    add("cavern", efficiency_store=over_time(1.2, 1, 0, 1), efficiency_dispatch=1.1, sign=0.5)
    add("overfull", state_of_charge_initial=25)
    n.add("Store", "debt", bus="c", e_nom=9, e_min_pu=-1, e_max_pu=-0.1, e_initial=-2)
    n.add("Store", "due", bus="b", e_nom=9, e_cyclic=True, p_set=over_time(1, NAN, NAN, NAN))
    n.add("Store", "empty", bus="a", e_initial=3)


def unlimited_storage(n):
    """Its cost is on what it gives, though it has neither limits nor losses."""
    n.add("StorageUnit", "sea", bus="c", p_nom=np.inf, marginal_cost=7)


def odd_series(n):
    n.add("Load", "roofs", bus="c", p_set=over_time(3, -5, -9, 0))
    n.add("Load", "export", bus="b", p_set=over_time(3, 5, 1e-40, 0), sign=1)
    n.add("Generator", "gust", bus="c", p_nom=7, p_max_pu=over_time(1.3, 0.1, 1e-50, 0))
    ramped = {"ramp_limit_up": 0.1, "ramp_limit_down": 0.3, "p_init": 2, "e_sum_max": 60}
    n.add("Generator", "mill", bus="c", p_nom=20, marginal_cost=-90, sign=-2, **ramped)
    n.add("Link", "drain", bus0="a", bus1="a", p_nom=4, p_min_pu=0.5, efficiency=0.2)
    n.add("Link", "shut", bus0="a", bus1="c")
    n.add("Process", "loan", bus0="a", bus1="c", p_nom=5, delay0=3, cyclic_delay0=False)


def snapshots_of_no_weight(n):
    storage_units(n)
    n.snapshot_weightings.loc["noon", "objective"] = 0
    n.snapshot_weightings.loc["morning", ["stores", "generators"]] = 0


def inactive(n):
    n.add("Generator", "off", bus="c", p_nom=50, active=False, p_nom_extendable=True)
    n.add("Load", "gone", bus="c", p_set=50, active=False)
    n.add("Bus", "far")
    n.add("Line", "spur", bus0="c", bus1="far", x=1, s_nom=10, active=False)


def inactive_line_in_a_loop(n):
    n.lines.loc["ab", "active"] = False


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "changes",
    [
        (generators, inactive),
        (ramps, varying_rating),
        (links, delays, direct_current),
        (storage_units, stores),
        (odd_storage, odd_series),
        (unlimited_storage,),
        (snapshots_of_no_weight, generators, delays),
        (inactive_line_in_a_loop,),
        (shifts_of_types, cold_starts),
        (angle_limits,),
        (a_full_turn_is_a_limit_too,),
        (angle_limit_and_varying_rating,),
        (everything_of_no_effect,),
    ],
    ids=lambda changes: changes[0].__name__,
)
def test_features(n, changes):
    for change in changes:
        change(n)
    agrees(n)


def test_prices_names_and_an_untouched_network(n):
    quadratic_costs(n)
    branches(n)
    before = n.copy()
    tatonne.load(n)
    assert n.equals(before)
    result = agrees(n)
    assert set(result.units["unit"]) == {"coal", "gas", "oil", "town"}
    assert set(result.flows["line"]) == {"Line ab", "bc", "ac", "Transformer ab", "t"}
    assert len(tatonne.load(n, gencos=2).private) == 3  # it is solved by now


def test_a_public_case():
    case, n = case30(), pypsa.Network()
    n.import_from_pypower_ppc(case)
    n.generators["p_set"] = NAN
    n.generators["marginal_cost"] = case["gencost"][:, 5]
    assert agrees(n).flows["congested"].any()


def test_what_pypsa_leaves_out_is_named(n, caplog):
    angle_limits(n)
    tatonne.load(n)
    assert "Line 'ab': v_ang_min plays no part" in caplog.text
    assert ("Transformer 't': phase_shift plays no part" in caplog.text) == (VERSION < (1, 3))
    assert ("Line 'bc': v_ang_max plays no part" in caplog.text) == (VERSION < (1, 4))


def test_a_cold_ramp():
    """Before 1.4, PyPSA holds the cheap unit at 0 and then 30 MW."""
    n = pypsa.Network()
    n.set_snapshots([0, 1])
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=80)
    n.add("Generator", "gas", bus="a", p_nom=100, marginal_cost=40)
    cold = {"ramp_limit_up": 0.3, "up_time_before": 0}
    n.add("Generator", "cold", bus="a", p_nom=100, marginal_cost=1, **cold)
    assert agrees(n).cost == pytest.approx(160 if VERSION >= (1, 4) else 5230)


@pytest.mark.skipif(VERSION < (1, 3), reason="needs PyPSA 1.3")
def test_a_fixed_phase_shift():
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"], v_nom=380)
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=20, s_nom=300)
    n.add("Transformer", "t", bus0="a", bus1="c", x=0.02, s_nom=120, phase_shift=1.0)
    n.add("Generator", ["coal", "gas"], bus=["a", "c"], p_nom=[400, 300], marginal_cost=[20, 55])
    n.add("Load", "town", bus="c", p_set=300)
    assert agrees(n).cost == pytest.approx(7567.776, abs=1e-3)


def test_a_snapshot_of_no_weight_is_served_at_no_cost():
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.snapshot_weightings["objective"] = [10.0, 0.0, 5.0]
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=[150, 260, 90])
    n.add("Generator", "coal", bus="town", p_nom=300, marginal_cost=20)
    result = agrees(n)
    assert result.cost == pytest.approx(39_000)
    assert list(result.units.query("unit == 'coal'")["quantity"]) == pytest.approx([150, 260, 90])


def test_the_tables_are_plain():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", ["a", "b"], x=[4.5, 0], y=[50, 0], country=["BE", "NL"])
    n.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=70)
    n.add("Load", "town", bus="b", p_set=[30, 60, 45])
    n.add("Generator", "wind", bus="a", p_nom=70, p_max_pu=[0.1, 0.9, 0.3], carrier="onshore")
    n.add("Generator", "gas", bus="b", p_nom=80, p_max_pu=[0.5] * 3, marginal_cost=[20, 40, 30])
    n.generators["owner"], n.generators["fuel_cost"] = ["city", ""], [NAN, 7]
    n.generators["enabled"] = 0
    agrees(n)
    tables = tatonne.load(n).tables()

    def rows(name, *columns):
        return tables[name][list(columns)].fillna("").to_numpy().tolist()

    assert rows("nodes", "carrier", "x", "y", "country")[0] == ["AC", 4.5, 50, "BE"]
    assert rows("periods", "time", "hours")[1] == ["2030-01-01 01:00:00", 1]
    assert rows("demand", "quantity", "profile") == [[60, "town demand"]]
    assert rows("generators", "max_output", "profile", "linear_cost", "linear_cost_profile") == [
        [70, "wind availability", 0, ""],
        [40, "", 40, "gas linear_cost"],
    ]
    assert rows("generators", "carrier", "owner", "note_owner", "fuel_cost", "note_enabled") == [
        ["onshore", "genco1", "city", "", 0],
        ["", "genco2", "", 7, 0],
    ]
    assert tables["profiles"].drop(columns="period").to_dict("list") == {
        "wind availability": [0.1, 0.9, 0.3],
        "gas linear_cost": [0.5, 1, 0.75],
        "town demand": [0.5, 1, 0.75],
    }


def test_a_line_from_a_bus_to_itself_is_named(n, caplog):
    n.add("Line", "loop", bus0="a", bus1="a", x=1, s_nom=5)
    cleared_alike(n)
    assert "Line 'loop': both of its ends are at one bus" in caplog.text


def test_every_refusal_is_named_at_once(n):
    n.generators.loc["coal", "p_nom_extendable"] = n.lines.loc["ab", "s_nom_extendable"] = True
    n.generators.loc["gas", ["marginal_cost_quadratic", "p_nom_set"]] = -1, 5
    n.add("GlobalConstraint", "co2", type="transmission_volume_expansion_limit", constant=5)
    n.add("Load", "lost", bus="nowhere", p_set=over_time(1, NAN, 1, 1))
    n.add("Generator", "over", bus="a", p_nom=1, p_set=2)
    n.lines.loc["bc", "type"] = "string"
    n.snapshot_weightings.loc["noon", "objective"] = -1
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(n)
    for part in (
        *(
            "Generator 'coal': p_nom_extendable",
            "Line 'ab': s_nom_extendable",
            "GlobalConstraint 'co2'",
        ),
        *("'gas': marginal_cost_quadratic", "'gas': p_nom_set", "Load 'lost': bus 'nowhere'"),
        *("'lost': p_set is nan", "'over': no value meets", "Line 'bc': type", "snapshot 'noon'"),
    ):
        assert part in str(error.value)


def test_scenarios_and_investment_periods_are_refused(n):
    other = n.copy()
    other.set_scenarios({"wet": 0.5, "dry": 0.5})
    with pytest.raises(tatonne.InputError, match=r"scenario .*'wet'"):
        tatonne.load(other)
    n.investment_periods = [2030, 2040]
    with pytest.raises(tatonne.InputError, match="period 2030, 2040: investment_periods"):
        tatonne.load(n)


def test_files(n, tmp_path, cli):
    stores(n)
    links(n)
    n.export_to_netcdf(tmp_path / "net.nc")
    n.export_to_csv_folder(tmp_path / "net")
    agrees(n)
    assert cli("convert", tmp_path / "net.nc", tmp_path / "tables").code == 0
    for name in ("net.nc", "net", "tables"):
        run = cli("run", tmp_path / name, "--runtime", "inline", "--json")
        assert json.loads(run.out)["cost"] == pytest.approx(n.objective, rel=1e-6)
        assert run.err.startswith("warning: DC line plain gains power")
    assert run.err.count("\n") == 1


def test_a_damaged_file(tmp_path):
    (tmp_path / "net.nc").write_text("not netCDF")
    with pytest.raises(tatonne.InputError, match=r"net\.nc: pypsa cannot read"):
        tatonne.load(tmp_path / "net.nc")
