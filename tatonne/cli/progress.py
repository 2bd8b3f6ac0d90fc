"""The live progress line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from tatonne.coordinator.loop import Progress
from tatonne.report.terminal import size


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """A line on standard error that follows the rounds and then vanishes. Only on a terminal."""
    console = Console(stderr=True)
    if not console.file.isatty():
        yield None
        return
    with console.status("starting the participants") as status:
        yield lambda step: status.update(
            f"round {step.round:,}  error {step.error:.1e}  "
            f"{size(step.bytes)}  {step.seconds:.1f} s"
        )
