"""Tables given as pandas frames."""

import math

import pandas as pd
import pytest

from tatonne.scenarios.readers.tables import frame_sheet, typed_table

COLUMNS = {"name": str, "from_node": str, "mw": float, "firm": bool}


@pytest.mark.parametrize(
    "change",
    [lambda frame: frame, pd.DataFrame.convert_dtypes, lambda frame: frame.set_index("Name")],
)
def test_cells(change):
    frame = pd.DataFrame(
        {
            "Name": [" a ", None, "007"],
            "From Node": [5.0, math.nan, 6],
            "MW": [1.234, None, 1 / 3],
            "firm": [True, None, "no"],
        }
    )
    table = typed_table(frame_sheet(change(frame), "demand"), COLUMNS)
    assert table.rows == [
        {"name": "a", "from_node": "5", "mw": 1.234, "firm": True},
        {"name": "007", "from_node": "6", "mw": 1 / 3, "firm": False},
    ]
    assert (table.problems, table.place(1)) == ([], "demand, row 3")


def test_problems():
    frame = pd.DataFrame({"Unnamed: 0": range(3), "nme": "a", "mw": [math.inf, "1,234", True]})
    table = typed_table(frame_sheet(frame, "demand"), COLUMNS)
    assert table.problems == [
        "demand: unknown column 'nme'; did you mean 'name'? "
        "To keep it as your own, call it 'note_nme'",
        "demand, row 2, column mw: '1,234' has a comma; convert the column to numbers",
        "demand, row 3, column mw: 'True' is not a number; write one, or leave the cell empty",
    ]
    assert (table.rows, table.damaged) == ([{"mw": math.inf}, {}, {}], {1, 2})


def test_not_a_frame():
    table = typed_table(frame_sheet([], "demand"), COLUMNS)
    assert table.problems == ["demand: expected a pandas DataFrame, not list"]
    assert not table.readable
