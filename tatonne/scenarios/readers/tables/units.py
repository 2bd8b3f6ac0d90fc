"""Units that headers and settings state. They are checked and label results, but are never
converted."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from tatonne.scenarios.readers.tables.table import quoted

_PURE = {"", "-", "1", "pu", "p.u.", "p.u", "perunit", "share", "fraction", "ratio", "factor"}
_PER_UNIT = re.compile(r"p\.?u\.?(on|,|@)?100mva(base)?")
_PERCENT = re.compile(r"(%|percent|pct)(/h)?")
_DEGREES = {"°", "deg", "degree", "degrees"}
_NEVER_USED = {"ohm", "ohms", "ω", "rad", "a", "ka", "kv", "km"}  # known, so that they are refused
_FACTOR = re.compile(r"[\s*·⋅()]*([A-Za-z]*[^\w\s^*·⋅()]|[A-Za-z]*m3|[A-Za-z]+)(?:\^?(2))?[\s)]*")
_ELECTRIC = re.compile(r"([kmgt]?)(?:w|va)(h?)(?:e|el|th)?")
_AMOUNT = re.compile(
    r"[kmgtp]j|mmbtu|therm|dth|[kmb]cm|[mb]cf|mmcf|[mk]?s?m3|bbl|[km]?t|kg|[km]?toe"
)
_HOURS = {"h", "hr", "hrs", "hour", "hours"}
_OTHER_TIMES = {"s", "sec", "min", "minute", "minutes", "d", "day", "days", "week", "yr", "year"}
_CURRENCIES = {
    **{code.lower(): code for code in ("USD", "EUR", "GBP", "CHF", "NOK", "SEK", "DKK", "JPY")},
    **{"$": "USD", "us$": "USD", "€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR", "kr": "kr"},
    **dict.fromkeys(("c", "ct", "¢", "cent", "cents"), "cents"),
    **dict.fromkeys(("p", "pence"), "pence"),
}
_CURRENCY_CODE = re.compile(r"[kM]?[A-Z]{3}")
# The usual spelling of the units of power and energy that are not all in lower case.
_SPELLING = {
    name.lower(): name
    for name in ("W", "kW", "MW", "GW", "TW", "kJ", "MJ", "GJ", "TJ", "PJ", "MMBtu", "Dth", "MMcf")
}


@dataclass(frozen=True)
class UnitOfMeasure:
    """A physical unit, as its dimension and its scales."""

    dimension: tuple[int, int, int] | str
    """The exponents of power, time and money, or the name of a unit that has none of them."""
    scales: frozenset[tuple[str, str]] = frozenset()
    """Pairs such as ("power", "kw"), ("money", "EUR") and ("time", "min")."""
    labels: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    """The same pairs as results write them, such as ("power", "kW") and ("money", "€")."""


_SHARE, _PERCENTAGE = UnitOfMeasure((0, 0, 0)), UnitOfMeasure("%")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> UnitOfMeasure | None:
    """None if it is no unit. All that follows a / divides, so $/MW²h is $/(MW²·h)."""
    text = unicodedata.normalize("NFKC", text).replace("**", "^").replace("_", " ")
    word = "".join(text.split()).lower()
    if word in _PURE or _PER_UNIT.fullmatch(word):
        return _SHARE
    if _PERCENT.fullmatch(word):
        return _PERCENTAGE
    if word in _DEGREES or word in _NEVER_USED:
        return UnitOfMeasure("°" if word in _DEGREES else word)
    text = re.sub(r"(?i)(?<=[wh]) (el?|th)\b", "", text)
    exponents, scales, labels = [0, 0, 0], set(), []
    for number, part in enumerate(re.split(r"/|\bper\b", text)):
        factors = list(_FACTOR.finditer(part[:100]))
        if not factors or "".join(factor[0] for factor in factors) != part:
            return None
        for factor in factors:
            if not (base := _base_unit(factor[1])):
                return None
            power = int(factor[2] or 1) * (-1 if number else 1)
            exponents = [old + power * new for old, new in zip(exponents, base[0], strict=True)]
            scales.add(base[1])
            labels.append((base[1][0], _label(factor[1], *base[1])))
    return UnitOfMeasure(
        (exponents[0], exponents[1], exponents[2]), frozenset(scales), tuple(labels)
    )


def _label(symbol: str, quantity: str, scale: str) -> str:
    """As it is written, but for the letter case that a header such as `cost_eur_per_kwh` lacks."""
    if quantity == "money":
        return scale if symbol.upper() == scale else symbol
    amount, per, hour = scale.partition("/")
    return _SPELLING.get(amount, symbol) + per + hour


def _base_unit(symbol: str) -> tuple[tuple[int, int, int], tuple[str, str]] | None:
    word = symbol.lower()
    if electric := _ELECTRIC.fullmatch(word):
        return (1, len(electric[2]), 0), ("power", f"{electric[1]}w")
    if _AMOUNT.fullmatch(word):
        return (1, 1, 0), ("power", f"{word}/h")
    if word in _HOURS or word in _OTHER_TIMES:
        return (0, 1, 0), ("time", "h" if word in _HOURS else word)
    if word in _CURRENCIES:
        return (0, 0, 1), ("money", _CURRENCIES[word])
    if word[0] in "km" and len(word[1:]) in (1, 3) and word[1:] in _CURRENCIES.keys() - set("cp"):
        return (0, 0, 1), ("money", word[0] + _CURRENCIES[word[1:]])
    if unicodedata.category(symbol[-1]) == "Sc" or _CURRENCY_CODE.fullmatch(symbol):
        return (0, 0, 1), ("money", symbol)
    return None


@dataclass
class UnitSystem:
    """The unit of power and the currency that have been stated so far, and who stated each."""

    stated: dict[str, tuple[str, str]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """How results write the unit of "power" and of "money"."""

    def objection(self, text: str, expected: str | None, place: str) -> str | None:
        """Why a column cannot be in this unit. Any dimension will do if none is `expected`."""
        unit = parse_unit(text)
        wanted = unit if expected is None else parse_unit(expected)
        if unit == _PERCENTAGE and wanted in (_SHARE, _PERCENTAGE):
            return "is in percent; write shares, such as 0.95 for 95%, and take % out of the header"
        if not (unit and wanted) or unit.dimension != wanted.dimension:
            needs = f"a unit such as {expected}" if expected else "no unit"
            return f"is in {quoted(text)}, but takes {needs}"
        for quantity, scale in sorted(unit.scales):
            if quantity == "time" and scale != "h":
                return f"is in {quoted(text)}, but time is counted in hours; convert the column"
            first, witness = self.stated.setdefault(quantity, (scale, f"{place} is in {text}"))
            if scale != first:
                one = "currency" if quantity == "money" else "scale of power and energy"
                return (
                    f"is in {quoted(text)}, but {witness}; nothing is converted, so use one {one}"
                )
        for quantity, label in unit.labels:
            self.labels.setdefault(quantity, label)
        return None
