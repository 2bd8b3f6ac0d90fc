"""The `tatonne` command."""

import io
import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from tatonne.cli.experiments import audit, compare, distinguish, sweep
from tatonne.cli.run import report, resume, run
from tatonne.cli.scenarios import convert, init, list_all, split, validate
from tatonne.cli.serving import enrol, join, serve
from tatonne.cli.transcript import transcript
from tatonne.errors import InputError, TatonneError
from tatonne.text import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(init)
app.command()(validate)
for command in (report, transcript, audit, distinguish, compare, sweep, convert, split, resume):
    app.command()(command)
for command in (serve, join, enrol):
    app.command()(command)
app.command("list")(list_all)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tatonne {version('tatonne')}")
        raise typer.Exit


@app.callback()
def _tatonne(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Clear energy markets by messages between a coordinator and private participants."""


class _Warnings(logging.Handler):
    """Prints to whatever standard error is now, so that a live progress line can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"warning: {printable(record.getMessage())}", file=sys.stderr)


def main() -> None:
    """Exit with 0 if converged, 1 if not, 2 on bad input or lack of room, and 130 on Ctrl-C."""
    escape_what_cannot_be_encoded()
    logging.getLogger("tatonne").handlers = [_Warnings(logging.WARNING)]
    try:
        try:
            app(prog_name="tatonne")
        finally:
            _flush_output()
    except TatonneError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        _fail(f"out of memory: {error}" if str(error) else "out of memory", 2)
    except ImportError as error:
        if "failed to map segment" not in str(error):  # the loader's words for having no memory
            raise
        _fail("out of memory: a library could not be loaded", 2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}", 2)


def _flush_output() -> None:
    """Fail now if standard output is full, and not again when Python flushes it at exit."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # its reader has had enough, as `head` does
            raise InputError(f"standard output: {error.strerror}") from None


def _fail(message: str, status: int) -> None:
    print("error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(status)


def escape_what_cannot_be_encoded() -> None:
    r"""Spell out a character that the output's encoding lacks, such as Δ in cp1252, as \u0394."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
