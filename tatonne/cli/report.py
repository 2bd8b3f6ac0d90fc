"""`tatonne report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from tatonne.text import printable


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The --out folder of a run, audit, comparison or sweep.")
    ],
) -> None:
    """Build report.html again from the files saved in a folder."""
    from tatonne.report.page import write_page

    print(printable(f"wrote {write_page(folder)}"))
