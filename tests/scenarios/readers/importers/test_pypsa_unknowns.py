"""Whatever PyPSA can store and the importer does not understand is refused by name."""

import copy
import dataclasses

import pandas as pd
import pytest

import tatonne
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions

pypsa = pytest.importorskip("pypsa")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
since_1_3 = pytest.mark.skipif(versions.installed() < (1, 3), reason="needs PyPSA 1.3")

EFFICIENCY = {0.0: 0.0, 0.5: 0.5, 1.0: 0.4}


@pytest.fixture
def n():
    n = pypsa.Network()
    n.set_snapshots([0, 1])
    n.add("Bus", ["town", "gas", "heat"])
    n.add("Load", "homes", bus="town", p_set=130)
    n.add("Generator", "peaker", bus="town", p_nom=200, marginal_cost=45)
    return n


def refusal(source):
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(source)
    return str(error.value)


def saved(n, form, folder):
    if form == "object":
        return n
    path = folder / form
    (n.export_to_netcdf if path.suffix else n.export_to_csv_folder)(path)
    return path


def with_tables(n, form, folder, version, tables):
    """Saved as if by this version, with further tables: pairs of a CSV and a netCDF name."""
    path = folder / form
    if path.suffix:
        data = n.export_to_netcdf()
        data.attrs["network_pypsa_version"] = version
        for _, name in tables:
            data[name] = (f"{name}_rows", [1.0, 2.0])
        data.to_netcdf(path)
    else:
        n.export_to_csv_folder(path)
        (path / "network.csv").write_text(f"name,pypsa_version\nmarket,{version}\n")
        for name, _ in tables:
            (path / name).write_text(",peaker\n0,1\n1,2\n")
    return path


@since_1_3
def test_piecewise_data_of_no_effect(n):
    curves = {"efficiency": EFFICIENCY, "capital_cost": {0.0: 0.0, 100.0: 9.0}}
    n.add("Generator", "steam", bus="town", p_nom=100, marginal_cost=20, **curves)
    n.optimize(log_to_console=False, io_api="direct")
    cost = tatonne.clear(tatonne.load(n), runtime="inline").cost
    assert cost == pytest.approx(n.objective) == 2 * (100 * 20 + 30 * 45)


@since_1_3
@pytest.mark.parametrize("form", ["object", "net.nc", "folder"])
def test_maintenance_and_phase_shifts_that_move(n, form, tmp_path):
    ends = {"bus0": "gas", "bus1": "town", "x": 0.1, "s_nom": 50}
    n.add("Transformer", "planned", **ends, phase_shift=pd.Series([0.0, 5.0]))
    n.add("Transformer", "free", **ends, phase_shift_max=10)
    n.generators.loc["peaker", "maintainable"] = True
    message = refusal(saved(n, form, tmp_path))
    assert "Transformer 'planned': phase_shift may not vary over time" in message
    assert "Transformer 'free': phase_shift_max: an optimised" in message
    assert "Generator 'peaker': maintainable" in message


def test_a_series_for_what_is_read_once(n):
    n.generators_t["sign"] = pd.DataFrame({"peaker": [1.0, 0.5]}, n.snapshots)
    assert "Generator 'peaker': sign may not vary over time" in refusal(n)


def test_a_series_for_no_element_is_named(n, caplog):
    n.loads_t.p_set["hoems"] = [1.0, 2.0]
    tatonne.load(n)
    assert "Load 'hoems': there is no such element, so its p_set plays no part" in caplog.text


@pytest.mark.parametrize(
    "store",
    [
        {"marginal_cost": pd.DataFrame({"peaker": [1.0]}).rename_axis(columns="name")},
        {"marginal_cost": [1.0]},
        pd.DataFrame({"marginal_cost": [1.0]}),
        xr.Dataset({"marginal_cost": ("name", [1.0])}),
    ],
    ids=["tables", "lists", "one table", "xarray"],
)
def test_a_future_store(n, store):
    vars(n.c["Generator"])["seasonal"] = store
    assert "Generator 'peaker': " in (message := refusal(n))
    assert "seasonal data are not supported" in message


@pytest.mark.parametrize(("kind", "attribute"), [("Load", "efficiency"), ("Carrier", "tax")])
def test_a_future_attribute(n, kind, attribute):
    """`efficiency` has no effect on a generator, which says nothing of a load."""
    n.add("Carrier", "coal")
    component = n.c[kind]
    defaults = component.defaults.copy()
    defaults.loc[attribute, ["default", "status"]] = 1.0, "Input (optional)"
    component.ctype = dataclasses.replace(component.ctype, defaults=defaults)
    component.static[attribute] = 1.0
    tatonne.load(n)
    component.static[attribute] = 0.5
    assert f"{attribute}: only its default is supported" in refusal(n)


def test_a_future_component(n):
    n.components["reserves"] = reserves = copy.copy(n.c["Load"])
    reserves.ctype = dataclasses.replace(reserves.ctype, name="Reserve", list_name="reserves")
    assert "Reserve 'homes': this kind of component is not supported" in refusal(n)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", ["net.nc", "folder"])
def test_files_from_a_later_pypsa(n, form, tmp_path, caplog):
    n.add("Line", "wire", bus0="town", bus1="gas", x=1, s_nom=10)
    n.calculate_dependent_values()
    tatonne.load(with_tables(n, form, tmp_path, "1.99.0", []))
    assert "version '1.99.0'" in caplog.text
    n.generators["fuel_limit"] = 5.0
    n.generators_t["outage"] = pd.DataFrame({"peaker": [0.0, 1.0]}, n.snapshots)
    path = with_tables(n, form, tmp_path, "1.99.0", [("reserves.csv", "reserves_size")])
    message = refusal(path)
    assert "Generator attribute 'fuel_limit', 'outage': unknown to PyPSA" in message
    assert "table 'reserves" in message
    assert "install PyPSA 1.99.0" in message


@pytest.mark.parametrize("form", ["net.nc", "folder"])
def test_a_table_that_pypsa_passes_over_is_named(n, form, tmp_path, caplog):
    n.generators["owner"] = "city"
    tables = [("stores-e_set.csv", "stores_t_e_set"), ("storageunits.csv", "storageunits_p_nom")]
    tatonne.load(with_tables(n, form, tmp_path, pypsa.__version__, tables))
    (warning,) = (each.getMessage() for each in caplog.records if each.name == "tatonne")
    assert all(pair[form == "net.nc"] in warning for pair in tables)


@pytest.mark.skipif(versions.installed() >= (1, 3), reason="needs PyPSA 1.2")
@pytest.mark.parametrize("form", ["net.nc", "folder"])
def test_piecewise_tables_that_pypsa_cannot_read(n, form, tmp_path):
    table = ("generators-marginal_cost-pw.csv", "generators_pw_marginal_cost")
    message = refusal(with_tables(n, form, tmp_path, "1.4.0", [table]))
    assert f"table {table[form == 'net.nc']!r}" in message
    assert "cannot read piecewise data" in message


@pytest.mark.parametrize("version", [(1, 2, 0), (1, 99, 0)])
def test_a_version_that_was_not_compared_is_named(n, version, monkeypatch, caplog):
    monkeypatch.setattr(versions, "installed", lambda: version)
    tatonne.load(n)
    assert f"and this is {versions.dotted(version)}; check the cost" in caplog.text
