"""Checks across rows and tables."""

import logging
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from tatonne.errors import InputError, suggestion
from tatonne.modelling import schema as s
from tatonne.modelling.assets import (
    Asset,
    Converter,
    CostPoint,
    Curve,
    Demand,
    Generator,
    OutputPoint,
    Port,
    Store,
)
from tatonne.modelling.assets.demand import responds
from tatonne.modelling.designs import DESIGNS
from tatonne.modelling.products.reserves import ReserveOffer
from tatonne.modelling.schema.base import LARGEST, PROFILE, SMALLEST, positions
from tatonne.modelling.system import TABLES
from tatonne.plugins import locate
from tatonne.scenarios.readers.description import Description
from tatonne.scenarios.readers.tables import RawTable

_MOST_PAIRS = 5_000_000  # of periods and things, on any machine; memory is checked as well
_MOST_HINTS = 20  # unknown names that get a suggestion, which is slow
_MOST_NAMED = 5  # of the periods that a load lacks
_PROBABILITY_ROUNDING = 1e-6  # by which the sum of the probabilities may miss 1

_LEAST_AVAILABLE = 1e-100  # share of a capacity: low enough for the tail of a computed solar curve
_ROUNDING = 1e-6  # by which a share of 1 may be exceeded


def relation_problems(described: Description, settings: s.Settings) -> Iterator[str]:
    """Whatever is repeated, unknown, missing or out of place."""
    yield from _structure(described, settings)
    yield from _repeats(described)
    yield from (unknown := list(_references(described, settings)))
    # A misspelt name also leaves its owner without a row, and its series without a period.
    yield from _ownership(described, settings, any("column owner:" in each for each in unknown))
    raw = described.raw.get("demand")
    if raw and not raw.damaged and not any(each.startswith(raw.source) for each in unknown):
        yield from _periods(described, raw)
    yield from _customs(described, settings)
    yield from _uncertainty(described)
    yield from _parts(described)
    yield from profile_problems(described, settings)
    for rows in described.tables.values():
        yield from rows.problems(DESIGNS[settings.kind].faults(rows))
    lines = described.rows(s.Line)
    lacking = ~lines.given("reactance") & ~lines.dc & settings.voltage_law
    yield from lines.problems([(lacking, "needs a reactance, unless voltage_law = false")])


def _structure(described: Description, settings: s.Settings) -> Iterator[str]:
    design, base = DESIGNS[settings.kind], described.base
    for name, raw in described.raw.items():
        if not raw.positions:
            continue
        is_given = name in ("nodes", "lines") or (
            name == "periods" and base and base.rows(s.Period)
        )
        if settings.kind not in TABLES[name].kinds:
            yield f"{raw.source}: a {settings.kind} market has no {name}"
        elif settings.case and is_given:
            yield f"{raw.source}: the {name} come from the case, so this table must go"
        elif not settings.case and name == "owners":
            yield f"{raw.source}: gives owners to a case's generators, but there is no case"
    if settings.case and not design.takes_case:
        yield f"{described.source}: a {settings.kind} market has no case"
    if settings.custom and not design.takes_custom:
        yield f"{described.source}: a {settings.kind} market has no custom participants"
    needed = [] if settings.case else ["nodes"] + ["participants"] * (not settings.custom)
    needed += design.needs
    for name in needed if described.is_whole else set(needed) - {"participants", "demand"}:
        table = described.raw.get(name)
        if not table or (table.readable and not table.positions):
            yield f"{described.source}: needs a table of {name}, with at least one row"

    things = sum(len(rows) for name, rows in described.tables.items() if name not in _OVER_TIME)
    things += len(base.rows(s.Node)) + len(base.rows(s.Line)) if base else 0
    things += int((~described.rows(Demand).given("period")).sum())
    periods = max(len(described.rows(s.Period)), 1) * max(len(described.rows(s.State)), 1)
    if periods * things > _MOST_PAIRS:
        yield (
            f"{described.source}: {periods:,} periods of {things:,} nodes, lines and units are "
            f"over the limit of {_MOST_PAIRS:,} pairs"
        )


_OVER_TIME = ("periods", "profiles", "demand", "states", "shifts", "outages")


def _repeats(described: Description) -> Iterator[str]:
    first: dict[tuple[Any, ...], str] = {}
    for name, rows in described.tables.items():
        if not (key := TABLES[name].key):
            continue
        is_plant = key == ("unit",) and issubclass(TABLES[name], Asset)
        group = "units" if is_plant else name  # all kinds of plant share their names
        keys = zip(*(getattr(rows, column).tolist() for column in key), strict=True)
        for place, values in zip(rows.place, keys, strict=True):
            if (earlier := first.setdefault((group, values), place)) != place:
                named = [f"{c} {v!r}" for c, v in zip(key, values, strict=True) if v is not None]
                yield f"{place}: repeats {' and '.join(named)} of {earlier}"


