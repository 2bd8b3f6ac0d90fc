"""Writes what the docs take from the code: the scenario format, the API, and what works with what.

python docs/reference.py
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tatonne
from tatonne.coordinator.methods.commitment.method import UnitCommitment
from tatonne.coordinator.methods.forward.method import TwoSettlements
from tatonne.coordinator.methods.interior import FORMULATIONS
from tatonne.coordinator.methods.own import OwnMethod
from tatonne.coordinator.methods.registry import METHODS
from tatonne.market.support import DEFENCES, WINDOWS, Condition, Feature, Support
from tatonne.modelling import schema
from tatonne.modelling.schema import fields_of
from tatonne.modelling.system import TABLES
from tatonne.runtime.launch import RUNTIMES

PAGE = Path(__file__).with_name("scenarios.md")
API = PAGE.with_name("api.md")
COMPATIBILITY = PAGE.with_name("compatibility.md")
FIRST = ("clear", "from_tables", "load", "open_market")
INTERNAL = (
    "Scenario.loaded_from",
    "Scenario.with_forwards",
    "Scenario.holding",
    "Scenario.within",
    "Scenario.with_own_rows",
)
WIDTH = 96  # characters
MARK = "<!-- What follows is written by reference.py. -->\n"
RULES = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def describe(name: str, field: Any) -> str:
    """One row of a table."""
    values = [
        f"{sign} {getattr(rule, key):g}"
        for rule in field.metadata
        for key, sign in RULES.items()
        if hasattr(rule, key)
    ]
    for option in (field.annotation, *get_args(field.annotation)):
        if get_origin(option) is Literal:
            values += [f"`{json.dumps(value)}`" for value in get_args(option)]
    default = (
        json.dumps(field.default).replace("Infinity", "inf") if not field.is_required() else ""
    )
    default = {"": "required", "null": "", "[]": "", "{}": ""}.get(default, default)
    extra = field.json_schema_extra
    cells = [
        f"`{name}`" + " †" * extra["private"] + " ~" * extra["varies"],
        field.description,
        extra["unit"],
        default,
    ]
    return "| " + " | ".join([*cells, ", ".join(values)]) + " |"


def reference() -> str:
    """Every key and column."""
    parts = {"scenario.toml": schema.Settings, "[case]": schema.CaseSettings}
    parts |= {"[[custom]]": schema.CustomSettings}
    parts |= {f"{name}.csv": row for name, row in TABLES.items()}
    lines = []
    for title, kind in parts.items():
        about = inspect.cleandoc(kind.__doc__)
        if 0 < len(kinds := getattr(kind, "kinds", ())) < len(get_args(schema.Kind)):
            about += f" For {', '.join(kinds)} markets."
        if (since := getattr(kind, "since", 1)) > 1:
            about += f" From version {since}."
        lines += ["", f"### {title}", "", about, ""]
        lines += ["| Name | Meaning | Unit | Default | Values |", "|---|---|---|---|---|"]
        lines += [describe(name, field) for name, field in fields_of(kind).items()]
    return "\n".join(lines) + "\n"


def page() -> str:
    """The page as it should be."""
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference()


def documented() -> dict[str, Any]:
    """Each public function, class, method and property, by its name."""
    found = {}
    for name in sorted(tatonne.__all__, key=lambda name: (name[0].isupper(), name not in FIRST)):
        found[name] = thing = getattr(tatonne, name)
        for own, member in vars(thing).items() if inspect.isclass(thing) else ():
            is_public = not own.startswith("_") and f"{name}.{own}" not in INTERNAL
            if is_public and (inspect.isfunction(member) or isinstance(member, property)):
                found[f"{name}.{own}"] = member
    return found


def parameters(thing: Any) -> list[inspect.Parameter]:
    """Those of a function or a method, without annotations."""
    given = inspect.signature(thing).parameters.values() if inspect.isfunction(thing) else ()
    return [each.replace(annotation=each.empty) for each in given if each.name != "self"]


def entry(name: str, thing: Any) -> Iterator[str]:
    """The paragraphs about one name."""
    yield f"{'###' if '.' in name else '##'} {name}"
    if inspect.isfunction(thing):
        call = name + str(inspect.Signature(parameters(thing)))
        yield textwrap.indent(textwrap.fill(call, WIDTH, subsequent_indent="    "), "    ")
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        items = [" ".join(each.split()) for each in re.split(r"\n(?=\S)", textwrap.dedent(body))]
        if heading == "Args":
            rows = ("| `{}` | {} |".format(*item.split(": ", 1)) for item in items)
            yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])
        elif heading in ("Returns", "Raises"):
            yield f"**{heading}** {' '.join(items)}"
        else:
            yield paragraph


def api() -> str:
    """api.md as it should be."""
    lead = "All that `import tatonne` exports. The subpackages are internal, and may change."
    parts = (part for name, thing in documented().items() for part in entry(name, thing))
    return "\n\n".join(["# Python API", MARK + lead, *parts]) + "\n"


def support_table(columns: dict[str, Support]) -> str:
    """A row for each feature and condition, and a column for each of these parts of a run."""
    rows = [["", *columns], ["---"] * (len(columns) + 1)]
    for each in (*Feature, *Condition):
        takes = (each in (*part.features, *part.conditions) for part in columns.values())
        rows.append([each[0].upper() + each[1:], *("yes" if yes else "–" for yes in takes)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def compatibility() -> str:
    """compatibility.md as it should be."""
    methods = {f"`{name}`": kind.support for name, kind in METHODS.items()}
    methods |= {"`unit-commitment`": UnitCommitment.support, "Your own": OwnMethod.support}
    choices = {f"`{name}`": each for name, each in (FORMULATIONS | RUNTIMES).items()}
    sections = {
        "Methods": methods | {"The forward game": TwoSettlements.support},
        "Formulations, runtimes and windows": choices | {"A window of periods": WINDOWS},
        "Defences": {name.capitalize(): each for name, each in DEFENCES.items()},
    }
    tables = (f"\n## {title}\n\n{support_table(columns)}" for title, columns in sections.items())
    return COMPATIBILITY.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "".join(tables)


if __name__ == "__main__":
    COMPATIBILITY.write_text(compatibility(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
    API.write_text(api(), encoding="utf-8")
