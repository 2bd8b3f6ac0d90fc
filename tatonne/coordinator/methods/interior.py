"""Newton's method on smoothed responses: a primal-dual interior-point method, a round per step."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import ClassVar

from tatonne.coordinator.diagnosis import rule_out_sealed_shortfall
from tatonne.coordinator.grid_model import TooManyLimits
from tatonne.coordinator.interior import ptdf, sealed
from tatonne.coordinator.interior.angles import search_in_angles
from tatonne.coordinator.interior.path import cold_centre, first_centre, follow_path
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.commitment.method import UnitCommitment
from tatonne.coordinator.reduction import NoPtdfs
from tatonne.coordinator.session import Iterate, Session, Stalled
from tatonne.errors import Unfit
from tatonne.market.support import CONVEX, Condition, Feature, Support
from tatonne.options import InteriorOptions

_SECOND_SEALED_MU = 1e7  # the first barrier parameter of the sealed search that follows a stall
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


class Interior(Method, InteriorOptions):
    """Each participant keeps its own variables and cuts its own steps."""

    name: ClassVar[str] = "interior"
    summary: ClassVar[str] = "Newton steps on smoothed responses; any convex costs"
    max_rounds: ClassVar[int] = 500
    support = Support(name, _FEATURES, {Condition.MASKED, Condition.SEALED})
    rebases = "first"
    adds_limits = takes_start = True

    def for_integers(self) -> Method:
        if self.formulation:
            raise Unfit(f"{self.name} has no option formulation with unit commitment")
        return UnitCommitment()

    def parts(self, conditions: Collection[Condition]) -> list[Support]:
        if Condition.SEALED not in conditions:
            return [self.support, FORMULATIONS[self.formulation or "angles"]]
        with_clerks = replace(self.support, limits=sealed.objection)
        return [with_clerks, FORMULATIONS[self.formulation or "ptdf"]]

    def search(self, session: Session) -> Iterator[Iterate]:
        centre = first_centre(session)
        if Condition.SEALED in session.exchange.conditions:
            system = sealed.SealedSystem(session)
            yield from follow_path(session, system, centre)
            rule_out_sealed_shortfall(session, system)
            yield from follow_path(session, system, cold_centre(session, _SECOND_SEALED_MU))
            raise Stalled("the gap stopped falling")
        if self.formulation == "ptdf":
            try:
                yield from follow_path(session, ptdf.OpenPtdfSystem(session), centre)
                reason = "the gap stopped falling"
            except NoPtdfs:
                reason = "the grid's reactances cancel, so that it has no PTDFs"
            except TooManyLimits as error:
                reason = f"too many limits bind ({ptdf.MOST_LINES + error.args[0]})"
            session.notes.append(f"the formulation angles took over from ptdf, since {reason}")
        yield from search_in_angles(session, centre)
