"""Times and ranges as other programs write them: understood, or else named in a warning."""

import shutil
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
from support import DATA, clear, one_node, refusal

import tatonne
from tatonne.modelling.schema import Period
from tatonne.scenarios.readers.folder import read_folder, read_frames

FAULTS = DATA / "faults"


def listed(periods):
    return periods.split("|") if isinstance(periods, str) else list(periods)


def wide(periods):
    return pd.DataFrame({"period": listed(periods), "wind": 0.5})


def periods_of(**parts):
    return read_frames(**one_node(**parts)).rows(Period)


def hours_of(**parts):
    return [row.hours for row in periods_of(**parts)]


@pytest.mark.parametrize(
    ("name", "cost"), [("timestamp-read-as-name", 1_500), ("range-end-ignored", 40_000)]
)
def test_costs_by_hand(name, cost, caplog):
    assert clear(FAULTS / name).cost == pytest.approx(cost)
    assert not caplog.text


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M MESZ",
        "%d.%m.%Y %H:%M Uhr MESZ",
        "%d. Juni %Y %H:%M (MEZ/MESZ)",
        "%d/%m/%Y %Hh%M CEST",
        "%Y-%m-%d %H:%M Europe/Berlin",
        "%Y-%m-%dT%H:%M%z[Europe/Berlin]",
        "%Y-%m-%d %H:%M:%S %z %Z",
        "%Y-%m-%d %H:%M:%S %Z%z",
        "%Y-%m-%d %H:%M (UTC+2)",
        "%a %b %d %Y %H:%M:%S GMT%z (%Z)",
    ],
)
def test_zones(spelling, caplog):
    times = pd.date_range("2025-06-21 23:30", periods=3, freq="15min", tz="Europe/Berlin")
    rows = periods_of(profiles=wide(times.strftime(spelling)))
    assert [(row.time, row.hours) for row in rows] == [(each.isoformat(), 0.25) for each in times]
    assert not caplog.text


@pytest.mark.parametrize(
    ("periods", "hours"),
    [
        ("Jan-25|Feb-25|Mar-25", [744, 672, 744]),
        ("Dez 24|Jan 25|Feb 25|Mrz 25", [744, 744, 672, 744]),
        ("January 2024|February 2024", [744, 696]),
        ("01/2025|02/2025", [744, 672]),
        ("2025Q1|2025Q2", [2160, 2184]),
        ("2025-W01|2025-W02", [168] * 2),
        ("202506010000|202506010030", [0.5] * 2),
        ("06/21/2025 HE24|06/22/2025 HE01", [1] * 2),
        ("23:30:00|24:00:00|24:30:00|25:00:00", [0.5] * 4),
        ("96:00|120:00|144:00", [24] * 3),
        ("8 am|10 am|12 pm", [2] * 3),
        (pd.timedelta_range("23h", periods=3, freq="30min"), [0.5] * 3),
        ("3/9/2025 1:30 EPT|3/9/2025 3:00 EPT|3/9/2025 3:30 EPT", [0.5] * 3),
        ("26.10.2025 02:30 MESZ|26.10.2025 02:00 MEZ|26.10.2025 02:30 MEZ", [0.5] * 3),
        ("2025-03-29 00:00 Europe/Berlin|2025-03-30 00:00 Europe/Berlin", [24, 24]),
        ("2025-03-30 00:00 Europe/Berlin|2025-03-31 00:00 Europe/Berlin", [23, 24]),
        ("2025-06-01 04:00-05:00|2025-06-01 05:00-05:00", [1] * 2),
        ("2025-11-02 01:00-04:00|2025-11-02 01:00-05:00", [1] * 2),
        # ranges
        ("06:00 - 22:00|22:00 - 06:00", [16, 8]),
        ("00:00 - 00:00", [24]),
        ("00:00-01:00|01:00-02:00", [1] * 2),
        ("23:00-23:15 CET|23:15-23:45 CET", [0.25, 0.5]),
        ("00:00–08:00|08:00–24:00", [8, 16]),
        ("8am to 8pm|8pm to 8am", [12] * 2),
        ("00:00 - 00:14|00:15 - 00:59", [0.25, 0.75]),
        ("00:00 - 00:04|00:04 - 00:10", [4 / 60, 0.1]),
        ("2025-06-01 00:00-08:00|2025-06-01 08:00-24:00", [8, 16]),
        ("2025-06-01T00:00Z/2025-06-01T08:00Z|2025-06-01T08:00Z/2025-06-02T00:00Z", [8, 16]),
        ("01/06/2025 00:00 - 01/06/2025 08:00|01/06/2025 08:00 - 02/06/2025 00:00", [8, 16]),
        ("2025-01-01 - 2025-01-10|2025-01-11 - 2025-01-12", [240, 48]),
        ("2025-01-01 - 2025-01-11|2025-01-11 - 2025-01-13", [240, 48]),
        ("2025-01 - 2025-02|2025-03 - 2025-03", [1416, 744]),
        (pd.period_range("2025-06-02", periods=2, freq="W"), [168] * 2),
        (pd.interval_range(pd.Timestamp("2025-06-01"), periods=2, freq="4h"), [4] * 2),
        ("30.03.2025 01:00 - 30.03.2025 03:00 (CET/CEST)", [1]),
        (
            "30.03.2025 01:00 - 30.03.2025 02:00 (CET/CEST)|30.03.2025 02:00 - 03:00 (CET/CEST)",
            [1, 1],
        ),
        (
            "26/10/2025 01:00:00 - 26/10/2025 02:00:00 (CEST)|"
            "26/10/2025 02:00:00 (CEST) - 26/10/2025 02:00:00 (CET)|"
            "26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00|"
            "26/10/2025 03:00:00 - 26/10/2025 04:00:00",
            [1] * 4,
        ),
    ],
)
def test_lengths_that_need_no_warning(periods, hours, caplog):
    assert hours_of(profiles=wide(periods)) == hours
    assert hours_of(periods=wide(periods)[["period"]], format_version=3) == hours
    assert not [text for text in caplog.messages if "No price depends on it" not in text]


