"""Time zones as they are written after a time: CET, MESZ, Europe/Berlin, (CET/CEST)."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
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