def _references(described: Description, settings: s.Settings) -> Iterator[str]:
    nodes: Collection[str] | None = described.mentioned("nodes", "node")
    if settings.case:
        nodes = described.base.context.nodes if described.base else None
    participants = described.mentioned("participants", "name")
    known = {
        "node": nodes or None,
        "participant": participants if settings.case or settings.custom else participants or None,
        "profile": described.mentioned("profiles", "profile"),
        "block": described.mentioned("periods", "block"),
        "state": described.mentioned("states", "state"),
        "zone": _zones(described),
    }
    meaning = dict.fromkeys(("from_node", "to_node", "of_node"), "node")
    meaning |= dict.fromkeys(("owner", "firm"), "participant")
    meaning |= {"of_block": "block", "shape": "profile"}
    hints: dict[tuple[str, Any], str] = {}

    def unknown(place: str, what: str, value: Any) -> Iterator[str]:
        if (names := known.get(what)) is not None and value is not None and value not in names:
            if (what, value) not in hints:
                hints[what, value] = (
                    suggestion(value, sorted(names)) if len(hints) < _MOST_HINTS else ""
                )
            yield f"{place}: unknown {what} {value!r}{hints[what, value]}"

    for name, raw in described.raw.items():
        found = []
        for column, cells in raw.cells.items():
            what = "profile" if column.endswith(PROFILE) else meaning.get(column, column)
            names = known.get(what)
            if names is not None and (name, column) != ("allocations", "firm"):  # may be a case's
                found += [(k, column, what) for k, x in enumerate(cells) if x and x not in names]
        for k, column, what in sorted(found, key=lambda each: each[0]):
            yield from unknown(f"{raw.place(k)}, column {column}", what, raw.cells[column][k])
    for custom in settings.custom:
        for node in custom.nodes:
            yield from unknown(f"{described.source}, custom {custom.name}", "node", str(node))
    if settings.case:
        yield from unknown(
            f"{described.source}, key case.profile", "profile", settings.case.profile
        )


def _zones(described: Description) -> set[str] | None:
    """The known zones: those of `zones`, and those that only reserve offers name. None if either
    table could not be read."""
    zones = described.mentioned("zones", "zone")
    named = {zone for row in described.rows(ReserveOffer) for zone in row.named_zones}
    return None if zones is None or "reserve_offers" in described.unknown else zones | named


def _ownership(described: Description, settings: s.Settings, misspelt: bool) -> Iterator[str]:
    may_own = DESIGNS[settings.kind].may_own
    participants = {each.name: each for each in described.rows(s.Participant)}
    owners = [described.mentioned(name, "owner") for name in _owned_tables(described)]
    for each in participants.values():
        if each.kind not in may_own:
            kinds = ", ".join(may_own)
            yield f"{each.place}: a {settings.kind} market has the kinds {kinds}, not {each.kind}"
        elif described.is_whole and not (
            misspelt or any(names is None or each.name in names for names in owners)
        ):
            yield f"{each.place}: {each.name} owns nothing"
    for name in _owned_tables(described):
        rows = described.tables[name]
        if rows.row_type is s.Owner:  # a `unit` is checked when the case shows what kind it is
            rows = rows.take(~rows.given("unit"))
        sector = getattr(rows.row_type, "sector", "generation")
        for place, owner in zip(rows.place, map(participants.get, rows.owner), strict=True):
            if owner and sector not in may_own.get(owner.kind, (sector,)):
                yield f"{place}: {owner.name} is a {owner.kind}, which owns no {name}"


def _customs(described: Description, settings: s.Settings) -> Iterator[str]:
    names = {row.name for row in described.rows(s.Participant)}
    for custom in settings.custom:
        place = f"{described.source}, custom {custom.name}"
        if custom.name in names:
            yield f"{place}: another participant has this name"
        names.add(custom.name)
        if len({str(node) for node in custom.nodes}) < len(custom.nodes):
            yield f"{place}: names a node twice"
        try:
            if isinstance(custom.factory, str):
                locate(custom.factory, described.folder)
        except InputError as error:
            yield f"{place}: {error}"


