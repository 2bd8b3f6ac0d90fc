"""Each announcement finds its handler by its type, and loads no more than it needs."""

import subprocess
import sys

import numpy as np
import pytest

import tatonne
from tatonne.agents.participant import Agent
from tatonne.agents.responders.base import handler_for
from tatonne.modelling.private.roles import Shipping, Stepping, Topology
from tatonne.protocol import messages as m
from tatonne.protocol.codec import pack

PRICE = np.array([20.0])


def test_every_announcement_has_a_handler():
    roles = [object.__new__(role) for role in (Shipping, Topology, Stepping)]
    kinds = m.Announcement.__subclasses__()
    unhandled = {kind for kind in kinds if not any(handler_for(kind, role) for role in roles)}
    for_layers, for_clerks = {m.AskKey, m.KeyRoster, m.Seal}, {m.Brief, m.Decide, m.Judge}
    assert unhandled == {m.Rebase, m.Commit} | for_layers | for_clerks


@pytest.mark.parametrize(
    ("asked", "kind"),
    [(m.Step(PRICE, 1.0, 0.1), "Step"), (m.Begin(), "Begin"), (m.AskKey("run"), "AskKey")],
)
def test_a_question_out_of_turn_or_for_another_role_fails(asked, kind):
    reply = Agent(tatonne.load("case9").private[0]).answer(asked)
    assert reply == m.Failure(f"cannot answer {kind} now")


def test_a_simple_participant_never_loads_scipy():
    script = """if True:
        import sys
        import numpy as np
        from tatonne.modelling.private.private import Private
        from tatonne.agents.participant import Agent
        from tatonne.protocol import messages as m
        from tatonne.protocol.codec import build, unpack

        participant = Agent(build(Private, unpack(sys.stdin.buffer.read())))
        price = np.array([20.0])
        for asked in (
            m.AskScale(), m.Rebase(10.0, 10.0), m.Quote(price, True), m.DampedQuote(price, 1.0),
            m.Centre(price, 1.0), m.Trial(price, 1.0), m.Step(price, 1.0, 0.1),
            m.Propose(price, np.zeros(0), 1e4, "nothing", 30), m.Confirm(price), m.AskDisclosure(),
        ):
            assert not isinstance(participant.answer(asked), m.Failure)
        assert "scipy" not in sys.modules
    """
    private = pack(tatonne.load("case9").private[0])
    assert subprocess.run([sys.executable, "-c", script], input=private).returncode == 0
