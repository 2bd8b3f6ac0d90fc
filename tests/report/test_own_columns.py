"""What describes a unit, node, line or participant reaches the results, and breaks nothing."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pages import charts
from rich.console import Console
from support import clear, storage_market

import tatonne
from tatonne.report.result import TABLES
from tatonne.report.terminal import show
from tatonne.scenarios.split import write_split

UNITS = ["participant", "unit", "period", "state", "quantity", "level"]
# Names that the tables, the terminal or the page use themselves.
AWKWARD = ["price", "own_price", "congestion", "participant", "lowest", "lowest_price", "quantity"]
AWKWARD += ["rent", "shadow price", "capacity", "profit", "self", "=A1", "<b>"]

OWN_PARTICIPANT = """
import numpy as np
import tatonne

class Idle(tatonne.Participant):
    def respond(self, price, penalty, anchor):
        return np.zeros_like(price), 0.0

    def series(self, price, supply):
        return {"seen": price[0], "count": np.arange(price.shape[1])}

def idle(nodes, hours):
    return Idle()
"""


def market(states=1):
    tables = storage_market(3, states)
    tables["lines"]["capacity"] = 2
    tables["periods"]["hours"] = [1, 2, 4]
    tables["generators"]["carrier"] = ["coal", "gas"] * 3
    tables["participants"]["discloses"] = tables["participants"]["name"] != "G5"
    return tatonne.from_tables(**tables)


def described(scenario, columns):
    """With these columns in one row of each public table, and for the unit G0."""
    rows = {"nodes": "B", "lines": "AB", "participants": "G1", "states": "1", "periods": "2"}
    public = {table: {row: columns} for table, row in rows.items()}
    first, *others = scenario.private
    first = replace(first, attributes={"G0": first.attributes["G0"] | columns})
    return replace(
        scenario, market=replace(scenario.market, attributes=public), private=(first, *others)
    )


def test_units_have_their_node_carrier_capacity_and_marginal_cost_if_disclosed():
    units = clear(market(states=2)).units
    assert list(units) == [
        *UNITS,
        "node",
        "carrier",
        "capacity",
        "marginal_cost",
        "charge",
        "discharge",
    ]
    assert list(units.dtypes[UNITS]) == [object] * 4 + [float] * 2
    assert "G5" not in set(units["participant"])
    g1 = units[units["unit"] == "G1"]
    assert list(zip(g1["state"], g1["period"], strict=True)) == [
        (s, p) for s in "01" for p in "012"
    ]
    assert {*g1["node"], *g1["carrier"]} == {"B", "gas"}
    assert g1["capacity"].to_numpy() == pytest.approx(100)
    assert g1["marginal_cost"].to_numpy() == pytest.approx(11 + 0.1 * g1["quantity"].to_numpy())


def test_own_columns_keep_their_types_also_when_split(tmp_path):
    columns = {"country": "FR", "code": 2**60 + 1, "new": True, "share": 0.5}
    write_split(described(market(states=2), columns), tmp_path, None)
    result = clear(tmp_path / "public")
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    for table, key, row in (
        ("prices", "node", "B"),
        ("flows", "line", "AB"),
        ("participants", "name", "G1"),
        ("units", "unit", "G0"),
        ("states", "state", "1"),
        ("periods", "period", "2"),
    ):
        assert list(getattr(result, table))[-4:] == list(columns)
        for each in saved[table]:
            expected = columns if each[key] == row else dict.fromkeys(columns)
            assert repr({name: each[name] for name in columns}) == repr(expected)


def test_own_columns_with_awkward_names_change_nothing_else(tmp_path):
    scenario, texts = market(states=2), []
    plain = clear(scenario, out=tmp_path / "plain")
    own = clear(described(scenario, dict.fromkeys(AWKWARD, "<i>")), out=tmp_path / "own")
    assert plain.flows["congested"].any()
    for name in set(TABLES) - {"history"}:
        before, after = getattr(plain, name), getattr(own, name)
        pd.testing.assert_frame_equal(after.iloc[:, : before.shape[1]], before)
    assert list(own.prices)[4:7] == ["own_own_price", "own_price", "own_congestion"]
    assert charts(tmp_path / "own") == charts(tmp_path / "plain")
    for result in (plain, own):
        with (console := Console()).capture() as captured:
            show(replace(result, seconds=plain.seconds), console)
        texts.append(captured.get())
    assert texts[0] == texts[1]


def test_an_own_participants_series_have_a_table_a_file_and_a_chart(tmp_path):
    (tmp_path / "idle.py").write_text(OWN_PARTICIPANT)
    custom = {"name": "mine", "factory": f"{tmp_path / 'idle.py'}:idle", "nodes": ["B"]}
    scenario = tatonne.from_tables(**storage_market(3, 2, stores=()), custom=[custom])
    result = clear(scenario, "admm", out=tmp_path / "run")
    series = result.wide.series["mine"]
    assert list(series["count"]) == [0, 1, 2] * 2
    assert np.allclose(series["seen"], result.wide.prices["B"])
    assert len(pd.read_csv(tmp_path / "run" / "series.csv")) == 12
    assert len(charts(tmp_path / "run")["Participants' own series"]["data"]) == 2
