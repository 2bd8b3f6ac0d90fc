"""What a user's own method can see, and which keywords reach it."""

import inspect

import numpy as np
import pandas as pd
import pytest
from support import DATA, clear, tiny_case

import tatonne
from tatonne.coordinator.methods.registry import METHODS
from tatonne.options import GameOptions
from tatonne.run.conditions import Setup

TWO_SETTLEMENTS = DATA / "formats" / "scenario-2-two-settlements"
CASE = tiny_case([0, 90], [(1, 0, 500, 10, 0.1), (2, 0, 500, 12, 0.25)], [(1, 2, 0.2, 70)])


def seen(scenario, look, **options):
    found = []

    def method(auctioneer, **keywords):
        found.append(look(auctioneer, **keywords))
        yield from ()

    clear(scenario, method, **options)
    return found[0]


def test_goods_and_the_grid():
    goods, table, grid = seen(CASE, lambda a: (a.goods, a.goods_table, a.grid))
    assert goods == 2
    assert list(table) == ["product", "location", "period", "state", "hours", "unit"]
    assert table.to_numpy().tolist() == [["energy", node, "1", "1", 1, "MW"] for node in "12"]
    line = grid.iloc[0][["from_node", "to_node", "reactance", "lower", "upper", "out_in"]]
    assert list(line) == ["1", "2", pytest.approx(0.2 / 100), -70, 70, ()]


def test_outages_and_links():
    grid = (
        seen(TWO_SETTLEMENTS, lambda a: a.grid, settlements=1)
        .explode("out_in")
        .dropna(subset="out_in")
    )
    outages = pd.read_csv(TWO_SETTLEMENTS / "outages.csv", comment="#").dropna(subset="line")
    assert (
        grid[["line", "out_in"]].to_numpy().tolist()
        == outages[["line", "state"]].to_numpy().tolist()
    )
    table, links = seen("gas-5-8-2", lambda a: (a.goods_table, a.links))
    assert len(links) == (table["product"] == "transport").sum() == 8


def test_replies_are_each_participants_own():
    def look(auctioneer):
        auctioneer.quote([20, 20])
        first = auctioneer.replies
        auctioneer.linearise([30, 32])
        return first, auctioneer.replies

    first, last = seen(CASE, look)
    assert first["supply"].tolist() == pytest.approx([50, 16, -90])
    assert first["sensitivity"].isna().all()
    assert last["participant"].tolist() == ["genco1", "genco2", "dso1"]
    assert last[["good", "supply", "sensitivity"]].to_numpy() == pytest.approx(
        np.array([[0, 100, 5], [1, 40, 2], [1, -90, 0]])
    )


@pytest.mark.parametrize(
    ("masked", "cause"), [(True, "not available under secure aggregation"), (False, "hold a round")]
)
def test_replies_that_are_not_there(masked, cause):
    with pytest.raises(tatonne.InputError, match=cause):
        seen(CASE, lambda a: a.replies, secure_aggregation=masked)


def test_a_forward_games_base_units_do_not_show():
    def look(auctioneer):
        price = np.full(auctioneer.goods, 4e5)
        supply, slope = auctioneer.linearise(price)
        replies = auctioneer.replies[["supply", "sensitivity"]].to_numpy().ravel()
        moved = auctioneer.adjust(price, supply, 100.0), auctioneer.quote(1.1 * price, 100.0)
        return auctioneer._base.price, np.concatenate([supply, slope.diagonal(), replies, *moved])

    tables = tatonne.load(TWO_SETTLEMENTS).tables()
    for name, columns in (("generators", "_cost$"), ("demand", "intercept|slope")):
        tables[name][list(tables[name].filter(regex=columns))] *= 1e4
    tables["forwards"]["fixed"] = False
    scenario = tatonne.from_tables(**tables)
    (base, rebased), (one, plain) = (
        seen(scenario, look),
        seen(scenario, look, positions={"Riverside": 20}),
    )
    assert base > one == 1
    assert rebased == pytest.approx(plain, rel=1e-4, abs=1e-4)


def test_an_own_method_gets_just_the_keywords_that_were_given():
    given = {"penalty": None, "damping": 2, "positions": "mine", "step": 3, "named": 4}
    assert seen(CASE, lambda a, **keywords: keywords, **given, seed=1) == given
    assert seen(CASE, lambda a, **keywords: keywords) == {}


def test_clear_names_and_describes_its_keywords():
    named = set(inspect.signature(tatonne.clear).parameters)
    options = {
        name for kind in (Setup, GameOptions, *METHODS.values()) for name in kind.model_fields
    }
    assert options <= named
    assert [name for name in named if f"{name}: " not in tatonne.clear.__doc__] == []
