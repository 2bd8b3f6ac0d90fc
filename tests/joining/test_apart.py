"""A sealed run in which each party has its own network namespace, and sees only its own folder."""

import sys
from pathlib import Path

import pytest
from parties import in_namespaces
from support import clear, prices

import tatonne
from tatonne.scenarios.split import write_split


@pytest.mark.slow
def test_case118_clears_sealed_among_separate_hosts(tmp_path):
    scenario = tatonne.load("case118", gencos=2, dsos=1)
    write_split(scenario, tmp_path / "market", None, identities=True)
    seen = in_namespaces([sys.executable, Path(__file__).with_name("apart.py")], tmp_path)
    assert {(len(each["keys"]), each["status"]) for each in seen.values()} == {(1, "converged")}
    result, expected = seen["coordinator"], clear(scenario)
    assert [row["price"] for row in result["prices"]] == pytest.approx(prices(expected), rel=1e-5)
    assert [each["host"] for each in result["participants"]] == [f"10.78.0.{k}" for k in (6, 7, 5)]
    assert seen["genco1"]["cost"] + seen["genco2"]["cost"] == pytest.approx(expected.cost, rel=1e-6)
