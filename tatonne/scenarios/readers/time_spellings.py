"""The spellings of timestamps and of ranges of time, taken apart one cell at a time.

The *usual* spellings are part of the format: a column of them must hold valid, regular times. The
*rarer* ones are also valid as mere names, so a fault in a column of them is only a warning.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

USUAL_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2},
    **{"eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8},
    **{"pdt": -7, "aest": 10, "aedt": 11},
}  # hours ahead of UTC
_AHEAD = USUAL_ZONES | {
    **{"wez": 0, "wesz": 1, "mez": 1, "mesz": 2, "oez": 2, "oesz": 3, "msk": 3, "sast": 2},
    **{"sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5, "nzst": 12},
    **{"nzdt": 13, "akst": -9, "akdt": -8, "hst": -10},
}
_SEASONAL = {  # regions whose clocks change, by their short names; EPT is Eastern Prevailing Time
    name: region
    for region, names in {
        "Europe/Lisbon": "wet/west",
        "Europe/London": "gmt/bst",
        "Europe/Brussels": "cet/cest mez/mesz",
        "Europe/Athens": "eet/eest",
        "America/New_York": "est/edt ept et",
        "America/Chicago": "cst/cdt cpt ct",
        "America/Denver": "mst/mdt mpt mt",
        "America/Los_Angeles": "pst/pdt ppt pt",
    }.items()
    for name in names.split()
}
_REGION = re.compile(r"[A-Za-z]+(/[\w+-]+){1,2}", re.ASCII)


@lru_cache(maxsize=256)
def named_zone(name: str) -> tzinfo | None:
    """The zone with this abbreviation or IANA name, if there is one."""
    if (ahead := _AHEAD.get(name.lower())) is not None:
        return timezone(timedelta(hours=ahead))
    name = _SEASONAL.get(name.lower(), name)
    try:
        return ZoneInfo(name) if _REGION.fullmatch(name) else None
    except (KeyError, ValueError, OSError):
        return None


def region_of(name: str) -> str | None:
    """The zone of which this is the winter's or the summer's time: CET/CEST for CEST."""
    return next((both for both in _SEASONAL if name.lower() in both.split("/")), None)


def with_offset(clock: datetime, zone: tzinfo) -> datetime:
    """With a fixed offset from UTC, since Python subtracts a region's times by their clocks."""
    return clock.replace(tzinfo=timezone(zone.utcoffset(clock) or timedelta()))


def is_skipped(clock: datetime, zone: tzinfo) -> bool:
    """Whether the zone's clocks never show this time, as they go forward past it."""
    return clock.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) != clock


Parts = dict[str, str]
"""The groups of the pattern that a time fits. A rarer spelling has the key `RARER` too."""
RARER = "rarer"

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_GERMAN = {
    **{"januar": "jan", "jän": "jan", "februar": "feb", "mär": "mar", "märz": "mar", "mrz": "mar"},
    **{"mai": "may", "juni": "jun", "juli": "jul", "okt": "oct", "oktober": "oct", "dez": "dec"},
    **{"dezember": "dec", "uhr": ""},
}

_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>{'|'.join(USUAL_ZONES)})?"
    r" ?(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[t :])",
    rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",  # with points, the day always comes first
    rf"(?P<first>\d\d?)/(?P<other>\d\d?)/{_YEAR}",
    r"(?P<first>\d\d?)-(?P<other>\d\d?)-(?P<year>\d{4})",
    rf"(?P<day>\d\d?)\.?[- ]?(?!day)(?P<month>[a-z]{{3,9}})\.?[- ]?{_YEAR}",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + "|sept"
