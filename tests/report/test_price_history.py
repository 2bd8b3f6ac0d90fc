"""Prices by round: their units, their limit, and their file."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import words
from support import clear, tiny_case

import tatonne
from tatonne.coordinator.price_history import PriceHistory
from tatonne.market.goods import Goods

MARKET = tiny_case([100], [(1, 0, 500, 10, 0.1)])


def counting(auctioneer):
    for price in range(1000):
        auctioneer.quote([price / 100])
        yield [price / 100]


@given(st.integers(1, 300), st.integers(4, 60))
def test_even_steps_and_the_last_are_kept_within_the_limit(steps, limit):
    history = PriceHistory(Goods.of("AB", ["1"], np.ones(1)), limit)
    for step in range(steps):
        history.record(3 * step, np.zeros(2))
        history.record(3 * step, np.full(2, step))
    kept = [step.price[0] for step in history.steps]
    assert kept == sorted({*range(0, steps, history.stride), steps - 1})
    assert min(steps, limit // 4) <= len(kept) <= limit // 2
    assert (history.stride == 1) == (2 * steps <= limit)


def test_each_round_has_the_price_that_the_method_gave():
    result = clear(MARKET, counting, max_rounds=12)
    assert result.wide.price_history["1"].to_dict() == pytest.approx(
        {k + 1: k / 100 for k in range(11)}
    )
    assert list(result.price_history["round"]) == list(result.history["round"])
    assert result.price_history_stride == 1


def test_prices_are_in_the_markets_units_whatever_the_base():
    result = clear(tiny_case([1e9], [(1, 0, 5e9, 2e-5, 0)]))
    assert result.price_history["price"].iloc[-1] == pytest.approx(2e-5, rel=1e-5)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("limit", "rounds", "said"), [(5, [1, 9, 17, 25, 29], "1 in 8 of"), (1, [], "no rows")]
)
def test_thinning_is_told_and_survives_a_resume(cli, tmp_path, limit, rounds, said):
    clear("case9", "subgradient", max_rounds=30, out=tmp_path)
    result = clear(
        "case9", "subgradient", max_rounds=30, max_history_prices=9 * limit, out=tmp_path
    )
    assert list(result.wide.price_history.index) == rounds
    saved = json.loads((tmp_path / "result.json").read_text())
    assert "price_history" not in saved
    assert saved["price_history_stride"] == (8 if rounds else 0)
    for text in (result._repr_html_(), words(tmp_path), cli("resume", tmp_path).out):
        assert f"price_history has {said}" in text
    file = tmp_path / "price_history.csv"
    assert len(pd.read_csv(file)) == 45 if rounds else not file.exists()


@pytest.mark.parametrize("limit", [-1, 0.5, None])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(tatonne.InputError, match="max_history_prices must be a whole number"):
        clear(MARKET, max_history_prices=limit)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["price_history.csv", "series.csv", "periods.csv"])
def test_a_users_file_with_a_new_tables_name_is_spared(tmp_path, name):
    result = clear(MARKET, out=tmp_path)
    result.save(tmp_path)
    assert not (tmp_path / "series.csv").exists()
    (tmp_path / name).write_text("period,hours\n")
    with pytest.raises(tatonne.InputError, match=f"{name}: would be overwritten"):
        clear(MARKET, out=tmp_path)
    assert (tmp_path / name).read_text() == "period,hours\n"
