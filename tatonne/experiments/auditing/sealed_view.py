"""Hands an observer of a sealed run what it may see: the outcome, and what its clerks can open."""

from collections.abc import Collection, Sequence

from tatonne.errors import InputError, file_errors
from tatonne.experiments.auditing.envelopes import opened
from tatonne.experiments.auditing.view import Rounds, Sighting
from tatonne.numerics.arrays import Floats
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import Transcript
from tatonne.run.journal import CLERKS_FILE

_SECRET_BYTES = 32  # of each clerk


def clerks_secrets(saved: Transcript, observers: Collection[str]) -> dict[int, bytes]:
    """By the clerks' numbers from 0. Without the file there are none, and no clerk can observe."""
    path = saved.path.with_name(CLERKS_FILE)
    if not path.exists():
        if clerks := [name for name in m.CLERKS if name in observers]:
            raise InputError(
                f"{path}: is missing, and the observer {clerks[0]} needs it; "
                "a run of a split scenario keeps none"
            )
        return {}
    with file_errors(path):
        data = path.read_bytes()
    if len(data) != _SECRET_BYTES * len(m.CLERKS):
        raise InputError(f"{path}: is damaged: it does not hold three secrets")
    return {k: data[k * _SECRET_BYTES : (k + 1) * _SECRET_BYTES] for k in range(len(m.CLERKS))}


def sealed_sightings(
    saved: Transcript,
    rounds: tuple[Rounds, Rounds],
    secrets: dict[int, bytes],
    observers: Collection[str],
    central_supply: Sequence[Floats],
) -> list[list[Sighting]]:
    """For each participant, what the observers' clerks can open, and then the outcome.

    The outcome is that of the last final check, and counts as seen after the last round. Its
    dispatch is opened with all the `secrets`, or without them is the `central_supply`.
    """
    asked, replies = rounds
    pooled = {k: secret for k, secret in secrets.items() if m.CLERKS[k] in observers}
    checks = [n for n, each in asked.items() if isinstance(each.get(0), m.Confirm)]
    last, everyone = max(checks, default=0), []
    for k, supply in enumerate(central_supply):
        try:
            seen = opened(asked, replies, k, pooled)
            final = opened(asked, replies, k, secrets, since=last) if last else []
        except ValueError:
            raise InputError(
                f"{saved.path.with_name(CLERKS_FILE)}: does not open the envelopes of "
                f"{saved.header.participants[k]}; is it of another run?"
            ) from None
        if k in asked.get(last, {}):
            central = m.Confirmation(supply, None, 0.0)
            reply = next((each.reply for each in final if each.round == last), central)
            seen.append(Sighting(max(asked) + 1, asked[last][k], reply))
        everyone.append(seen)
    return everyone
