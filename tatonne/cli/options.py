"""Groups of options that several commands share. Each group is a function that returns keywords."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Annotated, Any

from typer import Option

from tatonne.errors import InputError

WHOLE_NUMBER = r"\d{1,18}"  # what fits in 64 bits

Keywords = dict[str, Any]
Group = Callable[..., Keywords]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Address = Annotated[str | None, Option(metavar="HEAD:PORT", help="Run on this Ray cluster.")]


def with_groups(**groups: Group | tuple[Group, ...]) -> Callable[[Any], Any]:
    """Give a command the groups' options, in place of its parameters with the groups' names."""

    def decorate(command: Any) -> Any:
        own = signature(command).parameters
        shared = {
            name: {k: p for part in _parts(group) for k, p in signature(part).parameters.items()}
            for name, group in groups.items()
        }

        @wraps(command)
        def expanded(**given: Any) -> None:
            grouped = {name: keywords(group, given) for name, group in groups.items()}
            command(**grouped, **{name: given[name] for name in own if name not in groups})

        merged = {k: p for name in own for k, p in shared.get(name, {name: own[name]}).items()}
        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in merged.values()]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return decorate


def keywords(group: Group | tuple[Group, ...], given: Keywords) -> Keywords:
    """What a group, or several together, make of these options. Others have their defaults."""
    found: Keywords = {}
    for part in _parts(group):
        found |= part(**{key: given[key] for key in signature(part).parameters if key in given})
    return found


def _parts(group: Group | tuple[Group, ...]) -> tuple[Group, ...]:
    return group if isinstance(group, tuple) else (group,)


def loading(
    gencos: Annotated[
        str | None, Option(metavar="N|each", help="Owners of a case's generators.  [default: 5]")
    ] = None,
    dsos: Annotated[
        str | None, Option(metavar="N|each", help="Owners of a case's loads.  [default: 5]")
    ] = None,
    elastic: Annotated[
        bool, Option("--elastic", help="Let a case's loads range from 0.8 to 1.2 with price.")
    ] = False,
    reserves: Annotated[bool, Option("--reserves", help="Apply a case's mpc.reserves.")] = False,
    interfaces: Annotated[bool, Option("--interfaces", help="Apply a case's mpc.if.")] = False,
    n_minus_1: Annotated[
        bool, Option("--n-1", help="N-1 security, for outages that island no node.")
    ] = False,
    feeder: Annotated[
        bool, Option("--feeder", help="Run a case as one DSO's radial AC feeder.")
    ] = False,
    overload_cost: Annotated[
        float | None, Option(metavar="X", help="Allow overloads, at this price per MWh.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
) -> Keywords:
    """For `load`."""
    owners = {"gencos": gencos, "dsos": dsos}
    counts = {
        key: int(n) if n and re.fullmatch(WHOLE_NUMBER, n) else n for key, n in owners.items()
    }
    rules = {"n_minus_1": n_minus_1, "overload_cost": overload_cost, "feeder": feeder}
    return (
        counts
        | rules
        | {"elastic": elastic, "seed": seed, "reserves": reserves, "interfaces": interfaces}
    )


def method_choice(
    method: Annotated[
        str, Option(metavar="NAME", help="From `tatonne list`, or your own as FILE.py:FUNCTION.")
    ] = "interior",
    formulation: Annotated[
        str | None, Option(metavar="NAME", help="interior: angles (default) or ptdf.")
    ] = None,
    pricing: Annotated[
        str | None,
        Option(metavar="RULE", help="Unit commitment: convex-hull (default), fixed or relaxed."),
    ] = None,
    schedule_gap: Annotated[
        float | None,
        Option(metavar="X", help="Unit commitment: relative optimality gap.  [default: 1e-4]"),
    ] = None,
    step_rule: Annotated[
        str | None,
        Option(metavar="RULE", help="subgradient: harmonic (default), sqrt, constant, normalised."),
    ] = None,
    step_size: Annotated[
        float | None, Option(metavar="X", help="subgradient: the first step.  [default: 1]")
    ] = None,
    penalty: Annotated[
        float | None, Option(metavar="X", help="admm: the starting penalty.  [default: 1]")
    ] = None,
    variant: Annotated[
        int | None, Option(metavar="1|2|3", help="auction: how transport is priced.  [default: 3]")
    ] = None,
    form: Annotated[
        str | None, Option(metavar="NAME", help="dantzig-wolfe: modified (default) or standard.")
    ] = None,
    master: Annotated[
        str | None,
        Option(metavar="NAME", help="dantzig-wolfe: exact (default), symmetrised or pies."),
    ] = None,
    master_steps: Annotated[
        int | None,
        Option(metavar="N", help="dantzig-wolfe: most approximate master solves.  [default: 4]"),
    ] = None,
    subproblem: Annotated[
        str | None,
        Option(metavar="NAME", help="dantzig-wolfe: exact (default), symmetrised or pies."),
    ] = None,
    drop_after: Annotated[
        int | None,
        Option(
            metavar="N",
            help="dantzig-wolfe: drop a column unused for N iterations; 0 never.  [default: 10]",
        ),
    ] = None,
    split_above: Annotated[
        int | None,
        Option(metavar="N", help="dantzig-wolfe: split blocks of over N variables.  [default: 30]"),
    ] = None,
    artificial_cost: Annotated[
        float | None,
        Option(
            metavar="X",
            help="dantzig-wolfe: starting cost of artificial variables.  [default: 1000]",
        ),
    ] = None,
) -> Keywords:
    """For `clear`: the method and its options."""
    return {name: value for name, value in locals().items() if value is not None}


def placing(
    runtime: Annotated[str, Option(metavar="ray|inline", help="Where participants run.")] = "ray",
    actors: Annotated[
        int | None, Option(metavar="N", help="Share this many Ray actors.  [default: one each]")
    ] = None,
    address: Address = None,
    misreport: Annotated[
        list[str] | None,
        Option(
            metavar="NAME:KEY=X,...",
            help="Let a participant lie, as in genco1:withhold=0.2,inflate=1.1,sensitivity=2.",
        ),
    ] = None,
) -> Keywords:
    """For `clear`: what only a process that starts the participants can choose."""
    lies = [text.rpartition(":") for text in misreport or ()]
    given = {"runtime": runtime, "actors": actors, "address": address}
    return {name: value for name, value in given.items() if value is not None} | {
        "misreport": {name: _pairs("--misreport", text) for name, _, text in lies}
    }


def conducting(
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="The longest wait for a reply, or for a lost node.")
    ] = 300.0,
    tolerance: Annotated[float, Option(metavar="X", help="The relative error to accept.")] = 1e-6,
    max_rounds: Annotated[
        int | None, Option(metavar="N", help="The limit on rounds.  [default: by method]")
    ] = None,
    no_disclosure: Annotated[
        bool, Option("--no-disclosure", help="Ask nobody for its costs after the clearing.")
    ] = False,
    secure_aggregation: Annotated[
        bool, Option("--secure-aggregation", help="Mask replies, so that only sums can be read.")
    ] = False,
    sealed: Annotated[
        bool,
        Option(
            "--sealed",
            help="Clear in secret shares. This hides the replies from an honest coordinator only, "
            "and each run's prices still give away some costs (16% on case118).",
        ),
    ] = False,
    noise: Annotated[
        str | None,
        Option(
            metavar="KEY=X,...",
            help="Differential privacy, as in epsilon=10,cost=1 or epsilon=100,bound=80.",
        ),
    ] = None,
    quantity_only: Annotated[
        bool, Option("--quantity-only", help="Send no sensitivities.")
    ] = False,
    quantise: Annotated[
        float | None, Option(metavar="X", help="Round quantities to multiples of this.")
    ] = None,
    network: Annotated[
        str | None,
        Option(metavar="KEY=X,...", help="Simulate a network, as in latency=0.05,loss=0.2."),
    ] = None,
    settlements: Annotated[
        int | None, Option(metavar="1|2", help="With 1, nobody sells forward.")
    ] = None,
    positions: Annotated[
        str | None, Option(metavar="NAME=X,...", help="Fix these firms' forward positions.")
    ] = None,
    damping: Annotated[
        float | None,
        Option(metavar="X", help="Forward game: the share of each move held back.  [default: 0]"),
    ] = None,
    starts: Annotated[
        int | None, Option(metavar="N", help="Forward game: starts to play at once.  [default: 1]")
    ] = None,
    max_iterations: Annotated[
        int | None,
        Option(metavar="N", help="Forward game: the most outer iterations.  [default: 200]"),
    ] = None,
    stop_when_stationary: Annotated[
        bool | None,
        Option("--stop-when-stationary", help="Forward game: stop at the first stationary point."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
) -> Keywords:
    """For `clear`: the other options of a run."""
    chosen = {name: value for name, value in locals().items() if value is not None}
    if positions is not None:
        chosen["positions"] = _pairs("--positions", positions)
    if chosen.pop("no_disclosure"):
        chosen["disclosure"] = False
    return chosen | {
        "noise": None if noise is None else _pairs("--noise", noise),
        "network": None if network is None else _pairs("--network", network),
    }


running = (placing, conducting)


def _pairs(option: str, text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{option} takes KEY=VALUE pairs between commas, not {text!r}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def starts_ray(running: Keywords) -> bool:
    """Whether these options of a run call for a Ray on this machine."""
    return running.get("runtime", "ray") == "ray" and not running.get("address")
