"""The MPEC algorithm of section 4.2.3, and the outer loop of section 4.3.2, from one start."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from tatonne.coordinator.methods.forward.pieces import (
    Piece,
    Pieces,
    RequestSequence,
    Spot,
    in_shared_rounds,
)
from tatonne.market.terms import ForwardSale
from tatonne.numerics.arrays import Floats, largest
from tatonne.protocol import messages as m
from tatonne.protocol.per_unit import Base

_AWAY = 1000  # a return closes a cycle if it follows a move of this many times `Rules.still`
_ARRIVED = 1e-6  # of `Rules.still`: a walk that is this near its end needs no further piece


class GameVerdict(StrEnum):
    """How the game ended."""

    EQUILIBRIUM = "equilibrium"
    STATIONARY = "stationary"
    CYCLE = "cycle"
    UNBOUNDED = "unbounded"
    UNSETTLED = "unsettled"


@dataclass(frozen=True)
class Rules:
    """`still` is a move, and `gain` a sum of money, that is too small to count. A position without
    a bound is searched as far as `reach`."""

    forwards: tuple[ForwardSale, ...]
    reach: float
    damping: float
    stop_when_stationary: bool
    max_iterations: int
    still: float
    gain: float


@dataclass
class Trajectory:
    """The positions after each outer iteration, with an entry for each participant.

    By firm, `deviations` has the best position in its whole range and the gain, if the game ended
    with a search. A cycle is the last `cycle_length` iterations.
    """

    positions: list[Floats] = field(default_factory=list)
    verdict: GameVerdict = GameVerdict.UNSETTLED
    deviations: dict[int, tuple[float, float]] = field(default_factory=dict)
    cycle_length: int | None = None

    def from_per_unit(self, base: Base) -> "Trajectory":
        """This trajectory, which is in base units, in the market's own."""
        deviations = {
            firm: (base.quantity * position, base.money * gain)
            for firm, (position, gain) in self.deviations.items()
        }
        positions = [base.quantity * each for each in self.positions]
        return replace(self, positions=positions, deviations=deviations)


class Game:
    """Firms move in turn. `spent` gathers the pieces that participants may forget."""

    def __init__(self, pieces: Pieces, rules: Rules, spent: list[int]) -> None:
        self.trajectory = Trajectory()
        self._pieces, self._rules, self._spent = pieces, rules, spent
        self._made: list[int] = []

    def play(self, spot: Spot, start: Floats) -> RequestSequence[Spot]:
        """Play from these positions, and give the last spot equilibrium."""
        rules, trajectory = self._rules, self.trajectory
        for firm in rules.forwards:
            spot = yield from self._walk(spot, firm, start[firm.firm])
        trajectory.positions.append(spot.positions)

        while len(trajectory.positions) <= rules.max_iterations:
            largest_move = 0.0
            for firm in rules.forwards:
                _, best = yield from self._best(spot, firm, whole_range=False)
                here, there = spot.positions[firm.firm], best.positions[firm.firm]
                largest_move = max(largest_move, abs(there - here))
                if rules.damping:
                    best = yield from self._walk(spot, firm, there + rules.damping * (here - there))
                spot = best
            if largest_move <= rules.still and (better := (yield from self._verify(spot))):
                spot = better
            trajectory.positions.append(spot.positions)
            if any(abs(spot.positions[f.firm]) > rules.reach - rules.still for f in rules.forwards):
                trajectory.verdict = GameVerdict.UNBOUNDED
            if trajectory.verdict is not GameVerdict.UNSETTLED or self._has_cycled():
                break
            self._spent.extend(number for number in self._made if number != spot.piece.number)
            self._made[:] = {spot.piece.number}.intersection(self._made)
        return spot

    def _verify(self, spot: Spot) -> RequestSequence[Spot | None]:
        """At a B-stationary point: give the verdict, or else the best deviation to go on from."""
        rules, trajectory = self._rules, self.trajectory
        found = yield from in_shared_rounds(
            [self._best(spot, firm, True) for firm in rules.forwards]
        )
        gain, best = max(found, key=lambda each: each[0])
        if gain > rules.gain and not rules.stop_when_stationary:
            return best
        trajectory.verdict = (
            GameVerdict.STATIONARY if gain > rules.gain else GameVerdict.EQUILIBRIUM
        )
        for firm, (gain, best) in zip(rules.forwards, found, strict=True):
            position = (best if gain > rules.gain else spot).positions[firm.firm]
            trajectory.deviations[firm.firm] = (float(position), gain)
        return None

    def _has_cycled(self) -> bool:
        history, furthest = self.trajectory.positions, 0.0
        for length, earlier in enumerate(reversed(history[:-1]), start=1):
            distance = largest(earlier - history[-1])
            if distance <= self._rules.still < furthest / _AWAY:
                self.trajectory.verdict, self.trajectory.cycle_length = GameVerdict.CYCLE, length
                return True
            furthest = max(furthest, distance)
        return False

    def _best(
        self, spot: Spot, firm: ForwardSale, whole_range: bool
    ) -> RequestSequence[tuple[float, Spot]]:
        """What the firm gains by its best move up or down, and where that leads."""
        ends = np.clip([firm.upper, firm.lower], -self._rules.reach, self._rules.reach).tolist()
        found = yield from in_shared_rounds(
            [self._explore(spot, firm, end, whole_range) for end in ends]
        )
        return max(found, key=lambda each: each[0])

    def _explore(
        self, spot: Spot, firm: ForwardSale, end: float, whole_range: bool
    ) -> RequestSequence[tuple[float, Spot]]:
        """Show the firm one piece after another: all up to `end`, or until it wants no more."""
        gain, best, piece, walk = 0.0, spot, None, 0
        while piece := (yield from self._next(spot, piece, firm, end)):
            walk = walk or piece.number
            length = min(piece.length, abs(end - piece.positions[firm.firm]))
            asked = m.Prospect(walk, piece.number, piece.point.price, piece.change.price, length)
            [choice] = yield [(firm.firm, asked)]
            if choice.gain:
                gain, best = gain + choice.gain, Spot(piece, min(choice.length, length))
            # A piece too short to count, as where costs tie, is no reason to stop.
            if not (whole_range or choice.length >= length or length <= self._rules.still):
                break
        return gain, best

    def _walk(self, spot: Spot, firm: ForwardSale, end: float) -> RequestSequence[Spot]:
        """The spot equilibrium once the firm holds this position."""
        last = None
        while piece := (yield from self._next(spot, last, firm, end)):
            last = piece
        return Spot(last, abs(end - last.positions[firm.firm])) if last else spot

    def _next(
        self, spot: Spot, last: Piece | None, firm: ForwardSale, end: float
    ) -> RequestSequence[Piece | None]:
        """The piece after `last` on the way from the spot to `end`, if that is not reached yet."""
        if last and last.length < abs(end - last.positions[firm.firm]):
            onward = self._pieces.onward(
                Spot(last, last.length), last.drive, self._made, pivot=True
            )
            return (yield from onward)
        if last or abs(distance := end - spot.positions[firm.firm]) < _ARRIVED * self._rules.still:
            return None
        drive = np.sign(distance) * (np.arange(len(spot.positions)) == firm.firm)
        return (yield from self._pieces.onward(spot, drive, self._made))
