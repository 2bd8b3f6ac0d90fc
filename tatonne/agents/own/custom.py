"""Puts a user's own participant behind the protocol."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from tatonne.agents.own.black_box import BlackBoxSolver, flattened
from tatonne.agents.solvers import solver_for
from tatonne.agents.solvers.base import Solver
from tatonne.errors import InputError
from tatonne.modelling.private import own
from tatonne.modelling.private.program import stacked
from tatonne.modelling.private.roles import Custom, InProcess
from tatonne.numerics.arrays import Floats
from tatonne.plugins import describe, resolve

Series = Callable[[Floats, Floats], dict[str, Floats]]
"""A user's named series at a price and a supply, which are in the market's own units."""


def custom_solver(custom: Custom) -> tuple[Solver, Series]:
    """Call the user's function. An InputError's message follows the participant's name."""
    shape = (len(custom.nodes), len(custom.hours))
    try:
        made = _factory(custom)(list(custom.nodes), custom.hours.copy())
    except Exception as error:
        cause = error if isinstance(error, InputError) else describe(error)
        raise InputError(f"could not be built by {custom.factory}: {cause}") from error
    if not isinstance(made, own.Participant):
        advice = "return one, such as tatonne.from_cvxpy(problem, price, supply)"
        raise InputError(f"is a {type(made).__name__}, not a tatonne.Participant; {advice}")
    series, probability = partial(_series, made, shape), custom.probabilities
    if (specialised := getattr(made, "specialised", None)) and (program := specialised(shape)):
        return solver_for(stacked([program] * len(probability), probability)), series
    return BlackBoxSolver(made, shape, probability), series


def _factory(custom: Custom) -> Callable[[list[str], Floats], object]:
    if isinstance(custom, InProcess):
        return custom.make
    return partial(resolve(custom.factory, Path(custom.folder)), **json.loads(custom.arguments))


def _series(
    made: own.Participant, shape: tuple[int, int], price: Floats, supply: Floats
) -> dict[str, Floats]:
    """Ask about each state, and put the answers end to end."""
    by_state = np.array([price, supply]).reshape(2, -1, *shape)
    found = [dict(made.series(*state)) for state in zip(*by_state, strict=True)]
    names = list(found[0])
    if any(set(each) != set(names) for each in found) or not all(type(n) is str for n in names):
        raise ValueError("its series must be named by text, and be the same in every state")
    return {
        name: np.concatenate(
            [flattened(each[name], shape[1], f"series {name!r}") for each in found]
        )
        for name in names
    }
