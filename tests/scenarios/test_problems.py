"""One cause gives one message."""

import pandas as pd
import pytest
from support import clear, one_node, refusal

import tatonne
from tatonne.modelling.problems import grouped


def fleet(**columns):
    units = {"unit": [f"plant {chr(0x100 + k)}" for k in range(75)], "owner": "Gen", "node": "A"}
    rows = units | {"max_output": 10, "linear_cost": 1} | columns
    return one_node(generators=pd.DataFrame(rows))


@pytest.mark.parametrize(
    "columns",
    [
        {"owner": "Genn"},
        {"node": [f"bus {k}" for k in range(75)]},
        {"max_output": [f"{k} MW" for k in range(75)]},
        {"quadratic_cost": range(-75, 0)},
        {"min_output": range(20, 95)},
        {"linear_cost": None},
        {"profile": "wind"},
    ],
)
def test_a_fault_in_every_row(columns):
    (line,) = refusal(fleet(**columns)).splitlines()
    assert line.startswith("generators, row 1")
    assert line.endswith("(75 times: also row 2; row 3; row 4; and 71 more)")


def test_problems_that_differ_in_a_name():
    names = ["Gen", "City", *(f"{word} Power" for word in ("Red", "Blue", "Tan", "Old Grey"))]
    parts = one_node(participants=pd.DataFrame({"name": names, "kind": "genco"}))
    assert refusal(parts).endswith("Red Power owns nothing (4 times: also row 4; row 5; row 6)")


def test_a_renamed_node_is_one_cause_in_all_tables():
    (line,) = refusal(one_node(nodes=pd.DataFrame({"node": ["B"]}))).splitlines()
    assert line.endswith("(3 times: also row 2; demand, row 1)")


def test_a_misnamed_table_is_not_also_missing():
    parts = one_node()
    parts["generator"] = parts.pop("generators")
    assert refusal(parts).splitlines() == [
        "from_tables: unknown table or key 'generator'; did you mean 'generators'?"
    ]


def test_different_causes_keep_their_lines():
    problems = [f"t.csv, line {k}, column node: unknown node 'n{k}'" for k in range(3)]
    problems += ["t.csv, line 9: min_output is above max_output", "no place"]
    assert grouped(problems) == problems


def test_each_named_load_needs_every_period():
    def parts(*loads):
        rows = pd.DataFrame(loads, columns=["unit", "period", "quantity"])
        periods = pd.DataFrame({"period": ["a", "b"]})
        return one_node(periods=periods, demand=rows.assign(owner="City", node="A"))

    whole = [("x", "a", 1), ("x", "b", 2)]
    assert "y of City at A has no row for period b" in refusal(parts(*whole, ("y", "a", 3)))
    result = clear(tatonne.from_tables(**parts(*whole, ("y", None, 3))))
    assert list(result.wide.dispatch["City"]) == pytest.approx([-4, -5])


def test_a_case_s_load_goes_only_to_an_owner_of_demand():
    def parts(kind):
        return {
            "kind": "hydrothermal",
            "case": {"file": "case9", "loads": "elastic", "anchor_price": 30, "elasticity": -0.3},
            "participants": pd.DataFrame({"name": ["H"], "kind": [kind]}),
            "owners": pd.DataFrame([{"unit": "load5", "owner": "H"}]),
        }

    units = clear(tatonne.from_tables(**parts("dso"))).units
    assert list(units.loc[units["participant"] == "H", "unit"]) == ["load5"]
    assert "H is a genco, which owns no demand" in refusal(parts("genco"))
