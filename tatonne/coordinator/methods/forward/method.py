"""Two settlements as a method: another clears the spot market, and the game goes on from there."""

from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.forward.game import Game, GameVerdict, Rules, Trajectory
from tatonne.coordinator.methods.forward.pieces import (
    Pieces,
    RequestSequence,
    Spot,
    hold_round,
    in_shared_rounds,
)
from tatonne.coordinator.session import Iterate, Session, Stalled, Unsettled
from tatonne.coordinator.verdict import turnover
from tatonne.market.market import Market
from tatonne.market.network import Point
from tatonne.market.support import DESIGNS, QUADRATIC, Condition, Feature, Support
from tatonne.numerics.arrays import Floats, largest
from tatonne.options import GameOptions
from tatonne.protocol import messages as m

T = TypeVar("T")
_RANGE = 100  # a position without a bound is searched to this multiple of the market's size
# A move of the tolerance over _STILL, as a share of sales, is none. Nor is a gain of the tolerance
# over _NO_GAIN, as a share of the turnover.
_STILL, _NO_GAIN = 10, 100


@dataclass(frozen=True)
class GameResult:
    """The end of the game: each start's trajectory, in the market's own units, and the number of
    the one that the market took."""

    trajectories: tuple[Trajectory, ...]
    taken: int


class TwoSettlements(Method):
    """Plays the forward game from each start, and settles at the first equilibrium."""

    name: ClassVar[str] = "the forward game"
    summary: ClassVar[str] = "firms choose forward positions ahead of the spot market"
    max_rounds: ClassVar[int] = 200_000
    rebases = "first"
    support = Support(
        name, QUADRATIC - DESIGNS | {Feature.GRID, Feature.OVERLOAD_COST, Feature.FORWARD_GAME}
    )

    spot: Method
    play: GameOptions
    seed: int

    @property
    def title(self) -> str:
        return self.spot.title

    def parts(self, conditions: Collection[Condition]) -> list[Support]:
        return [self.support, *self.spot.parts(conditions)]

    def search(self, session: Session) -> Iterator[Iterate]:
        market = session.market
        point, volume = yield from self._clear_spot(session)
        positions, pieces = np.zeros(len(market.listings)), Pieces(session)
        positions[[each.firm for each in market.forwards]] = [e.position for e in market.forwards]
        rules, starts = self._rules(session, point, volume), self._starts(market, positions, volume)
        spent: list[int] = []
        games = [Game(pieces, rules, spent) for _ in starts]

        def sequence() -> RequestSequence[list[Spot]]:
            spot = yield from pieces.corrected(pieces.pinned(point, positions))
            return (
                yield from in_shared_rounds(
                    [g.play(spot, s) for g, s in zip(games, starts, strict=True)]
                )
            )

        spots = yield from _run(session, sequence(), spent, point, games[0].trajectory)
        trajectories = tuple(game.trajectory for game in games)
        taken = min(
            range(len(games)), key=lambda k: list(GameVerdict).index(trajectories[k].verdict)
        )
        spot = yield from _run(session, pieces.corrected(spots[taken]), spent, point, Trajectory())
        ends = {
            k: m.Settle(spot.piece.number, spot.length, x) for k, x in enumerate(spot.positions)
        }
        session.ask_each(ends, m.Ready)
        found = trajectories[taken].verdict is GameVerdict.EQUILIBRIUM
        error = 0.0 if found else _movement(trajectories[taken])
        trajectories = tuple(
            trajectory.from_per_unit(session.exchange.base) for trajectory in trajectories
        )
        yield Iterate(spot.point, error, ready=found, findings=GameResult(trajectories, taken))
        raise Unsettled(_reason(market, trajectories[taken]))

    def _clear_spot(self, session: Session) -> Generator[Iterate, None, tuple[Point, Floats]]:
        for iterate in self.spot.search(session):
            yield replace(iterate, ready=False)
            if iterate.ready and iterate.error <= session.tolerance:
                held = session.ask(m.Confirm(iterate.point.price), m.Confirmation)
                return iterate.point, held.volume(each.supply for each in held.each)
            if session.exchange.traffic.rounds >= self.spot.max_rounds:
                break
        raise Stalled(f"{self.title} did not clear the first spot market")

    def _rules(self, session: Session, point: Point, volume: Floats) -> Rules:
        market = session.market
        size = _size(market, volume)
        forwards = tuple(each for each in market.forwards if each.lower < each.upper)
        given = np.array([(each.lower, each.position, each.upper) for each in forwards])
        reach = _RANGE * size + largest(given[np.isfinite(given)])
        play, money = (
            self.play,
            turnover(point.price, volume, session.price_ceiling) / len(market.states),
        )
        small = (session.tolerance * size / _STILL, session.tolerance * money / _NO_GAIN)
        return Rules(
            forwards, reach, play.damping, play.stop_when_stationary, play.max_iterations, *small
        )

    def _starts(self, market: Market, positions: Floats, volume: Floats) -> list[Floats]:
        """The scenario's positions, then random ones up to twice an even share of the market."""
        starts, random = np.tile(positions, (self.play.starts, 1)), np.random.default_rng(self.seed)
        most = 2 * _size(market, volume) / len(market.forwards)
        for each in market.forwards:
            low, high = np.clip([0, most], each.lower, each.upper)
            starts[1:, each.firm] = random.uniform(low, high, len(starts) - 1)
        return list(starts)


def _run(
    session: Session,
    sequence: RequestSequence[T],
    spent: list[int],
    point: Point,
    trajectory: Trajectory,
) -> Generator[Iterate, None, T]:
    """Hold the sequence's rounds, and report each outer iteration of the first start."""
    reported = 1
    try:
        questions = next(sequence)
        while True:
            answers = hold_round(session, questions, spent)
            spent.clear()
            questions = sequence.send(answers)
            if len(trajectory.positions) > reported:
                reported = len(trajectory.positions)
                yield Iterate(point, _movement(trajectory), ready=False)
    except StopIteration as end:
        return end.value


def _size(market: Market, volume: Floats) -> float:
    """The mean rate of sales."""
    return max(float(market.expected(volume).sum() / market.hours.sum()) / 2, 1.0)


def _movement(trajectory: Trajectory) -> float:
    before, after = trajectory.positions[-2:]
    return largest(after - before) / max(largest(after), 1.0)


def _reason(market: Market, trajectory: Trajectory) -> str:
    iterations = len(trajectory.positions) - 1
    match trajectory.verdict:
        case GameVerdict.STATIONARY:
            firm, (position, gain) = max(trajectory.deviations.items(), key=lambda each: each[1][1])
            return (
                f"the forward positions are stationary but no equilibrium: "
                f"{market.listings[firm].name} gains {gain:,.2f} by moving to {position:,.2f}"
            )
        case GameVerdict.CYCLE:
            return (
                f"the forward positions cycle: iteration {iterations} returns to those of "
                f"{trajectory.cycle_length} iterations before"
            )
        case GameVerdict.UNBOUNDED:
            firm = int(np.argmax(np.abs(trajectory.positions[-1])))
            position = trajectory.positions[-1][firm]
            return (
                f"the profit of {market.listings[firm].name} still grows at the position "
                f"{position:,.0f}; does fixed demand depend on it? Give it bounds"
            )
        case GameVerdict.UNSETTLED:
            return f"the forward positions neither settle nor cycle in {iterations:,} iterations"
    return "the spot market at the forward equilibrium fails the final check"
