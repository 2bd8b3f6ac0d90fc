"""`tatonne init` and `tatonne validate`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

import tatonne


def init(
    kind: Annotated[
        str, Argument(help="grid, gas or hydrothermal; or a built-in like gas13, to edit.")
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")],
) -> None:
    """Write a small commented scenario to start from."""
    from tatonne.scenarios.templates import write_template

    print(f"wrote {', '.join(write_template(kind, folder))}")
    print(f"run it with: tatonne run {shlex.quote(str(folder))}")


def validate(scenario: Annotated[str, Argument(help="A scenario's folder, or a case.")]) -> None:
    """Check a scenario without running it, and report all of its problems."""
    loaded = tatonne.load(scenario)
    market = loaded.market
    counts = {
        "nodes": market.nodes,
        "lines": market.grid.names,
        "links": market.links.names,
        "periods": market.periods,
        "participants": market.listings,
    }
    sizes = ", ".join(f"{name} {len(things):,}" for name, things in counts.items() if things)
    print(f"{loaded.name} is valid: {sizes}")