_USUAL = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        *(rf"{_WEEKDAY}{day}(?:(?:[t_: ]|, ){_CLOCK})?" for day in _DATES),
        r"(?P<year>\d{4})-(?P<month>\d\d)",
        rf"(?=\d\d?:\d\d){_CLOCK}",
    )
]
_RARER = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        *(rf"{day},? he ?(?P<hour_ending>\d\d?)" for day in _DATES),  # of the US ISOs
        rf"(?P<month>{_MONTH})\.?[- /]?{_YEAR}",
        rf"(?P<year>\d{{4}})[- ](?P<month>{_MONTH})",
        r"(?P<month>0[1-9]|1[0-2])[-/.](?P<year>(?:19|20)\d\d)",
        r"(?P<year>(?:19|20)\d\d)[/m](?P<month>0[1-9]|1[0-2])",
        r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[- /](?P<year>\d{4})",
        r"(?P<year>\d{4})[- ]?w(?P<week>\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<hour>\d\d)(?P<minute>\d\d)"
        r"(?P<second>\d\d)?",
        rf"(?P<days>\d{{1,4}}) days?(?:,? {_CLOCK})?",  # durations of pandas and of openpyxl
        r"(?P<hour>\d{3,5}):(?P<minute>\d\d)(?::(?P<second>\d\d))?",  # Excel's [h]:mm
        rf"(?=\d\d? ?[ap]\.?m){_CLOCK}",
    )
]
_LAST_WORD = re.compile(r"(.+?) ?([ (\[])([A-Za-z][\w/+:-]*)[)\]]?")
_USUAL_DASH = re.compile(" [-–] ")
_RARER_DASH = re.compile(r" (?:to|bis) | ?(?:--|[-–—~/]) ?", re.IGNORECASE)
_INTERVAL = re.compile(r"[(\[](.+), (.+)[)\]]")  # of pandas
_TIGHT_RANGE = re.compile(
    r"(?P<start>(?P<date>.* )?(?P<clock>\d\d?:\d\d))-(?P<end>\d\d?:\d\d)(?P<zone> \D.*|)"
)
_LIKE_A_TIME = re.compile(
    r"\d:\d\d|\dh\d\d|\d ?(?:[ap]m|uhr|min|days?)\b"  # a time of day, or a duration
    r"|\d[-/.]\d\d?[-/.]\d\d|\d{4}[-/.]\d\d?[-/.]\d|\d年"  # a date
    r"|^\d\d?(?:/\d\d?|\.\d\d?\.)(?: |$)"  # a date without its year
    rf"|(?<![a-z])(?:{_MONTH})[-./' ]*\d|\d[-./ ]*(?:{_MONTH})(?![a-z])"
    r"|(?:19|20)\d\d[- ]?(?:q|k?w)\d|\b(?:q|k?w)\d\d?[-/ ]\d\d"  # a quarter, or a week
    r"|^(?:19|20)\d\d[01]\d(?:[0-3]\d|$)|^4\d{4}$|^0[.,]\d{5}"  # 20250601; a spreadsheet's days
    r"|^[0-2]?\d(?:\.\d\d)?h? ?(?:[-–]|to|bis) ?[0-2]?\d(?:\.\d\d)?h?(?: |$)"  # a range of hours
    r"|^[0-2]?\d\.(?:00|15|30|45)(?: |$)"  # a time of day with a point
)


def cell_parts(cell: str) -> list[Parts] | None:
    """Those of a time, or of a range's start and end. An end that fits no pattern has none."""
    start, *rest = _USUAL_DASH.split(text := " ".join(cell.split()), maxsplit=1)
    if parts := _time_parts(start):
        return [parts, _time_parts(rest[0]) or {}] if rest else [parts]
    splits = [(text[: dash.start()], text[dash.end() :]) for dash in _RARER_DASH.finditer(text)]
    for start, end in [*splits, *_INTERVAL.findall(text)]:
        if (parts := _time_parts(start)) and (last := _time_parts(end)):
            return [parts | {RARER: "range"}, last]
    return None


def spaced_ranges(cells: Sequence[str]) -> Sequence[str]:
    """With spaces around the hyphen of 08:00-09:00, if that ends a range and is no offset from UTC.

    A column has one offset, or two if the clocks change. A range ends where the next one starts.
    """
    found = []
    for cell in cells:
        if not (match := _TIGHT_RANGE.fullmatch(cell)):
            return cells
        found.append(match)
    ends = {match["end"] for match in found}
    adjoin = all(one["end"] == other["clock"] for one, other in pairwise(found))
    is_undated = not any(match["date"] for match in found)
    if len(ends) > 2 or (len(ends) == len(found) and (is_undated or (adjoin and len(ends) > 1))):
        return [f"{match['start']} - {match['end']}{match['zone']}" for match in found]
    return cells


def is_usual(cell: str) -> bool:
    """Whether it starts with a time in a usual spelling, and is too long to be a name by chance."""
    start = _USUAL_DASH.split(" ".join(cell.lower().split()))[0]
    return len(cell) > len("2024-25") and _fit(start, _USUAL) is not None


def looks_like_time(cell: str) -> bool:
    """Whether a reader would take it for a time, whether or not it fits a pattern."""
    return _LIKE_A_TIME.search(_in_english(cell)) is not None


def _time_parts(text: str) -> Parts | None:
    if parts := _fit(text.lower(), _USUAL):
        is_long = "year" not in parts and (int(parts["hour"]), parts.get("minute", "")) > (24, "00")
        is_foreign = parts.get("month") in _GERMAN and parts["month"] not in ("januar", "februar")
        if not is_foreign:
            return parts | {RARER: "hours"} if is_long else parts
    more = {RARER: "spelling"}
    if (last := _LAST_WORD.fullmatch(text)) and named_zone(last[3]):
        text, more["zone"] = last[1], last[3]
        more |= {"bracket": last[2]} if last[2] != " " else {}
    elif last and last[3].lower().startswith(("utc", "gmt")):  # as in (UTC+2)
        text = f"{last[1]} {last[3]}"
    plain = re.sub(r"(?<=\d)h(?=\d\d$)", ":", _in_english(text))
    parts = _fit(plain, _USUAL) or _fit(plain, _RARER)
    return parts | more if parts else None


def _in_english(text: str) -> str:
    return re.sub("[a-zä]{3,}", lambda word: _GERMAN.get(word[0], word[0]), text.lower()).strip()


def _fit(text: str, patterns: list[re.Pattern[str]]) -> Parts | None:
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return None
