"""Profiles in either form, and periods that are timestamps."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, clear, one_node, refusal

import tatonne
from tatonne.modelling.schema import Period
from tatonne.scenarios.readers.folder import read_folder, read_frames
from tatonne.scenarios.readers.timestamps import readings

FAULTS = DATA / "faults"
QUARTERS = ["2025-06-01 00:00", "2025-06-01 00:15", "2025-06-01 00:30"]


def wide(periods, label="period"):
    return pd.DataFrame({label: periods, "wind": np.arange(len(periods)) / len(periods)})


def periods_of(**parts):
    return read_frames(**one_node(**parts)).rows(Period)


def hours_of(**parts):
    return [row.hours for row in periods_of(**parts)]


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("extra-columns", 15_000),
        ("units-in-header", 15_000),
        ("wide-profiles", 26_500),
        ("no-periods-table", 26_500),
        ("excel-resaved-stamps", 26_500),
        ("market.xlsx", 278_954.83),
    ],
)
def test_tables_as_people_keep_them(name, cost):
    assert clear(FAULTS / name).cost == pytest.approx(cost, abs=0.01)


def test_quarter_hours_in_each_version(tmp_path, caplog):
    assert clear(FAULTS / "quarter-hours").cost == pytest.approx(60_000)
    assert "periods.csv, line 2: in format_version 2 each period counts as one hour" in caplog.text
    caplog.clear()
    shutil.copytree(FAULTS / "quarter-hours", tmp_path, dirs_exist_ok=True)
    (tmp_path / "scenario.toml").write_text('format_version = 3\nkind = "grid"')
    assert clear(tmp_path).cost == pytest.approx(15_000)
    assert not caplog.text


def test_frames_keep_version_2_unless_it_refused_them(caplog):
    periods = pd.DataFrame({"period": QUARTERS})
    assert hours_of(periods=periods.assign(hours=2)) == [2] * 3
    assert hours_of(periods=periods, format_version=3) == [0.25] * 3
    assert hours_of(profiles=wide(QUARTERS)) == [0.25] * 3
    assert not caplog.text
    assert hours_of(periods=periods) == hours_of(periods=periods[::-1]) == [1] * 3
    assert caplog.text.count("counts as one hour") == 2
    assert hours_of(periods=periods, profiles=wide(QUARTERS)) == [0.25] * 3
    assert "despite format_version 2" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "period,wind,sun\n1,0.5,0\n2,0.25,-1\n",
        ",wind,sun\n1,0.5,0\n2,0.25,-1\n",
        ",Time (UTC),wind,sun\n0,1,0.5,0\n1,2,0.25,-1\n",
        "Stunde;wind;sun\n1;0,5;0\n2;0,25;-1\n",
        "Wind, 2025\n\nsnapshot\twind (p.u.)\tsun\tnotes\n1\t.5\t0\tcalm\n2\t.25\t-1\n",
        "wind,sun,period\n0.5,0,1\n0.25,-1,2\n",
        "profile,time,value\nwind,1,0.5\nsun,2,-1\nwind,2,0.25\nsun,1,0\n",
    ],
)
def test_forms_of_a_file_of_profiles(tmp_path, text):
    shutil.copytree(FAULTS / "wide-profiles", tmp_path, dirs_exist_ok=True)
    (tmp_path / "profiles.csv").write_text(text)
    system = read_folder(tmp_path)
    assert [row.period for row in system.rows(Period)] == ["1", "2"]
    assert {k: v.tolist() for k, v in system.profiles.items()} == {
        "wind": [0.5, 0.25],
        "sun": [0, -1],
    }


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame[::-1],
        lambda frame: frame.rename_axis("snapshot").convert_dtypes(),
        lambda frame: frame.reset_index(),
        lambda frame: frame.reset_index(names="when"),
        lambda frame: frame.melt(var_name="profile", ignore_index=False),
        lambda frame: frame.reset_index(drop=True).assign(period=QUARTERS),
        lambda frame: pd.DataFrame(
            {"date": frame.index.date, "time": frame.index.time, "wind": frame["wind"].to_numpy()}
        ),
    ],
)
def test_forms_of_a_frame_of_profiles(form):
    frame = pd.DataFrame({"wind": [0.1, 0.2, 0.3]}, pd.to_datetime(QUARTERS))
    system = read_frames(**one_node(profiles=form(frame)))
    assert system.profiles["wind"].tolist() == [0.1, 0.2, 0.3]
    last = system.rows(Period)[-1]
    assert (last.time, last.hours) == ("2025-06-01T00:30:00", 0.25)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M",
        "%d.%m.%Y %H:%M",
        "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %I:%M%p",
    ],
)
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)))
def test_a_timestamp_has_its_own_time_among_its_readings(spelling, moment):
    moment = moment.replace(second=0, microsecond=0)
    assert [moment] in readings([moment.strftime(spelling)])


@pytest.mark.parametrize("name", ["1", "2025", "May", "1.2.3", "2024-25", "t1", "20250601", "1-2"])
def test_names_that_are_no_times(name):
    assert readings([name]) == []


@pytest.mark.parametrize(
    ("periods", "hours"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01"], [744, 696, 744]),
        (["12/30/2025", "12/31/2025", "1/1/2026"], [24] * 3),
        (["6/1/2025 23:00", "6/2/2025", "6/2/2025 1:00"], [1] * 3),
        (["23:30", "00:00", "00:30"], [0.5] * 3),
        (["2025-06-01 23:00", "2025-06-01 24:00"], [1] * 2),
        (pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz="Europe/Oslo"), [1] * 4),
        (pd.date_range("2025-03-29", periods=3, freq="D", tz="Europe/Oslo"), [24, 23, 24]),
        (["2025-03-30 00:00", "2025-03-30 01:00", "2025-03-30 03:00"], [1] * 3),
    ],
)
def test_lengths_follow_from_times(periods, hours):
    assert hours_of(profiles=wide(periods)) == hours


def test_tables_are_matched_by_time():
    local = pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz="Europe/Oslo")
    utc = local.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")
    demand = pd.DataFrame({"owner": "City", "node": "A", "period": utc[::-1]})
    parts = one_node(
        periods=pd.DataFrame({"period": list("abcd"), "time": local}),
        profiles=wide(local),
        demand=demand.assign(quantity=[400, 300, 200, 100]),
    )
    units = clear(tatonne.from_tables(**parts)).units.query("unit == 'gas'")
    assert units["quantity"].tolist() == pytest.approx([100, 175, 250, 325], abs=1e-4)


def test_periods_follow_from_demand():
    demand = pd.DataFrame({"owner": "City", "node": "A", "period": QUARTERS, "quantity": 300})
    assert clear(tatonne.from_tables(**one_node(demand=demand))).cost == pytest.approx(7_500)


def test_day_and_month_are_never_guessed(caplog):
    profiles = wide(["1/1/2025", "1/2/2025", "1/3/2025"])
    message = refusal(one_node(profiles=profiles))
    assert "row 2, column period: '1/2/2025' could be 1 February or 2 January" in message
    assert hours_of(profiles=profiles, day_first=True) == [744, 672, 744]
    assert hours_of(profiles=profiles, day_first=False) == [24] * 3
    days = ["2025-01-01", "2025-01-02", "2025-01-03"]
    demand = pd.DataFrame({"owner": "City", "node": "A", "period": days, "quantity": 1})
    assert hours_of(profiles=profiles, demand=demand) == [24] * 3
    assert not caplog.text

    one_day = periods_of(profiles=wide(["6/1/2025 0:00", "6/1/2025 0:30"]))
    assert [(row.hours, row.time) for row in one_day] == [(0.5, None)] * 2
    assert "could be 6 January or 1 June" in caplog.text


def hourly(*hours, start=datetime(2025, 6, 2)):
    return [f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in hours]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"profiles": wide(hourly(0, 1, 2, 4))}, "04:00' is 2 h after the period before"),
        ({"periods": wide(hourly(0, 2, 1))[["period"]]}, "row 3: '2025-06-02 01:00' is earlier"),
        ({"profiles": wide(hourly(0, 1, 1))}, "row 3: repeats period '2025-06-02 01:00' of"),
        ({"profiles": wide(hourly(1, 2, 2, start=datetime(2025, 10, 26)))}, "clocks went back"),
        ({"profiles": wide([*hourly(0, 1), "2025-06-02 25:00"])}, "is no valid time"),
        ({"profiles": wide([*hourly(0), "2025-06-02 01:00Z"])}, "has no time zone"),
        ({"profiles": wide([45809, 45809.25])}, "looks like a time saved as a number"),
        ({"profiles": wide(["a", None])}, "row 2, column period: needs a value"),
        ({"profiles": wide([1, 2]).assign(wind=[1, None])}, "row 2, column wind: needs a value"),
        ({"profiles": wide([1, 2]).assign(wind=[1, -1])}, "row 2, column wind: should be greater"),
        ({"profiles": wide([1, 2]).assign(hours=2)}, "belongs in the table of periods"),
        ({"profiles": wide([1, 2])[:0]}, "unknown profile 'wind'"),
        (
            {"periods": wide(hourly(0, 1))[["period"]], "profiles": wide(hourly(*range(1, 77)))},
            "unknown period '2025-06-02 02:00'; the periods run from",
        ),
        (
            {"periods": wide([1, 2])[["period"]], "profiles": wide([1]).assign(sun=1)},
            "profiles: has no row for period 2",
        ),
    ],
)
def test_one_fault_in_time_gives_one_message(parts, message):
    (line,) = refusal(one_node(format_version=3, **parts)).splitlines()
    assert message in line


def test_given_hours_allow_gaps():
    periods = pd.DataFrame({"period": hourly(0, 1, 4000), "hours": [10, 20, 30]})
    assert hours_of(periods=periods, format_version=3) == [10, 20, 30]


@pytest.mark.parametrize("name", ["load (MW)", "notes", "Hours", "value", "wind (DEU)", "time"])
def test_any_profile_survives_export(name):
    profiles = pd.DataFrame({"profile": ["wind", name], "period": 1, "value": [0.5, 2]})
    tables = tatonne.from_tables(**one_node(profiles=profiles)).tables()
    assert read_frames(**tables).profiles[name].tolist() == [2]
