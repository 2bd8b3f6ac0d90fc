"""The live progress line."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any


@contextmanager
def progress_line(first: str) -> Iterator[Callable[[str], None]]:
    """A line on standard error that can be rewritten, and then vanishes. Only on a terminal.

    Meanwhile, what users' own code prints goes to standard error too, and not into the result.
    """
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if not console.file.isatty():
        with redirect_stdout(sys.stderr):
            yield lambda text: None
        return
    with console.status(Text(first)) as status, redirect_stdout(sys.stderr):
        yield lambda text: status.update(Text(text))


@contextmanager
def rounds_line() -> Iterator[Callable[[Any], None]]:
    """A progress line that follows the rounds."""
    from tatonne.text import size

    with progress_line("starting the participants") as show:
        yield lambda step: show(
            f"round {step.round:,}  error {step.error:.1e}  "
            f"{size(step.bytes)}  {step.seconds:.1f} s"
        )
