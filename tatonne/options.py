"""Every option of a run, declared once.

The keywords of `clear`, their docs, the flags of the command line and the keys of a sweep all come
from these models. A method inherits the model of its own options.
"""

import inspect
import json
import textwrap
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

F = TypeVar("F", bound=Callable[..., Any])
Pricing = Literal["convex-hull", "fixed", "relaxed"]
Approximation = Literal["exact", "symmetrised", "pies"]

MOST_MASTER_STEPS = 1000  # keeps one iteration of dantzig-wolfe finite; its paper takes at most 25
MAX_HISTORY_PRICES = 200_000  # rows: about 8 MB as a pandas frame, and as much as CSV


def option(
    default: Any, about: str, form: str | None = "", example: Any = None, **rules: Any
) -> Any:
    """`form` shows its value on the command line, where an option without one has no flag.
    `example` is for an option that takes several keys."""
    extra = {"form": form, "example": example}
    return Field(default, description=about, json_schema_extra=extra, **rules)


class Options(BaseModel):
    """A group of options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    applies_to: ClassVar[str] = ""
    """The method that has them. With none, every run has them."""


class Placement(Options):
    """Where the participants run."""

    runtime: str = option(
        "ray", "Where participants run: ray, in an actor each, or inline, in this process.", "NAME"
    )
    actors: int | None = option(None, "Share this many Ray actors, and not have one each.", "N")
    address: str | None = option(None, "Run on this Ray cluster.", "HEAD:PORT")


class RunOptions(Options):
    """When a run ends, and what it records."""

    timeout: float = option(300.0, "The longest wait for a reply, or for a lost node.", "SECONDS")
    tolerance: float = option(1e-6, "The relative error that the final check accepts.", "X")
    max_rounds: int | None = option(None, "The limit on rounds. Each method has its own.", "N")
    max_history_prices: int = option(
        MAX_HISTORY_PRICES, "The most rows of `Result.price_history`.", None
    )
    disclosure: bool = option(True, "Ask the participants for their costs after the clearing.")


class Experiment(Options):
    """The defences, the network, who misreports, and the forward positions that are given."""

    secure_aggregation: bool = option(False, "Mask the replies, so that only sums can be read.")
    sealed: bool = option(
        False,
        "Clear in secret shares among three clerks. This hides the replies from an honest "
        "coordinator only, and one run's prices still give away some costs (16% on case118).",
    )
    noise: Any = option(None, "Differential privacy", "KEY=X,...", {"epsilon": 100, "bound": 80})
    quantity_only: bool = option(False, "Send no sensitivities.")
    quantise: float | None = option(
        None, "Round quantities to multiples of this.", "X", ge=1e-15, le=1e12
    )
    network: Any = option(None, "Simulate a network", "KEY=X,...", {"latency": 0.05, "loss": 0.2})
    misreport: Any = option(
        None,
        "Let a participant lie",
        "NAME:KEY=X,...",
        {"genco1": {"withhold": 0.2, "inflate": 1.1, "sensitivity": 2}},
    )
    settlements: Literal[1, 2] | None = option(
        None, "With 1, nobody sells forward. Otherwise a scenario with forwards has 2.", "N"
    )
    positions: dict[str, Annotated[float, Field(ge=-1e12, le=1e12)]] = option(
        {}, "Fix these firms' forward positions", "NAME=X,...", {"firm1": 500}
    )
    seed: int = option(0, "The seed of all that is drawn at random.", "N", ge=0, lt=2**32)


class GameOptions(Options):
    """How firms search for their forward positions."""

    applies_to = "Forward game"
    damping: float = option(0.0, "the share of each move that is held back.", "X", ge=0, lt=1)
    starts: int = option(1, "the number of starts to play at once.", "N", ge=1, le=1000)
    max_iterations: int = option(200, "the most outer iterations.", "N", ge=1)
    stop_when_stationary: bool = option(
        False, "stop at the first stationary point, even if it is no equilibrium."
    )


class CommitmentOptions(Options):
    """See docs/commitment.md."""

    applies_to = "Unit commitment"
    pricing: Pricing = option("convex-hull", "the prices at which to settle.", "RULE")
    schedule_gap: float = option(1e-4, "the relative optimality gap to stop at.", "X", ge=0, lt=1)


class InteriorOptions(Options):
    """See docs/methods.md, as for all that follow."""

    applies_to = "interior"
    formulation: Literal["angles", "ptdf"] | None = option(
        None, "ptdf is faster on large grids, and is the default only if sealed.", "NAME"
    )


class AdmmOptions(Options):
    applies_to = "admm"
    penalty: float = option(1.0, "the starting penalty.", "X", gt=0, le=1e12)


class SubgradientOptions(Options):
    applies_to = "subgradient"
    step_rule: Literal["harmonic", "sqrt", "constant", "normalised"] = option(
        "harmonic", "how the step shrinks.", "RULE"
    )
    step_size: float = option(1.0, "the first step.", "X", gt=0, le=1e12)


class AuctionOptions(Options):
    applies_to = "auction"
    variant: Literal[1, 2, 3] = option(3, "how transport is priced.", "N")


class DantzigWolfeOptions(Options):
    applies_to = "dantzig-wolfe"
    form: Literal["modified", "standard"] = option(
        "modified", "whether the grid is in the master problem (modified) or proposes.", "NAME"
    )
    master: Approximation = option("exact", "the master problem's approximation.", "NAME")
    master_steps: int = option(
        4, "the most solves of an approximate master in a round.", "N", ge=1, le=MOST_MASTER_STEPS
    )
    subproblem: Approximation = option("exact", "the subproblems' approximation.", "NAME")
    drop_after: int = option(
        10, "drop a column after this many iterations without weight; 0 never.", "N", ge=0
    )
    split_above: int = option(
        30, "leave the equalities of larger blocks to the master problem.", "N", ge=0, lt=2**32
    )
    artificial_cost: float = option(
        1000.0, "the starting cost (big M) of artificial variables.", "X", gt=0, le=1e9
    )


OF_METHODS: tuple[type[Options], ...] = (
    CommitmentOptions, InteriorOptions, AdmmOptions, SubgradientOptions, AuctionOptions,
    DantzigWolfeOptions,
)  # fmt: skip
GROUPS: tuple[type[Options], ...] = (Placement, RunOptions, Experiment, GameOptions, *OF_METHODS)


def choices(field: FieldInfo) -> tuple[Any, ...]:
    """The values that an option may take, if they are listed."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next((get_args(k) for k in kinds if getattr(k, "__origin__", None) is Literal), ())


def described(
    group: type[Options], field: FieldInfo, show: Callable[[Any], str] = json.dumps
) -> str:
    """An option in words, with its example and its choices as `show` writes them."""
    extra: Any = field.json_schema_extra
    text = f"{group.applies_to}: " * bool(group.applies_to) + str(field.description)
    if extra["example"]:
        text += f", as in {show(extra['example'])}."
    return text + f" One of {', '.join(map(show, choices(field)))}." * bool(choices(field))


def with_options(function: F) -> F:
    """Name the options that it takes as `**options`, in its signature and in its docstring."""
    *own, rest = inspect.signature(function).parameters.values()
    fields = [(g, name, field) for g in GROUPS for name, field in g.model_fields.items()]
    named = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for _, name, field in fields
    ]
    lines = "".join(
        textwrap.fill(f"{name}: {described(group, field)}", 92, subsequent_indent="    ") + "\n"
        for group, name, field in fields
    )
    last, text = "    **options:", inspect.getdoc(function) or ""
    function.__doc__ = text.replace(last, textwrap.indent(lines, "    ") + last)
    vars(function)["__signature__"] = inspect.Signature([*own, *named, rest])
    return function
