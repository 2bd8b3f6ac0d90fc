"""The interface for users' own participants."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from tatonne.errors import InputError
from tatonne.modelling.private import own
from tatonne.modelling.private.roles import Custom, InProcess
from tatonne.numerics.arrays import Floats


class Participant(ABC):
    """A price-taker with any convex cost. Arrays have a row for each of its nodes and a column for
    each period. Supply is net, in MWh."""

    @abstractmethod
    def respond(self, price: Floats, penalty: float, anchor: Floats) -> tuple[ArrayLike, float]:
        """The supply that maximises price · supply − cost − ½ penalty · |supply − anchor|², and its
        cost. Utility counts as negative cost.

        Args:
            price: At each of its nodes, in each period.
            penalty: The weight of the proximal term. It may be 0.
            anchor: The supply near which the penalty holds it.
        """

    def sensitivity(self, price: Floats) -> ArrayLike | None:
        """Optional, for `newton`: the matrix ∂supply/∂price, over the flattened arrays.

        Args:
            price: Where to differentiate the response without a penalty.
        """
        return None

    def series(self, price: Floats, supply: Floats) -> Mapping[str, ArrayLike]:
        """Optional: named series for the result, such as a state of charge, by period.

        Args:
            price: The final prices.
            supply: Its final supply.
        """
        return {}


def custom_model(
    factory: str | Callable[..., Any] | own.Participant,
    folder: Path,
    nodes: Sequence[str],
    hours: Floats,
    arguments: Mapping[str, Any],
) -> Custom:
    """The model of a user's own participant, for its `Private`. Runs none of the user's code.

    `factory` is the participant, or a function that makes it, or names one as `module:function`,
    to be sought in `folder` first. An InputError's message follows the participant's name.
    """
    if isinstance(factory, str):
        return Custom(factory, str(folder.resolve()), tuple(nodes), hours, json.dumps(arguments))
    if isinstance(factory, own.Participant):
        if arguments:
            raise InputError("is a participant already, and so takes no arguments")
        return InProcess(
            type(factory).__name__, "", tuple(nodes), hours, "", make=lambda *_: factory
        )
    name = getattr(factory, "__name__", type(factory).__name__)
    return InProcess(name, "", tuple(nodes), hours, "", make=partial(factory, **arguments))


def unwritable(name: str) -> InputError:
    """The error for an attempt to save an `InProcess` participant."""
    return InputError(
        f"{name} is a Python object, which cannot be written to a folder; put a function that "
        "makes it in a module, and give its factory as module:function"
    )
