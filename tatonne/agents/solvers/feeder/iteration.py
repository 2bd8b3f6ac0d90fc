"""A primal-dual interior-point iteration on a program with feeders.

It keeps to the boundary of each cone, where physics holds. If it ends with no negative dual there,
the point also solves the cone relaxation, which is then tight, and the optimum is global.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from tatonne.agents.solvers.feeder.sizes import FeederBarrier, Sizes
from tatonne.agents.solvers.feeder.system import CURRENT, Currents, FeederSystem
from tatonne.agents.solvers.problem import Problem
from tatonne.modelling.private.feeders import Feeders
from tatonne.numerics.arrays import Floats, dot, grouped, largest
from tatonne.numerics.bounds import price_sizes, ranges
from tatonne.protocol import messages as m
from tatonne.protocol import stepping
from tatonne.protocol.matrix import Matrix

FIRST_MU, _MOST_STEPS = 10.0, 80
"""Of a run at fixed prices: its first barrier parameter, and its limit of steps."""

# A variable's primal regularisation is divided by its range, clipped to these base quantities. It
# is at least the last number, which LDLᵀ needs since it does not pivot.
_RANGES, _LEAST_REGULARISATION = (1.0, 1e4), 1e-8

# The dual regularisation: an equation may be missed by δ · dual. With a limit that is met exactly
# there is no interior, and without δ no central path. The lasting part of δ · dual is this share
# of the feeder's size. With less, LDLᵀ loses digits and the slower LU takes over.
_LASTING = 4e-11
# The rest of δ is the coordinator's fading slope. A search that starts above this usual barrier
# parameter gets a share of that slope, for the same first miss.
_USUAL_MU = 1e4

# In the Hessian, each cone's dual is raised by this many μ per size of its feeder. That keeps a
# flow without limits from moving further in one step than its linearisation holds.
_DAMPING = 0.1
_RUNAWAY_DUAL = 1e7  # a hundred times what the dual regularisation leaves of a feasible feeder's


class FeederIteration:
    """After `linearise`, the Newton step at the barrier parameter μ and the price change Δp is

        free + μ · by_barrier + (∂step/∂price) · Δp

    over the variables, and then the negated duals of the equalities and of the cones.
    """

    def __init__(
        self,
        problem: Problem,
        feeders: Feeders,
        sizes: Sizes,
        start: m.Centre,
        penalty: float = 0.0,
    ) -> None:
        """With a `penalty`, a supply s also costs ½ · penalty · |s|²."""
        self.problem, self.currents, delivery = (
            problem,
            Currents(feeders, problem),
            problem.delivery,
        )
        self._curvature = csr_array(problem.curvature * (not start.ignore_costs))
        self._margin = problem.earning @ start.price - problem.linear * (not start.ignore_costs)
        if penalty:
            self._curvature = csr_array(self._curvature + penalty * (delivery.T @ delivery))
            self._margin -= penalty * np.asarray(problem.base_supply @ delivery)
        self._system = FeederSystem(problem, self.currents, self._curvature)
        self._mu, own = start.barrier_parameter, np.flatnonzero(problem.movable)
        self.barrier = FeederBarrier(
            problem.lower, problem.upper, sizes, own, self._mu, start.secret
        )
        weight = self.barrier.weight
        widths = np.clip(
            ranges(np.zeros(len(own)), problem.lower, problem.upper) / weight, *_RANGES
        )
        is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
        ties = np.where(is_free, 0.0, start.primal_regularisation / widths)
        self._regularisation = np.maximum(ties, _LEAST_REGULARISATION) / weight
        by_block = np.ones(self._system.block.max() + 1)
        by_block[self._system.block[: len(own)]] = sizes.size[own]
        self._row_sizes = by_block[self._system.block[len(own) :]]
        # A cone's miss is an error in ℓ, which a high impedance magnifies in the equalities.
        gain = np.asarray(np.ones(len(problem.target)) @ abs(problem.equality))
        self._lasting = _LASTING * self._row_sizes
        self._lasting[len(problem.target) :] /= gain[self.currents.variable[CURRENT]].clip(1.0)
        self.dual, self.cone_dual = np.zeros(len(problem.target)), np.zeros(len(self.currents))

        # The residual and the margin are updated by increments: recomputed, they would be lost in
        # their terms' rounding error near the end.
        self._margin -= self._curvature @ self.barrier.x
        self._primal_residual = problem.target - problem.equality @ self.barrier.x
        self._share = min(_USUAL_MU / self._mu, 1.0) ** (1 + stepping.FADING_POWER)
        self._delta = np.zeros(len(self._row_sizes))
        self._share_right_sides()

    @property
    def residual(self) -> float:
        """The residuals of the KKT conditions, weighted so that they are money, like the duality
        gap."""
        duals = np.append(self.dual, self.cone_dual) / np.minimum(self._row_sizes, 1.0)
        return self.barrier.residual + dot(np.abs(duals), np.abs(self._missed))

    @property
    def margin(self) -> Floats:
        """Each variable's marginal revenue less marginal cost, which its bounds' duals balance."""
        values = self.currents.values(self.barrier.x)
        return self._margin + self.currents.earned(values, self.cone_dual)

    @property
    def has_run_away(self) -> bool:
        """Whether the duals are so large that the limits may be infeasible."""
        return not largest(self.dual) < _RUNAWAY_DUAL

    def linearise(self) -> None:
        """Factorise at the present point."""
        currents, system, barrier = self.currents, self._system, self.barrier
        values = currents.values(barrier.x)
        duals = np.append(self.dual, self.cone_dual)
        residuals = np.append(self._primal_residual, -currents.slack(values))
        self._missed = residuals - self._delta * duals
        fading = self._share * stepping.fading_slope(self._mu) * np.minimum(self._row_sizes, 1.0)
        self._delta = self._lasting / price_sizes(duals) + fading
        margin = self._margin + currents.earned(values, self.cone_dual)
        damping = _DAMPING * self._mu / np.maximum(self._row_sizes[len(self.dual) :], 1.0)
        self.free, self.by_barrier = system.factorise(
            np.append(barrier.hessian + self._regularisation, -self._delta),
            currents.gradient(values),
            currents.hessian(values, np.maximum(self.cone_dual, 0.0) + damping),
            np.append(margin, residuals - self._delta * duals),
            np.pad(barrier.gradient, (0, len(duals))),
        )

    def supply(self, step: Floats) -> Floats:
        """What a step changes in the supply."""
        return np.asarray(self.problem.delivery @ step[: self._system.variables])

    def sensitivity(self) -> Matrix:
        """∂supply/∂price."""
        entries, system = self.problem.delivery.tocoo(), self._system
        good, side = self._good_of[:, system.block[entries.col]], np.zeros(system.size)
        moves = np.zeros(good.shape)
        for colour, (unknown, value) in enumerate(self._sides):
            side[unknown] = value
            moves[colour] = system.solve(side)[entries.col]
            side[unknown] = 0.0
        used, rows = good >= 0, np.broadcast_to(entries.row, good.shape)
        size = self.problem.delivery.shape[0]
        return Matrix.of(
            csr_array(((entries.data * moves)[used], (rows[used], good[used])), (size, size))
        )

    def direction(self, mu: float, price_change: Floats | None = None) -> Floats:
        """The whole Newton step."""
        step = self.free + mu * self.by_barrier
        if price_change is not None:
            earned = np.asarray(self.problem.earning @ price_change)
            step += self._system.solve(np.pad(earned, (0, len(step) - len(earned))))
        return step

    def step(
        self, mu: float, length: float, boundary_margin: float, price_change: Floats | None = None
    ) -> None:
        """Take `length` of the Newton step, cut by the fraction-to-the-boundary rule."""
        system, problem, self._mu = self._system, self.problem, mu
        change, dual, cone = np.split(
            self.direction(mu, price_change), [system.variables, system.first_cone]
        )
        self._moved(self.barrier.step(change, mu, length, boundary_margin))
        self._margin -= length * np.asarray(dual @ problem.equality)
        if price_change is not None:
            self._margin += length * np.asarray(problem.earning @ price_change)
        self.dual, self.cone_dual = self.dual - length * dual, self.cone_dual - length * cone

    def solve(self, enough: Callable[[], float]) -> bool:
        """Step at fixed prices, and say whether the duality gap and residuals fell to `enough`."""
        barrier = self.barrier
        with np.errstate(all="ignore"):  # overflow shows in the result
            for number in range(_MOST_STEPS):
                self.linearise()
                distance = barrier.gap + self.residual
                if number and distance <= enough():
                    return True
                if not np.isfinite(distance + self.free.sum()):
                    break
                weighted = stepping.RESIDUAL_WEIGHT * self.residual
                aim = stepping.next_mu(barrier.gap, weighted, max(barrier.terms, 1), barrier.cut)
                self.step(min(self._mu, aim), 1.0, stepping.boundary_margin(barrier.cut))
        return False

    def recentre(self, mu: float) -> None:
        """Move away from the bounds."""
        self._moved(self.barrier.recentre(mu))

    def _moved(self, made: Floats) -> None:
        self._margin -= self._curvature @ made
        self._primal_residual -= self.problem.equality @ made

    def _share_right_sides(self) -> None:
        """Colour the goods for `sensitivity`. Blocks that nothing links, such as two feeders, can
        share a right side, so it takes only as many solves as the largest block has goods."""
        system, earning = self._system, self.problem.earning.tocoo()
        goods = self.problem.earning.shape[1]
        pairs, of_entry = np.unique(
            system.block[earning.row] * goods + earning.col, return_inverse=True
        )
        (block, good), colour = np.divmod(pairs, goods), np.zeros(len(pairs), np.intp)
        for members in grouped(block):
            colour[members] = np.arange(len(members))
        colours = colour.max(initial=0) + 1
        self._good_of = np.full((colours, system.block.max() + 1), -1)
        self._good_of[colour, block] = good
        self._sides = [(earning.row[own], earning.data[own]) for own in grouped(colour[of_entry])]
