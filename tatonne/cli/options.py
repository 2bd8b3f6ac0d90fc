"""Groups of options that several commands share. Each group is a function that returns keywords."""

import inspect
import re
from collections.abc import Callable, Container
from functools import wraps
from inspect import signature
from typing import Annotated, Any, get_args

from pydantic.fields import FieldInfo
from typer import Option

from tatonne.errors import InputError
from tatonne.options import (
    OF_METHODS,
    Experiment,
    GameOptions,
    Options,
    Placement,
    RunOptions,
    choices,
    described,
)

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


def _flags(*groups: type[Options], only: Container[str] | None = None, but: str = "") -> Group:
    """The group that has a flag for each of these options. It gives keywords for `clear`: all that
    every run has, and those of a method or of the forward game only if they are set."""
    fields = {
        name: (group, field)
        for group in groups
        for name, field in group.model_fields.items()
        if (only is None or name in only) and name != but and _form(field) is not None
    }
    flags = inspect.Signature([_flag(name, *each) for name, each in fields.items()])

    def group(**given: Any) -> Keywords:
        (bound := flags.bind(**given)).apply_defaults()
        found: Keywords = {}
        for name, value in bound.arguments.items():
            if name not in fields:  # a flag that turns an option off
                found[name.removeprefix("no_")] = not value
            elif isinstance(value, list):
                named = (text.rpartition(":") for text in value)
                found[name] = {who: _pairs(f"--{name}", text) for who, _, text in named}
            elif value is not None:
                has_keys = "=" in (_form(fields[name][1]) or "")
                found[name] = _pairs(f"--{name}", value) if has_keys else value
        return found

    vars(group)["__signature__"] = flags
    return group


def _flag(name: str, group: type[Options], field: FieldInfo) -> inspect.Parameter:
    form, text, default = _form(field) or "", described(group, field, _as_typed), field.default
    kinds = (*map(type, choices(field)), field.annotation, *get_args(field.annotation))
    kind: Any = next((each for each in kinds if each in (bool, int, float, str)), str)
    if "=" in form:
        kind, default = list[str] if ":" in form else str, None
    elif default is True:
        name, text, default = f"no_{name}", f"Do not {text[0].lower()}{text[1:]}", False
    elif group.applies_to:  # set only if given, so that another method can refuse it
        text, default = text + f"  [default: {default}]" * bool(form and default is not None), None
    flag = Option(f"--{name.replace('_', '-')}", metavar=form or None, help=text)
    annotation = Annotated[kind | None, flag]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _form(field: Any) -> str | None:
    return field.json_schema_extra["form"]


def _as_typed(value: Any) -> str:
    """A value as it is written on the command line."""
    if not isinstance(value, dict):
        return str(value)
    return ",".join(
        f"{key}{':' if isinstance(each, dict) else '='}{_as_typed(each)}"
        for key, each in value.items()
    )


def _method(
    method: Annotated[
        str, Option(metavar="NAME", help="From `tatonne list`, or your own as FILE.py:FUNCTION.")
    ] = "interior",
) -> Keywords:
    return {"method": method}


method_choice = (_method, _flags(*OF_METHODS))
conducting = _flags(RunOptions, Experiment, GameOptions, but="misreport")
running = (_flags(Placement), _flags(Experiment, only=["misreport"]), conducting)
"""`conducting`, and what only a process that starts the participants can choose."""


def _pairs(option: str, text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{option} takes KEY=VALUE pairs between commas, not {text!r}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def starts_ray(running: Keywords) -> bool:
    """Whether these options of a run call for a Ray on this machine."""
    return running.get("runtime", "ray") == "ray" and not running.get("address")
