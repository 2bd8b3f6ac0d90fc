"""Reads a party's folder, and takes part in a served market."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from tatonne.errors import InputError
from tatonne.modelling.private import stored
from tatonne.modelling.private.private import Private
from tatonne.protocol.codec import COORDINATOR, VERSION
from tatonne.protocol.identity import Identity
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.notices import Hello
from tatonne.protocol.roster import Roster
from tatonne.run.joining.line import CoordinatorLink
from tatonne.run.joining.participant import JoinedParticipant
from tatonne.run.joining.signatures import Signatures
from tatonne.run.joining.statement import Statement, prepare_folder, save_statement
from tatonne.run.joining.terms import requirements
from tatonne.run.joining.visit import Party, Visit
from tatonne.runtime.base import check_timeout
from tatonne.runtime.served.background import Background
from tatonne.scenarios.published import MARKET_FILE, PUBLIC_FOLDER, Published, read_published

RESULTS_FOLDER = "results"


def join(
    address: str,
    private: str | os.PathLike[str],
    *,
    public: str | os.PathLike[str] | None = None,
    require: str | Iterable[str] = (),
    disclose: bool = False,
    out: str | os.PathLike[str] | None = None,
    timeout: float = 300.0,
) -> Statement:
    """Take part in a market that `serve` clears, as one participant or one clerk.

    Args:
        address: The coordinator's "HOST:PORT".
        private: The party's own folder, with its key, and its tables or its part of a split.
        public: Its copy of the public folder, with the roster. Default: `public` in its folder.
        require: Defences without which it answers nothing, such as "sealed" or "noise:epsilon=10".
        disclose: Whether to send its costs and its units' outputs once the market has cleared.
        out: For its statement, and the record of all it sent. Default: `results` in its folder.
        timeout: The longest wait for a coordinator that is not there or is silent, in seconds.

    Returns:
        Its own prices, dispatch and profit, and how the run ended.

    Raises:
        InputError: An argument or a file is wrong, or either side does not accept the other's key.
        ConnectionError: The coordinator did not answer in time.
    """
    folder, required = (
        Path(private),
        requirements([require] if isinstance(require, str) else require),
    )
    check_timeout(timeout)
    identity, known = Identity(folder), Path(public or folder / PUBLIC_FOLDER)
    roster, results = Roster(known), Path(out or folder / RESULTS_FOLDER)
    if (name := identity.name_in(roster)) == COORDINATOR:
        raise InputError(f"{identity.path}: is the coordinator's key, which is for `tatonne serve`")
    published, part = _read(name, folder, known, roster)
    tls = identity.context([roster.entries[COORDINATOR].der], as_server=False)
    line = CoordinatorLink(address, tls, Hello(VERSION, published.digest, os.getpid()), timeout)
    prepare_folder(results)

    with ExitStack() as stack:
        background = Background()
        stack.callback(background.close)
        stack.callback(lambda: background.call(line.close()))
        party: Party
        if part:
            party = JoinedParticipant(part, published, identity.secret, required, disclose, results)
        else:
            from tatonne.run.joining.clerk import JoinedClerk  # late: participants do not need it

            party = JoinedClerk(name, identity, roster, line, background)
        stack.callback(party.end)
        signatures = Signatures(name, identity, roster, published)
        statement = Visit(party, signatures, results).attend(line, background)
    save_statement(statement, results)
    return statement


def _read(
    name: str, folder: Path, public: Path, roster: Roster
) -> tuple[Published, Private | None]:
    """The public market, and the party's private part unless it is a clerk."""
    if (public / MARKET_FILE).exists():
        published = read_published(public)
        if name in CLERKS:
            return published, None
        return published, stored.read_own(folder, name, published.digest)[0]
    from tatonne.scenarios.own_tables import PublicTables  # late: it loads SciPy

    tables = PublicTables(public)
    published = tables.published(roster)
    return published, None if name in CLERKS else tables.private(folder, name, roster)
