"""What a responder is, and the register of handlers by the type of announcement."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ClassVar, TypeVar

from tatonne.agents.own.custom import Series
from tatonne.agents.solvers.base import Solver
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base

F = TypeVar("F", bound=Callable[..., m.Reply])


@dataclass(frozen=True)
class ResponderContext:
    """What a participant's responders share. `private` and `solver` are in the units of `base`."""

    private: Private
    solver: Solver
    base: Base
    series: Series | None = None
    uncommitted: Program | None = None
    """After a `Commit`, the program whose integers the solver's has relaxed or held."""


@dataclass(frozen=True)
class Handler:
    """A method of a responder, and the announcement that must have been answered before it."""

    responder: type["Responder"]
    method: Callable[[Any, Any], m.Reply]
    after: type[m.Announcement] | None


_HANDLERS: dict[type[m.Announcement], list[Handler]] = defaultdict(list)


class Responder:
    """One participant's side of one method, with what it remembers between rounds.

    A subclass marks its methods with `handles`, and is made when the first of them is needed.
    """

    role: ClassVar[type] = object
    """Only participants whose `Private.role` is of this type have this responder."""

    def __init__(self, context: ResponderContext) -> None:
        self.context = context

    def __init_subclass__(cls) -> None:
        for method in vars(cls).values():
            if handled := getattr(method, "handled", None):
                _HANDLERS[handled[0]].append(Handler(cls, method, handled[1]))


def handles(
    kind: type[m.Announcement], *, after: type[m.Announcement] | None = None
) -> Callable[[F], F]:
    """Mark the method that answers this kind of announcement, once `after` has been answered."""

    def marked(method: F) -> F:
        vars(method)["handled"] = (kind, after)
        return method

    return marked


def handler_for(kind: type[m.Announcement], role: object) -> Handler | None:
    """The handler of this kind of announcement for a participant with this role, if any."""
    module = f"{__package__}.{kind.__module__.rpartition('.')[2]}"
    if kind not in _HANDLERS and find_spec(module):
        import_module(module)
    return next((h for h in _HANDLERS[kind] if isinstance(role, h.responder.role)), None)
