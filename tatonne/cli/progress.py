"""The live progress line."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING, Any

import tatonne
from tatonne.memory import progress
from tatonne.text import printable, size

if TYPE_CHECKING:
    from tatonne.scenarios.scenario import Scenario

_EVERY = 10.0  # seconds between plain lines, where standard error is no terminal
_QUIET = 60.0  # seconds before the first of them, unless the job is known to be large


class _Status(logging.Handler):
    """What is being done, as the caller or the library last said."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text, self._started, self._large = text, time.monotonic(), False
        self.is_plain = False

    def show(self, text: str) -> None:
        self._text = text

    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "large", False):
            self.show(record.getMessage())
            if getattr(record, "waiting", False) and self.is_plain:  # others may wait for this line
                print(printable(record.getMessage()), file=sys.stderr, flush=True)
        elif not self._large:
            self._large = True
            print(printable(record.getMessage()), file=sys.stderr, flush=True)

    def line(self) -> str:
        return f"{printable(self._text)}  {time.monotonic() - self._started:.0f} s"

    def print_until(self, done: threading.Event) -> None:
        while not done.wait(_EVERY):
            if self._large or time.monotonic() - self._started >= _QUIET:
                print(self.line(), file=sys.stderr, flush=True)

    def __rich__(self) -> Any:
        from rich.text import Text

        return Text(self.line())


@contextmanager
def progress_line(first: str) -> Iterator[Callable[[str], None]]:
    """A line on standard error that can be rewritten, and then vanishes. Off a terminal, a long
    job prints it now and then.

    Meanwhile, what users' own code prints goes to standard error too, and not into the result.
    """
    from rich.console import Console

    console, status = Console(stderr=True), _Status(first)
    with ExitStack() as stack:
        stack.callback(setattr, progress, "propagate", progress.propagate)
        stack.callback(progress.setLevel, progress.level)
        stack.callback(progress.removeHandler, status)
        progress.propagate = False
        progress.setLevel(logging.INFO)
        progress.addHandler(status)
        if console.file.isatty():
            stack.enter_context(console.status(status))
        else:
            done, status.is_plain = threading.Event(), True
            threading.Thread(target=status.print_until, args=(done,), daemon=True).start()
            stack.callback(done.set)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield status.show


@contextmanager
def rounds_line() -> Iterator[Callable[[Any], None]]:
    """A progress line that follows the rounds."""
    with progress_line("starting the participants") as show:
        yield lambda step: show(_described(step))


def _described(step: Any) -> str:
    stage = f"{step.stage}: " if step.stage else ""
    return f"{stage}round {step.round:,}  error {step.error:.1e}  {size(step.bytes)}"


def load(source: str, starts_ray: bool = False, **options: Any) -> "Scenario":
    """`tatonne.load`, with a progress line, and if need be while a local Ray starts."""
    with progress_line(f"loading {source}" + ", and starting Ray" * starts_ray):
        if not starts_ray:
            return tatonne.load(source, **options)
        from tatonne.runtime.local_ray import while_ray_starts

        def work() -> "Scenario":
            import_module("tatonne.run.clearing")
            return tatonne.load(source, **options)

        return while_ray_starts(work)