def _parts(described: Description) -> Iterator[str]:
    """Each generator has one cost, and each row about a unit has that unit."""
    curved = described.mentioned("cost_curves", "unit")
    for name in (Generator.table, Store.table, Converter.table):
        if curved and (rows := described.tables.get(name)):
            has_both = rows.given("linear_cost") & [unit in curved for unit in rows.unit]
            cause = "has both a linear_cost and points in cost_curves; remove one"
            yield from rows.problems([(has_both, cause)])
    generators = described.rows(Generator)
    for k in np.flatnonzero(~generators.given("linear_cost")):
        if curved is not None and generators.unit[k] not in curved:
            yield f"{generators.place[k]}, column linear_cost: needs a value"
    for kind, tables in (
        (CostPoint, ("generators", "storage", "converters")),
        (Port, ("converters",)),
        (OutputPoint, ("converters",)),
    ):
        if None not in (names := [described.mentioned(table, "unit") for table in tables]):
            units = set().union(*filter(None, names))
            for part in described.tables.get(kind.table, ()):
                if part.unit not in units:
                    yield f"{part.place}: {part.unit!r} is in no row of {' or '.join(tables)}"


def _uncertainty(described: Description) -> Iterator[str]:
    states, raw = described.rows(s.State), described.raw.get("states")
    total = sum(row.probability for row in states)
    if (
        raw
        and states
        and len(states) == len(raw.positions)
        and abs(total - 1) > _PROBABILITY_ROUNDING
    ):
        yield f"{raw.source}: the probabilities add up to {total:.8g}, not 1"
    conduct = {row.name: row.conduct for row in described.rows(s.Participant)}
    for row in described.rows(s.Forward):
        if described.is_whole and conduct.get(row.firm) == 0:
            yield f"{row.place}: {row.firm} has no conduct, so a forward sale would change nothing"


def _owned_tables(described: Description) -> list[str]:
    return [name for name in described.raw if "owner" in TABLES[name].model_fields]


def _periods(described: Description, raw: RawTable) -> Iterator[str]:
    """A series of demand must cover every period: none is filled in."""
    periods = described.rows(s.Period).period
    loads = zip(*map(raw.column, ("unit", "owner", "node")), strict=True)
    names = [f"{unit} of " * bool(unit) + f"{by or ''} at {at or ''}" for unit, by, at in loads]
    stated = raw.column("period")
    for name, indices in positions(names if described.rows(Demand) and any(stated) else ()).items():
        covered = {stated[index] for index in indices}
        place = raw.place(indices[0])
        if None in covered and len(covered) > 1:
            yield f"{place}: {name} has rows both with and without a period"
        elif None not in covered and (absent := [p for p in periods if p not in covered]):
            yield f"{place}: {name} has no row for period {', '.join(absent[:_MOST_NAMED])}"


def profile_problems(described: Description, settings: s.Settings) -> Iterator[str]:
    """Profiles with values out of range.

    Tiny positive values are refused where they become divisors: a demand curve's slope is divided
    by its profile, and a generator's barrier term by its available capacity. Profiles of fixed
    demand may be as small as they like.
    """
    plants, demand = (described.rows(Generator), described.rows(s.Owner)), described.rows(Demand)
    shares = {name: _LEAST_AVAILABLE for rows in plants for name in rows.profile}
    least = dict.fromkeys([*described.rows(Curve).shape, *demand.profile], 0.0)
    if settings.case:
        least[settings.case.profile] = 0.0
    least |= shares | dict.fromkeys(demand.profile[responds(demand)], SMALLEST)
    if settings.case and settings.case.loads == "elastic":
        least[settings.case.profile] = SMALLEST

    for name, values in described.profiles.items():
        smallest = least.get(name)
        faults = {
            f"should be finite, and at most {LARGEST:g} in size": np.isfinite(values)
            & (np.abs(values) > LARGEST)
        }
        if smallest is not None:
            faults = {
                "should be greater than or equal to 0, not {}": values < 0,
                f"should be finite, and at most {LARGEST:g} in size": values > LARGEST,
                f"{{}} is too small to divide by; write 0, or at least {smallest:g}": (values > 0)
                & (values < smallest),
            }
        for cause, faulty in faults.items():
            for period in np.flatnonzero(faulty)[:1].tolist():
                yield f"{described.profile_place(name, period)}: {cause.format(values[period])}"
        if name in shares and LARGEST >= (peak := values.max()) > 1 + _ROUNDING:
            place = described.profile_place(name, int(values.argmax()))
            cause = f"{place}: {peak:g} is more than all of a capacity; a share of 35% is 0.35"
            if settings.format_version >= 3:
                yield cause
            else:
                logging.getLogger("tatonne").warning("%s. It is taken as it stands", cause)
