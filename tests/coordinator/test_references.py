"""Against MATPOWER's own results."""

from statistics import median

import pytest
from support import DATA, SMALL_CASES, clear, rows

from tatonne import InputError

SMALL = rows(DATA / "dcopf" / "small_cases.csv")
PUBLIC = rows(DATA / "dcopf" / "costs.csv")
UNFIT = {
    ("piecewise_cost", "newton"),
    ("piecewise_cost", "subgradient"),
    ("dc_line", "subgradient"),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["interior", "newton", "admm"])
@pytest.mark.parametrize("name", sorted(path.stem for path in SMALL_CASES.glob("*.m")))
def test_small_case(name, method):
    if (name, method) in UNFIT:
        with pytest.raises(InputError, match="linear cost; use the method interior"):
            clear(SMALL_CASES / f"{name}.m", method)
        return
    result = clear(SMALL_CASES / f"{name}.m", method)
    expected = [row for row in SMALL if row["case"] == name]
    assert result.status == "converged"
    assert result.cost == pytest.approx(float(expected[0]["cost"]), rel=1e-6)
    assert dict(zip(result.prices["node"], result.prices["price"], strict=True)) == pytest.approx(
        {row["bus"]: float(row["price"]) for row in expected}, abs=1e-3
    )


@pytest.mark.slow
def test_public_cases_get_their_status_and_cost_in_few_rounds():
    rounds = []
    for row in PUBLIC:
        result = clear(row["case"])
        assert result.status == row["status"], row["case"]
        if row["cost"]:
            assert result.cost == pytest.approx(float(row["cost"]), rel=1e-6), row["case"]
            assert len(result.prices) == int(row["buses"]), row["case"]
        rounds.append(result.rounds)
    assert len(rounds) == 121
    assert median(rounds) <= 18
    assert max(rounds) <= 70
