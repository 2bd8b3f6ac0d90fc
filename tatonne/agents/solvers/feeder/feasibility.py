"""Whether a feeder can keep its limits, and if not, how near it can come."""

from dataclasses import replace

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, eye_array, kron, vstack

from tatonne.agents.solvers.base import Contradiction
from tatonne.agents.solvers.feeder.iteration import FIRST_MU, FeederIteration
from tatonne.agents.solvers.feeder.limits import Limits
from tatonne.agents.solvers.feeder.sizes import Sizes, without_placeholders
from tatonne.agents.solvers.feeder.system import CURRENT
from tatonne.agents.solvers.problem import Problem, implied_bounds
from tatonne.modelling.private.program import Program
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

LORENTZ = np.array([[0, 0, 1, 1], [2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, -1]], float)
"""Takes (P, Q, ℓ, v) to a vector whose first entry is at least the norm of the rest."""

_NOISE = 1e-6  # of the largest supply: less is the solver's rounding of zero
_ACCURACY = 1e-10  # the duality gap for each bound, at which the least miss is found


def nearest_supply(program: Program) -> Floats:
    """The supply nearest to zero that the cone relaxation allows. If a feeder's relaxation is
    infeasible, so is its power flow: raises a `Contradiction` that names it."""
    supply = program.supply(_relaxed(program, np.zeros(len(program.lower))))
    return np.where(np.abs(supply) < _NOISE * max(np.abs(supply).max(), 1.0), 0.0, supply)


def nearest_power_flow(limits: Limits) -> Floats | None:
    """A true power flow that misses the limits least, if Newton's method finds one."""
    program = limits.elastic(at_root=False)
    assert program.feeders
    problem = Problem(presolved(program))
    start = m.Centre(np.zeros(0), FIRST_MU)
    iteration = FeederIteration(problem, program.feeders, Sizes(program), start)
    if not iteration.solve(lambda: _ACCURACY * iteration.barrier.terms):
        return None
    return problem.whole(iteration.currents.physical(iteration.barrier.x))


def nearest_relaxed_flow(limits: Limits) -> Floats:
    """The same in the relaxation, which has a point even where the voltage collapses."""
    program = limits.elastic(at_root=True)
    return _relaxed(program, program.linear)


def _relaxed(program: Program, linear: Floats) -> Floats:
    """Minimise linear · x + ½ |delivery · x|² / size over the cone relaxation of each feeder."""
    feeders, sizes = program.feeders, Sizes(program)
    assert feeders
    cones, equality = feeders.cones.sparse(), program.equality.sparse()
    current = cones[CURRENT::4].indices
    upper = program.upper.copy()
    upper[current] = np.minimum(upper[current], feeders.most_current)
    reach = np.maximum(sizes.size, sizes.inset)
    lower, upper = without_placeholders(program.lower, upper, reach)
    part = np.full(sizes.block.max() + 1, len(feeders.names))  # the last: all that is in no feeder
    part[sizes.block[current]] = feeders.of_cone

    x, delivery = np.zeros(len(upper)), program.delivery.sparse()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    for number in np.unique(part).tolist():
        own = part[sizes.block] == number
        rows, in_cones = equality[:, own], np.repeat(own[current], 4)
        used, count = np.diff(rows.indptr) > 0, np.count_nonzero(own[current])
        bounds, size = np.append(upper[own], -lower[own]), sizes.size[own].max()
        identity, finite = eye_array(int(own.sum()), format="csr"), np.isfinite(bounds)
        lorentz = kron(eye_array(int(count)), LORENTZ, "csr") @ cones[in_cones][:, own]
        found = clarabel.DefaultSolver(  # for x / size
            csc_matrix(delivery[:, own].T @ delivery[:, own]),
            linear[own],
            csc_matrix(
                vstack([rows[used], vstack([identity, -identity], "csr")[finite], -lorentz])
            ),
            np.concatenate([program.target[used], bounds[finite], np.zeros(4 * count)]) / size,
            [
                clarabel.ZeroConeT(used.sum()),
                clarabel.NonnegativeConeT(finite.sum()),
                *[clarabel.SecondOrderConeT(4)] * count,
            ],
            settings,
        ).solve()
        if "PrimalInfeasible" in str(found.status):
            raise Contradiction(*(f"feeder {name}" for name in feeders.names[number : number + 1]))
        x[own] = size * np.array(found.x)
    return x


def presolved(program: Program) -> Program:
    """The program with each variable fixed that its unit's own equalities hold at a bound."""
    assert program.feeders
    equality, in_cones = program.equality.sparse(), np.zeros(len(program.lower))
    in_cones[program.feeders.cones.column] = 1.0
    rows = abs(equality) @ in_cones == 0
    own = abs(equality[rows]).sum(axis=0) > 0
    lower, upper = (np.where(own, bound, 0.0) for bound in (program.lower, program.upper))
    units = {"equality": Matrix.of(equality[rows]), "target": program.target[rows]}
    problem = Problem(replace(program, lower=lower, upper=upper, **units))
    lower, upper = (problem.whole(bound) for bound in implied_bounds(problem))
    return replace(
        program,
        lower=np.where(own, lower, program.lower),
        upper=np.where(own, upper, program.upper),
    )
