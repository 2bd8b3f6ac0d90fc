"""Every input of pandapower is read, refused, named in a warning, or shown to have no effect."""

import copy
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import tatonne
from tatonne.scenarios.readers.importers.from_pandapower import vocabulary as v

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

STRUCTURE = import_module("pandapower.network_structure").get_structure_dict()
TABLES = {k for k, columns in STRUCTURE.items() if isinstance(columns, dict)}
INPUTS = {name for name in TABLES if not name.startswith(("res_", "_"))}
ARGUMENTS = {"net", "index", "kwargs", "geodata", "coords", "check"}  # that are no columns
LISTED = sorted({*v.READ, *v.READ_FOR_FEEDERS})


@pytest.fixture(scope="module")
def street():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_line(net, 0, 1, 4, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, 1, 1)
    return net


@pytest.fixture
def net(street):
    return copy.deepcopy(street)


def test_every_table_is_classified():
    assert not INPUTS - {*LISTED, *v.REFUSED, *v.REFUSED_IN_FEEDERS, *v.NO_ELEMENTS}


@pytest.mark.parametrize("table", LISTED)
def test_every_column_is_classified_once(table):
    columns = v.their_columns(table) - ARGUMENTS
    if not table.endswith("_cost"):
        schemas = pytest.importorskip(f"pandapower.network_schema.{table}")
        columns |= set(getattr(schemas, f"{table}_schema").columns)
    assert not columns - v.classified(table)
    classes = [each.get(table, ()) for each in (v.READ, v.READ_FOR_FEEDERS, v.WARNED, v.IDLE)]
    assert sum(map(len, classes)) == len(set().union(*classes))


def everything():
    """A meshed network with a row in each table that is read."""
    net = pp.networks.example_multivoltage()
    pp.create_storage(net, 40, 0.1, 1)
    pp.create_motor(net, 40, 0.1, 0.9)
    pp.create_ward(net, 40, 0.1, 0.1, 0.1, 0.1)
    ends = net.ext_grid["bus"][0], net.gen["bus"][0]
    pp.create_dcline(net, *ends, 1, 1, 0.01, 1.03, 1.03, max_p_mw=5)
    pp.create_asymmetric_load(net, 40, 0.01)
    pp.create_asymmetric_sgen(net, 40, 0.02)
    net.gen[["min_p_mw", "max_p_mw"]] = 0.0, 150.0
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 0, "gen", 20, cp2_eur_per_mw2=0.2)
    return net


def changed(net, columns):
    """A copy in which each of these columns has another value."""
    net = copy.deepcopy(net)
    for table, names in columns.items():
        for name in names:
            cells = net[table].get(name, pd.Series(0.0))
            net[table][name] = ~cells if cells.dtype == bool else 0.7
    return net


@pytest.mark.slow
def test_idle_columns_change_none_of_pandapowers_answers():
    def answers(net):
        pp.runpp(net, numba=False)
        flow = net.res_bus.to_numpy()
        pp.rundcopp(net)
        return np.append(flow, [net.res_cost, *net.res_bus["va_degree"]])

    net = everything()
    idle = changed(net, v.IDLE)
    assert answers(idle) == pytest.approx(answers(net), abs=1e-6, nan_ok=True)
    for table, names in v.READ_FOR_FEEDERS.items():
        other = changed(net, {table: names - {"in_service", "bus", "controllable"}})
        pp.rundcopp(other)
        assert other.res_cost == pytest.approx(net.res_cost), table


@pytest.mark.mostly_slow
@pytest.mark.parametrize("column", sorted(v.WARNED["load"]))
def test_a_voltage_dependent_load_is_named(net, column, caplog):
    net.load[column] = 50.0
    tatonne.load(net)
    assert not caplog.text
    tatonne.load(net, feeder=True)
    assert f"load 0: {column} is not read" in caplog.text


def test_controllers_options_and_scaling_are_named_also_in_a_file(net, tmp_path, caplog):
    pp.control.ConstControl(net, "load", "p_mw", [0])
    pp.set_user_pf_options(net, trafo_model="pi", max_iteration=50)
    pp.create_gen(net, 1, 0.5, scaling=2)
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        caplog.clear()
        tatonne.load(source, feeder=True)
        for part in ("controller 0: ", "user_pf_options 'trafo_model': ", "gen 0: scaling"):
            assert part in caplog.text


def test_slacks_that_share_an_island_are_named(net, caplog):
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 60)
    tatonne.load(net, feeder=True)
    assert "ext_grid 1: is its island's second slack, so va_degree" in caplog.text


@pytest.mark.parametrize("feeder", [False, True])
def test_unknown_tables_and_new_columns_are_named(net, feeder, caplog, monkeypatch):
    net["heater"] = pd.DataFrame({"bus": [1], "p_mw": 1.0})
    net["relay"] = pd.DataFrame({"line": 0, "in_service": [False, True]})
    net["notes"] = pd.DataFrame({"text": ["no element"]})
    monkeypatch.setitem(v.IDLE, "load", set())
    net.load["sn_mva"] = 2.0
    tatonne.load(net, feeder=feeder)
    for part in ("heater 0: ", "relay 1: ", "load 0: sn_mva is new"):
        assert part in caplog.text
    assert "notes" not in caplog.text
    net["heater"]["in_service"] = True
    with pytest.raises(tatonne.InputError, match="heater 0: in_service"):
        tatonne.load(net, feeder=feeder)


@pytest.mark.parametrize("table", v.REFUSED)
def test_a_refused_kind_is_named(net, table):
    net[table] = net[table].reindex([0]).assign(in_service=True)
    with pytest.raises(tatonne.InputError, match=f"{table} 0: in_service"):
        tatonne.load(net, feeder=True)
