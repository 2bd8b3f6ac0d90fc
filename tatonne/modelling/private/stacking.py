"""One program over all states, from one for each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tatonne.modelling.private.program import Program, States
from tatonne.numerics.arrays import Floats
from tatonne.protocol.matrix import Matrix


def stacked(programs: Sequence[Program], probability: Floats) -> Program:
    """The block-diagonal program of all states. The state is known before any choice is made, so no
    constraint links them."""
    if len(programs) == 1:
        return programs[0]
    sizes = [len(each.lower) for each in programs]
    reporting = _joined([each.reporting for each in programs])
    consumed = [len(each.reporting.consumption) for each in programs]
    firsts = np.repeat(np.cumsum([0, *sizes[:-1]]), consumed)
    constants = np.array([each.constant for each in programs])
    return replace(
        _joined(programs),
        constant=0.0,
        feeders=programs[0].feeders and _joined([each.feeders for each in programs]),
        reporting=replace(reporting, consumption=reporting.consumption + firsts),
        states=States(probability, constants, np.repeat(np.arange(len(sizes)), sizes)),
    )


def _joined(records: Sequence[Any]) -> Any:
    """The first record, with all records' vectors end to end and their matrices block-diagonal."""
    joined: dict[str, Any] = {}
    for name, first in vars(records[0]).items():
        parts = [getattr(each, name) for each in records]
        if isinstance(first, Matrix):
            joined[name] = Matrix.side_by_side(parts)
        elif isinstance(first, np.ndarray):
            joined[name] = np.concatenate(parts)
    return replace(records[0], **joined)
