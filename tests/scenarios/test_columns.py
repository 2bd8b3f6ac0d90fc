"""Tables are held and checked as columns, and give the same rows as were put in."""

from collections import Counter
from math import inf

import pandas as pd
import pytest
from support import one_node

import tatonne
from tatonne.modelling.assets import Generator
from tatonne.modelling.schema import Line, Period, Row, Table
from tatonne.modelling.system import System
from tatonne.scenarios.export import write_folder

ENDS = {"from_node": "a", "to_node": "b"}
LINES = [
    Line.trusted(place="here", line="ac", reactance=0.1, parallel_circuits=2, **ENDS),
    Line.trusted(place="there", line="dc", dc=True, capacity=5.0, extra={"kv": 400.0}, **ENDS),
]


def test_rows_come_back_from_their_columns():
    lines = System("s", "s", {"lines": LINES}).rows(Line)
    assert [row.model_dump() for row in lines] == [row.model_dump() for row in LINES]
    assert (lines.capacity.tolist(), (~lines.dc).tolist()) == ([inf, 5], [True, False])
    assert lines.given("reactance").tolist() == [True, False]
    assert lines.described() == [{}, {"kv": 400}]


def test_added_rows_and_tables_keep_their_order_and_their_empty_cells():
    first, last = Period.trusted(period="1", hours=1.0), Period.trusted(period="4", hours=3.0)
    between = Table(Period, ["", ""], period=["2", "3"])
    periods = System("s", "s", {"periods": [first]}).with_rows([between, last]).rows(Period)
    assert (periods.period.tolist(), periods.hours.tolist()) == (list("1234"), [1, 1, 1, 3])
    assert ["hours" in row.model_fields_set for row in periods] == [True, False, False, True]


def test_a_grid_loads_without_an_object_for_each_row(monkeypatch, tmp_path):
    made, trusted = Counter(), Row.trusted.__func__

    def counted(kind, /, **values):
        made[kind.table] += 1
        return trusted(kind, **values)

    monkeypatch.setattr(Row, "trusted", classmethod(counted))
    parts = tatonne.load("case118", elastic=True, n_minus_1=True).tables()
    write_folder(parts, tmp_path)
    tatonne.from_tables(**parts)
    system = tatonne.load(tmp_path).system
    assert set(made) == {"participants"}
    assert system.rows(Generator)[0].unit == "gen1"
    assert made["generators"] == 54


def test_problems_come_by_row_and_a_faulty_cell_hides_the_rules_of_its_row():
    parts = one_node()
    site = parts["generators"].iloc[0][["owner", "node"]].to_dict()
    rows = [("a", 9, 1, 0), ("b", 9, 1, -1), ("c", 0, None, 0), ("d", inf, 1, 0)]
    generators = pd.DataFrame(rows, columns=["unit", "min_output", "max_output", "quadratic_cost"])
    with pytest.raises(tatonne.InputError) as error:
        tatonne.from_tables(**parts | {"generators": generators.assign(linear_cost=1, **site)})
    assert [line.strip() for line in str(error.value).splitlines()[1:]] == [
        "generators, row 1: min_output is above max_output",
        "generators, row 2, column quadratic_cost: should be greater than or equal to 0, not -1.0",
        "generators, row 3, column max_output: needs a value",
        "generators, row 4: no output lies between min_output and max_output",
    ]