@pytest.mark.parametrize(
    ("periods", "hours", "warning"),
    [
        ("00:00 - 08:00|09:00 - 24:00", [8, 15], "starts 1 h after the end of the period before"),
        ("00:00 - 08:00|07:30 - 24:00", [8, 16.5], "starts 30 min before the end"),
        ("00:00 - 08:00|08:00 - close", [8, 8], "'08:00 - close' has no valid end"),
        ("2025-01-01 - 2025-01-02", [48], "taken to include its last day"),
        ("01/06/2025 - 02/06/2025", [1], "could be 1 June or 6 January"),
        ("30.03.2025 00:00 - 01:00|30.03.2025 01:00 - 03:00", [1, 1], "daylight saving"),
        ("1.6.2025 0:00 XYZ|1.6.2025 0:15 XYZ", [1, 1], "0:00 XYZ' looks like a time"),
        ("2025-06-01 00:00 Europe/Berln", [1], "looks like a time"),
        ("Jan-25|Jan-26", [1, 1], "looks like a time"),
        ("Jan-31|Feb-01", [1, 1], "looks like a time"),
        ("1-Jun|2-Jun", [1, 1], "looks like a time"),
        ("Mon 00:00|Mon 00:15", [1, 1], "looks like a time"),
        ("20250601|20250602", [1, 1], "looks like a time"),
        ("45809|45810", [1, 1], "looks like a time"),
        ("0|0.010416667", [1, 1], "looks like a time"),
        ("00.00|00.15", [1, 1], "looks like a time"),
        ("0-8|8-24", [1, 1], "looks like a time"),
        ("08:00|peak|base", [1] * 3, "is a time, but other periods are not"),
        ("Jan-25|Feb-25|Jun-25", [1] * 3, "fill the gap"),
        ("1.6.2025 1:00 MESZ|1.6.2025 0:00 MEZ", [1, 1], "the same time as"),
        ("1.6.2025 1:00 MESZ|1.6.2025 2:00 MESZ|1.6.2025 3:00", [1] * 3, "has no time zone"),
    ],
)
def test_what_is_in_doubt_opens_with_a_warning(periods, hours, warning, caplog):
    assert hours_of(profiles=wide(periods)) == hours
    assert hours_of(periods=wide(periods)[["period"]], format_version=3) == hours
    assert [warning in text for text in caplog.messages] == [True, True]


