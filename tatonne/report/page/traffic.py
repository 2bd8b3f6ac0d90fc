"""A run's messages: bytes by round and by participant."""

from pathlib import Path

import pandas as pd

from tatonne.errors import InputError
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.transcript import FILE_NAME, Transcript
from tatonne.report import exposure
from tatonne.report.page import charts
from tatonne.report.page.blocks import PageSection, sentences
from tatonne.report.page.convergence import by_round
from tatonne.report.page.run import Run
from tatonne.text import size


def traffic(run: Run, folder: Path) -> PageSection:
    """Bytes by round, and by participant if the run's transcript is in the folder."""
    figures = {"rounds": f"{run.rounds:,}", "messages": f"{run.messages:,}"}
    figures |= {"on the wire": size(run.bytes)}
    figures |= {"time, with start-up": f"{run.seconds.total:,.2f} s"}
    if run.seconds.simulated is not None:
        figures["simulated time"] = f"{run.seconds.simulated:,.2f} s"
    for name in ("lost", "retransmitted", "stale"):
        if run.network and name in run.network:
            figures[f"{name} messages"] = f"{run.network[name]:,}"
    figures |= {f"privacy's {name}": f"{x:.4g}" for name, x in (run.privacy or {}).items()}
    blocks, lead = [], ""
    if len(run.history):
        end = pd.DataFrame({"round": [run.rounds], "bytes": [run.bytes]})
        so_far = pd.concat([run.history[["round", "bytes"]], end]).drop_duplicates("round")
        blocks.append(by_round("Bytes so far", so_far.set_index("round"), "bytes"))
    try:
        blocks.append(charts.bars("By participant", _by_participant(run, folder), "bytes"))
    except InputError:
        lead = "Traffic by participant is left out, since the folder has no transcript of this run."
    if len(run.contributors):
        lead = sentences(f"Secure aggregation: {exposure.summary(run.contributors)}.", lead)
    return PageSection("Traffic", blocks, lead, figures)


def bytes_by_participant(saved: Transcript) -> pd.DataFrame:
    """What each participant has sent and received, without the disclosure."""
    names = saved.header.participants
    sent, received = [0] * len(names), [0] * len(names)
    for entry in saved:
        if not entry.is_disclosure:
            (sent if entry.is_reply else received)[entry.participant] += len(entry.data)
    return pd.DataFrame({"sent": sent, "received": received}, index=list(names))


def _by_participant(run: Run, folder: Path) -> pd.DataFrame:
    """Raises an InputError unless the folder's transcript is that of this run."""
    saved = Transcript(folder / FILE_NAME)
    counts = bytes_by_participant(saved)
    # A network model resends messages, and a failed run may break off within a round.
    agrees = run.network or not run.cleared or counts.to_numpy().sum() == run.bytes
    clerks = CLERKS if saved.header.setup.get("sealed") else ()
    # The header is written first, and a reply may then show that there are units to commit.
    agrees = agrees and (saved.header.method == run.method or run.commitment)
    if not agrees or list(counts.index) != [*run.participants["name"], *clerks]:
        raise InputError(f"{saved.path}: is of another run")
    return counts
