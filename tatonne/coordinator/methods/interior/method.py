"""Newton's method on smoothed responses: a primal-dual interior-point method, a round per step."""

from collections.abc import Collection, Generator, Iterator
from dataclasses import replace
from typing import ClassVar, Literal

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.commitment.method import UnitCommitment
from tatonne.coordinator.methods.interior.path import FIRST_MU, follow_path
from tatonne.coordinator.methods.interior.ptdf import sealed_sums
from tatonne.coordinator.methods.interior.ptdf.open_sums import OpenSums
from tatonne.coordinator.methods.interior.ptdf.path import TooManyLines, follow_reduced_path
from tatonne.coordinator.methods.interior.ptdf.sealed import sealed_search
from tatonne.coordinator.reduction import ReducedNetwork
from tatonne.coordinator.session import Iterate, Session
from tatonne.errors import Unfit
from tatonne.market.support import CONVEX, Condition, Feature, Support

_FEATURES = CONVEX | {Feature.FORWARD_GAME}
FORMULATIONS = {
    "angles": Support(
        "the formulation angles",
        _FEATURES,
        {Condition.MASKED},
        {Condition.SEALED: "cannot be sealed: a run is sealed only in the formulation ptdf"},
    ),
    "ptdf": Support("the formulation ptdf", _FEATURES, {Condition.SEALED}),
}


class Interior(Method):
    """Each participant keeps its own variables and cuts its own steps."""

    name: ClassVar[str] = "interior"
    summary: ClassVar[str] = "Newton steps on smoothed responses; any convex costs"
    max_rounds: ClassVar[int] = 500
    support = Support(name, _FEATURES, {Condition.MASKED, Condition.SEALED})
    rebases = "first"
    adds_limits = True

    formulation: Literal["angles", "ptdf"] | None = None
    """By default `angles`, and in a sealed run `ptdf`."""

    def for_integers(self) -> Method:
        if self.formulation:
            raise Unfit(f"{self.name} has no option formulation with unit commitment")
        return UnitCommitment()

    def parts(self, conditions: Collection[Condition]) -> list[Support]:
        if Condition.SEALED not in conditions:
            return [self.support, FORMULATIONS[self.formulation or "angles"]]
        with_clerks = replace(self.support, limits=sealed_sums.objection)
        return [with_clerks, FORMULATIONS[self.formulation or "ptdf"]]

    def search(self, session: Session) -> Iterator[Iterate]:
        if Condition.SEALED in session.exchange.conditions:
            yield from sealed_search(session)
        if self.formulation == "ptdf":
            reason = yield from _by_distribution_factors(session)
            session.notes.append(f"the formulation angles took over from ptdf, since {reason}")
        yield from follow_path(session)


def _by_distribution_factors(session: Session) -> Generator[Iterate, None, str]:
    """Ends where the angle formulation must take over, and gives the reason."""
    try:
        reduced = ReducedNetwork(session.network)
    except ValueError:
        return "the grid's reactances cancel, so that it has no PTDFs"
    sums = OpenSums(session, len(reduced.balances))
    try:
        for iterate, _, _ in follow_reduced_path(session, reduced, sums, FIRST_MU):
            yield iterate
    except TooManyLines as error:
        return f"too many limits bind ({error})"
    return "the gap stopped falling"