@pytest.mark.parametrize("periods", ["1|2", "t1|t2", "peak|base", "market 1|decade 2", "h01|h02"])
def test_plain_names_get_no_warning(periods, caplog):
    assert hours_of(profiles=wide(periods)) == [1, 1]
    assert not caplog.text


def test_given_hours_settle_it(caplog):
    for periods in ("Mon 00:00|Mon 00:15", "00:00 - 08:00|09:00 - 24:00"):
        table = pd.DataFrame({"period": listed(periods), "hours": [2, 3]})
        assert hours_of(periods=table, profiles=wide(periods), format_version=3) == [2, 3]
    assert not caplog.text


@pytest.mark.parametrize("periods", ["00:00 - 01:00|01:00 - 24:00", "Jan-25|Feb-25", "1-Jun|2-Jun"])
def test_version_2_keeps_its_hours_and_says_so(periods, caplog):
    assert hours_of(periods=wide(periods)[["period"]]) == [1, 1]
    assert caplog.text.count("counts as one hour") == 1


def test_a_range_in_another_table_should_fit_its_period(caplog):
    periods = pd.DataFrame({"period": ["00:00", "08:00"]})
    hours_of(periods=periods, profiles=wide("00:00 - 08:00|08:00 - 24:00"), format_version=3)
    assert "'08:00 - 24:00' is taken for period '08:00', which lasts 8 h" in caplog.text


def test_a_column_of_times_must_be_regular_in_any_spelling():
    periods = pd.DataFrame({"period": list("abc"), "time": ["Jan-25", "Feb-25", "Jun-25"]})
    assert "fill the gap" in refusal(one_node(periods=periods, format_version=3))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("start,end,load\n00:00,08:00,1\n08:00,24:00,2", [8, 16]),
        ("Datum;Anfang;Ende;load\n01.06.2025;23:30;23:45;1\n01.06.2025;23:45;00:00;2", [0.25] * 2),
        ("Datum von;Datum bis;load\n01.06.2025 00:00;01.06.2025 00:15;1,5", [0.25]),
        ("Start date;End date;load\nJun 1, 2025 12:00 AM;Jun 1, 2025 4:00 AM;1", [4]),
        ("Time Stamp,Time Zone,load\n2025-11-02 01:30,EDT,1\n2025-11-02 01:00,EST,2", [0.5] * 2),
    ],
)
def test_times_in_several_columns(tmp_path, text, hours, caplog):
    shutil.copytree(FAULTS / "range-end-ignored", tmp_path, dirs_exist_ok=True)
    (tmp_path / "profiles.csv").write_text(text)
    assert [row.hours for row in read_folder(tmp_path).rows(Period)] == hours
    assert not caplog.text


@pytest.mark.parametrize(
    ("rows", "number_format"),
    [
        ([[timedelta(hours=hours)] for hours in (23.5, 24, 24.5)], "[h]:mm"),
        ([[hours / 24] for hours in (23.5, 24, 24.5)], "h:mm"),
        ([[date(2025, 6, 1), time(*clock)] for clock in ((0, 0), (0, 30), (1, 0))], None),
        ([[datetime(2025, 6, 1, *at) for at in pair] for pair in [((0, 0), (0, 30))]], None),
    ],
)
def test_time_cells_of_a_workbook(tmp_path, rows, number_format, caplog):
    book = openpyxl.load_workbook(FAULTS / "text-thousands.xlsx")
    book["demand"]["C2"], book["demand"]["D1"], book["demand"]["D2"] = 10, "profile", "load"
    sheet = book.create_sheet("profiles")
    sheet.append([*["from", "until"][: len(rows[0])], "load"])
    for position, row in enumerate(rows, start=2):
        sheet.append([*row, 1])
        if number_format:
            sheet.cell(position, 1).number_format = number_format
    book.save(tmp_path / "m.xlsx")
    periods = tatonne.load(tmp_path / "m.xlsx").system.rows(Period)
    assert [row.hours for row in periods] == [0.5] * len(rows)
    assert not caplog.text
