"""A store's level follows the documented formula."""

import shutil

import pytest
from support import DATA, clear

FOLDER = DATA / "faults" / "standing-loss-first-period"
PRICE, LOAD, HOURS, KEPT = 50, 10, 10, 0.9**10


def test_the_initial_level_suffers_no_loss():
    assert clear(FOLDER).cost == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "cells", "bought"),
    [
        # It is full after the first period, and what the second loses of that must be bought.
        ("initial_level,final_level", "100,100", 100 * (1 - KEPT)),
        ("cyclic", "true", 2 * 100 * (1 - KEPT)),
    ],
)
def test_every_other_level_does(tmp_path, columns, cells, bought):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "periods.csv").write_text(f"period,hours\n1,{HOURS}\n2,{HOURS}\n")
    (tmp_path / "storage.csv").write_text(
        f"unit,owner,node,capacity,min_level,max_charge,max_discharge,standing_loss,{columns}\n"
        f"s,G,A,200,100,100,100,0.1,{cells}\n"
    )
    assert clear(tmp_path).cost == pytest.approx(PRICE * (2 * HOURS * LOAD + bought))
