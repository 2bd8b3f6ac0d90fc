"""One error for all that is wrong with a scenario, with one line for each cause."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, field

from tatonne.errors import InputError

_MOST_LINES = 100
_MOST_PLACES = 3  # named in a line, beside the first
_MOST_ALIKE = 3  # problems that differ only in their values, and still get a line each

_PLACED = re.compile(
    r"(?P<source>.*?)(?:, (?P<row>(?:line|row) \d+))?(?:, (?P<column>column .*?))?: (?P<cause>.*)",
    re.DOTALL,
)
_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")""")
_NUMBER = re.compile(r"[-+]?\d[\d.,:e+-]*")
_WORD_GAP = re.compile(r",? ")
_LONGEST_NAME = 6  # in words, of those that are looked for in a message


@dataclass
class _Group:
    """A problem, "place: cause", and the others that it stands for."""

    text: str
    source: str
    row: str
    column: str
    cause: str
    count: int = 1
    others: list["_Group"] = field(default_factory=list)

    def line(self) -> str:
        if self.count == 1:
            return self.text
        places = [self._place_of(other) for other in self.others[:_MOST_PLACES]]
        rest = self.count - 1 - len(places)
        listed = "; ".join(places) + (f"; and {rest:,} more" if rest else "")
        return f"{self.text} ({self.count:,} times: also {listed})"

    def _place_of(self, other: "_Group") -> str:
        source = other.source if other.source != self.source else ""
        column = other.column if other.column != self.column else ""
        return ", ".join(filter(None, (source, other.row, column))) or other.cause


def raise_problems(problems: Iterable[str], names: Collection[str] = ()) -> None:
    """Raise one InputError, if there is a problem. `names` are those that the user has given."""
    lines = grouped(problems, names)
    if len(lines) > 1:
        more = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
        raise InputError("\n  ".join([f"{len(lines)} problems", *lines[:_MOST_LINES], *more]))
    if lines:
        raise InputError(lines[0])


def grouped(problems: Iterable[str], names: Collection[str] = ()) -> list[str]:
    """A line for each cause: its first problem, with the count and the next places."""

    def pattern(group: _Group) -> Hashable:
        return group.source, _without_values(group.cause, names)

    def same(group: _Group) -> Hashable:
        is_about_a_value = _QUOTED.search(group.cause)  # which may be the same in many tables
        return group.cause if is_about_a_value else (group.source, group.column, group.cause)

    groups = _merged(list(map(_parsed, dict.fromkeys(problems))), same, 1)
    groups = _merged(groups, lambda group: (group.column, pattern(group)), _MOST_ALIKE)
    return [group.line() for group in _merged(groups, pattern, _MOST_ALIKE)]


def _parsed(problem: str) -> _Group:
    if match := _PLACED.fullmatch(problem):
        source, row, column, cause = match.groups("")
        return _Group(problem, source, row, column, cause)
    return _Group(problem, "", "", "", problem)


def _merged(groups: list[_Group], key: Callable[[_Group], Hashable], most: int) -> list[_Group]:
    """Where more than `most` groups share a key, the first takes in the others."""
    alike: dict[Hashable, list[_Group]] = {}
    for group in groups:
        alike.setdefault(key(group), []).append(group)
    taken = set()
    for first, *others in alike.values():
        if len(others) >= most:
            first.count += sum(other.count for other in others)
            nested = (each for other in others[:_MOST_PLACES] for each in (other, *other.others))
            first.others = [*first.others, *nested][:_MOST_PLACES]
            taken |= set(map(id, others))
    return [group for group in groups if id(group) not in taken]


def _without_values(cause: str, names: Collection[str]) -> tuple[str, ...]:
    """The words of a cause, without its advice, quoted values, numbers and the user's names."""
    words = _WORD_GAP.split(_QUOTED.sub("0", cause).split("; ")[0])
    named = {
        index
        for start in range(len(words))
        for end in range(start + 1, min(start + _LONGEST_NAME, len(words)) + 1)
        if " ".join(words[start:end]) in names
        for index in range(start, end)
    }
    kept = (_NUMBER.sub("", word) for index, word in enumerate(words) if index not in named)
    return tuple(filter(None, kept))
