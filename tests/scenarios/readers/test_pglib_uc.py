"""PGLib-UC instances against the library's own model, as `unit_commitment` writes it."""

import json

import highspy
import numpy as np
import pytest
from support import DATA, clear
from unit_commitment import central_program

import tatonne
from tatonne.experiments.central import solve_centrally

FIRST_LAG = DATA / "faults" / "pglib-first-lag.json"


def loaded(tmp_path, instance):
    (tmp_path / "day.json").write_text(json.dumps(instance))
    return tatonne.load(tmp_path / "day.json")


def drawn(seed, periods=8):
    """Two units of round numbers, which a demand with gaps makes start often, and a dear one that
    can serve any demand."""
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    def unit():
        least, width, is_on = one_of(10, 20), one_of(0, 20, 20, 40), one_of(0, 1)
        count = one_of(1, 2, 3, 3)
        lags = np.sort(random.choice(8, count, replace=False)) + one_of(0, 1, 1)
        costs = np.cumsum([one_of(0, 100), *random.integers(0, 4, count - 1) * 100])
        curve = np.cumsum([one_of(0, 100), *random.integers(1, 9, 2) * 50])  # convex or not
        return {
            "must_run": 0,
            "power_output_minimum": least,
            "power_output_maximum": least + width,
            "ramp_up_limit": one_of(10, 60),
            "ramp_down_limit": one_of(10, 60),
            "ramp_startup_limit": least + one_of(-5, 0, 10, 10, 60, 60, 60),
            "ramp_shutdown_limit": least + one_of(0, 10, 60),
            "time_up_minimum": one_of(1, 1, 1, 2, 10),
            "time_down_minimum": one_of(1, 1, 1, 2, 3),
            "power_output_t0": is_on * (least + one_of(-5, 0, 0, width // 2)),
            "unit_on_t0": is_on,
            "time_up_t0": is_on * one_of(1, 20),
            "time_down_t0": (1 - is_on) * one_of(0, 1, 2, 4, 20),
            "startup": [{"lag": int(a), "cost": int(b)} for a, b in zip(lags, costs, strict=True)],
            "piecewise_production": [
                {"mw": least + k * width / 2, "cost": int(cost)} for k, cost in enumerate(curve)
            ],
        }

    dear = unit() | {key: 100 for key in unit() if key.startswith("ramp")}
    dear |= {"must_run": 1, "unit_on_t0": 1, "time_down_t0": 0, "power_output_t0": 0}
    dear |= {"power_output_minimum": 0, "power_output_maximum": 100}
    dear["piecewise_production"] = [{"mw": 0, "cost": 0}, {"mw": 100, "cost": 10_000}]
    wind = {"power_output_minimum": [-5] * periods, "power_output_maximum": [5] * periods}
    return {
        "time_periods": periods,
        "demand": [50, *(one_of(5, 5, 30, 50, 60) for _ in range(periods - 1))],
        "reserves": [one_of(0, 40) * (seed % 2) for _ in range(periods)],
        "thermal_generators": {"a": unit(), "b": unit(), "dear": dear},
        "renewable_generators": {"wind": wind},
    }


def least_cost(instance):
    """By the library's model, in which no output is negative. None if it has no solution."""
    wind = instance["renewable_generators"]["wind"]
    wind = wind | {"power_output_minimum": np.maximum(wind["power_output_minimum"], 0)}
    highs, _ = central_program(instance | {"renewable_generators": {"wind": wind}}, mip_rel_gap=0)
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else None


@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 120), marks=pytest.mark.slow)], ids=str
)
def test_random_instances_have_the_optimum_of_the_library_s_model(seeds, tmp_path):
    for seed in seeds:
        least, found = least_cost(drawn(seed)), solve_centrally(loaded(tmp_path, drawn(seed)))
        assert found.status == ("infeasible" if least is None else "converged"), seed
        assert least is None or found.cost == pytest.approx(least, rel=1e-6), seed


def test_a_start_before_the_first_lag_is_cold():
    scenario = tatonne.load(FIRST_LAG)
    assert clear(scenario).cost == pytest.approx(2900)
    assert clear(tatonne.from_tables(**scenario.tables())).cost == pytest.approx(2900)


@pytest.mark.parametrize(
    ("demand", "change", "starts"),
    [
        ([1, 0, 1], {"unit_on_t0": 0, "time_down_t0": 9, "lags": (1, 4)}, 900 + 900),
        ([1, 0, 1], {"unit_on_t0": 0, "time_down_t0": 9, "lags": (1, 3)}, 900 + 100),
        ([0, 1], {"lags": (2, 3)}, 100),
        ([1, 1, 0, 0, 1, 0, 1], {"lags": (2, 5)}, 100 + 100),
    ],
    ids=["equation 7", "equation 15", "early start", "one stop serves two starts"],
)
def test_start_up_categories(demand, change, starts, tmp_path):
    instance = json.loads(FIRST_LAG.read_text())
    unit = instance["thermal_generators"]["g"]
    for start, lag in zip(unit["startup"], change["lags"], strict=True):
        start["lag"] = lag
    unit |= {key: value for key, value in change.items() if key in unit}
    instance["demand"], instance["reserves"] = [100 * on for on in demand], [0] * len(demand)
    instance["time_periods"] = len(demand)
    assert clear(loaded(tmp_path, instance)).cost == pytest.approx(1000 * sum(demand) + starts)


@pytest.mark.parametrize(
    "change",
    [
        lambda day: day.update(buses=[]),
        lambda day: day["thermal_generators"]["a"].update(buses=[]),
        lambda day: day["thermal_generators"]["a"]["startup"][0].update(buses=[]),
        lambda day: day["thermal_generators"]["a"]["piecewise_production"][0].update(buses=[]),
        lambda day: day["renewable_generators"]["wind"].update(buses=[]),
    ],
)
def test_an_unknown_key_is_refused_at_any_depth(change, tmp_path):
    change(instance := drawn(0))
    with pytest.raises(tatonne.InputError, match="buses: PGLib-UC's model has no such key"):
        loaded(tmp_path, instance)


def test_a_repeated_key_is_refused(tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(drawn(0)).replace('"b":', '"a":'))
    with pytest.raises(tatonne.InputError, match="the key 'a' is there twice"):
        tatonne.load(tmp_path / "day.json")


def test_an_initial_state_that_contradicts_itself_is_named(tmp_path, caplog):
    instance = json.loads(FIRST_LAG.read_text())
    instance["thermal_generators"]["g"]["time_down_t0"] = 4
    loaded(tmp_path, instance)
    assert "g: unit_on_t0 is 1, so time_down_t0 is taken to be 0" in caplog.text
    instance["thermal_generators"]["g"]["power_output_t0"] = 120
    with pytest.raises(tatonne.InputError, match="g: power_output_t0 is above the maximum"):
        loaded(tmp_path, instance)
