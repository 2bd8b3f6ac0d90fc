"""The coordinator's side of a market in which each party is its own program."""

import os
from pathlib import Path
from typing import Any

from tatonne.errors import InputError
from tatonne.protocol.roster import Roster
from tatonne.report.result import Result
from tatonne.run.clearing import clear
from tatonne.run.plan import SERVED
from tatonne.scenarios.catalogue import load

COORDINATOR_FOLDER = "coordinator"


def serve(
    public: str | os.PathLike[str],
    listen: str,
    *,
    identity: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Wait for the parties of a roster to `join`, and clear their market.

    Args:
        public: The public folder: that of a split scenario, or public tables. It has the roster.
        listen: The "HOST:PORT" at which to wait for them.
        identity: The folder with the coordinator's key. Default: `coordinator`, beside `public`.
        **options: Keywords of `clear`, other than `runtime`, `actors`, `address` and `misreport`.
            `timeout` is also the longest wait for the parties to join.

    Returns:
        The result. It has a cost only if every participant chose to disclose its own.

    Raises:
        InputError: As for `clear`; or a key or the roster is wrong, or the address is in use.
    """
    folder = Path(public)
    Roster(folder)  # so that a whole scenario, given by mistake, gets the advice to split it
    for name in ("runtime", "actors", "address", "misreport"):
        if options.pop(name, None):
            raise InputError(f"serve takes no {name}: each party runs, and acts, on its own")
    own = Path(identity or folder.resolve().parent / COORDINATOR_FOLDER).resolve()
    return clear(load(folder), runtime=SERVED, address=listen, identity=str(own), **options)
