"""`tatonne serve`, `tatonne join` and `tatonne enrol`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import tatonne
from tatonne.cli import options
from tatonne.cli.options import Json, Keywords, with_groups
from tatonne.cli.progress import progress_line, rounds_line
from tatonne.cli.run import Out, finish
from tatonne.text import printable

if TYPE_CHECKING:
    from tatonne.run.joining.statement import Statement

Public = Annotated[
    Path | None,
    Option(metavar="DIR", help="The party's copy of the public folder.  [default: PRIVATE/public]"),
]
Private = Annotated[Path, Argument(metavar="PRIVATE", help="The party's own folder.")]

_MOST_ROWS = 24  # of a table on the screen


@with_groups(method=options.method_choice, running=options.conducting)
def serve(
    public: Annotated[Path, Argument(metavar="PUBLIC", help="The public folder, with its roster.")],
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where the parties dial in.")],
    method: Keywords,
    running: Keywords,
    identity: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder of the coordinator's key.  [default: coordinator, beside PUBLIC]",
        ),
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Wait for each party to join from its own machine, and clear the market."""
    with rounds_line() as on_progress:
        result = tatonne.serve(
            public, listen, identity=identity, out=out, on_progress=on_progress, **method, **running
        )
    finish(result, as_json)


def join(
    address: Annotated[str, Argument(metavar="HOST:PORT", help="The coordinator's address.")],
    private: Private,
    public: Public = None,
    require: Annotated[
        list[str] | None,
        Option(
            metavar="DEFENCE",
            help="Refuse a run without this defence: sealed, secure-aggregation, quantity-only, "
            "quantise:step=X or noise:epsilon=X.",
        ),
    ] = None,
    disclose: Annotated[
        bool, Option("--disclose", help="Send its costs and outputs after the clearing.")
    ] = False,
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="The longest wait for a silent coordinator.")
    ] = 300.0,
    as_json: Json = False,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="For its statement and record.  [default: PRIVATE/results]"),
    ] = None,
) -> None:
    """Take part in a served market, as one participant or one clerk."""
    choices: dict[str, Any] = {"require": require or (), "disclose": disclose, "timeout": timeout}
    with progress_line(f"reading {private}"):
        statement = tatonne.join(address, private, public=public, out=out, **choices)
    if as_json:
        print(json.dumps(statement.to_dict()))
    else:
        print(*map(printable, _lines(statement)), sep="\n")
    raise typer.Exit(0 if statement.status in ("converged", "unneeded") else 1)


def enrol(
    private: Private,
    name: Annotated[
        str | None,
        Option(
            "--name",
            metavar="NAME",
            help="A participant, coordinator, or clerk1 to clerk3.  [default: the folder's]",
        ),
    ] = None,
    public: Public = None,
) -> None:
    """Make a party's own key, and its entry for the roster."""
    from tatonne.scenarios import enrolment

    entry = enrolment.enrol(private, name, public)
    print(printable(f"wrote the entry of {entry.name} to {private / enrolment.ENTRY_FILE}"))
    print("add it to roster.toml in every party's copy of the public folder")


def _lines(statement: "Statement") -> Iterator[str]:
    content = statement.to_dict()
    yield "; ".join(filter(None, [f"{statement.name}: {statement.status}", statement.message]))
    sums = [name for name in ("revenue", "cost", "profit") if content[name] is not None]
    if sums:
        yield ", ".join(f"{name} {content[name]:z,.3f}" for name in sums)
    for rows in filter(None, (content["trades"], content["units"])):
        yield ""
        yield from _table(rows)
    if statement.record:
        yield ""
        yield f"saved in {statement.record.parent}; all that it sent is in {statement.record.name}"


def _table(rows: list[dict[str, Any]]) -> Iterator[str]:
    """The rows as aligned text, without the label columns that are the same in every row."""
    same = [key for key in ("product", "period", "state") if len({r.get(key) for r in rows}) == 1]
    columns = [key for key in rows[0] if key not in same]
    cells = [columns] + [
        [f"{row[key]:z,.3f}" if isinstance(row[key], float) else row[key] or "" for key in columns]
        for row in rows[:_MOST_ROWS]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True))
    if len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more rows"
