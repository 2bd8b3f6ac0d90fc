"""Strangers, impostors, broken peers and lost connections, all on loopback."""

import shutil
import socket
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from threading import Event

import pytest
from parties import PATIENCE, free_address, in_thread, until
from support import clear, prices, tiny_case
from websockets.sync.client import connect

import tatonne
from tatonne.coordinator import exchange
from tatonne.errors import ProtocolError
from tatonne.protocol import codec
from tatonne.protocol import messages as m
from tatonne.protocol.identity import Identity
from tatonne.protocol.notices import Hello, host_and_port, notice
from tatonne.protocol.roster import Roster
from tatonne.protocol.transcript import Header, Transcript
from tatonne.run.joining.visit import RunRecord
from tatonne.runtime.served import server as listener


def held_at(number):
    """For `on_progress`: the run waits after this round, until it is let go."""
    reached, released = Event(), Event()

    def on_progress(step):
        if step.round >= number:
            reached.set()
            assert released.wait(PATIENCE)

    return on_progress, reached, released


def is_undisturbed(trial, served):
    return prices(served.result()).tolist() == prices(clear(trial.scenario)).tolist()


def with_new_key(trial, name, folder):
    """A copy of a party's folder with another key, which only its own roster pins."""
    shutil.copytree(trial.own(name), folder, ignore=shutil.ignore_patterns("*.pem", "results"))
    roster = folder / "public" / "roster.toml"
    old, new = Roster(roster.parent).entries[name], Identity.create(folder).entry(name)
    roster.write_text(roster.read_text().replace(old.certificate, new.certificate))
    return folder


def test_nobody_but_the_roster_gets_in_and_the_run_goes_on(trial, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(listener, "MOST_STRANGERS", 4)
    shutil.copytree(trial.own("clerk1"), unknown := trial.own("unknown"))
    (unknown / "identity.pem").unlink()
    entry = Identity.create(unknown).entry("mallory").as_toml()
    with (trial.public / "roster.toml").open("a") as roster:
        roster.write(entry)
    on_progress, reached, released = held_at(3)
    served, _ = trial.serve(on_progress=on_progress), trial.join_all()
    assert reached.wait(PATIENCE)

    with ExitStack() as stack:
        place = host_and_port(trial.address)
        silent = [stack.enter_context(socket.create_connection(place, PATIENCE)) for _ in range(6)]
        assert silent[0].recv(1) == b""  # it has made way for newer ones
        silent[-1].sendall(b"GET / HTTP/1.1\r\n\r\n")
        with pytest.raises(tatonne.InputError, match="refused this key"):
            tatonne.join(trial.address, with_new_key(trial, "genco1", tmp_path / "impostor"))
        with pytest.raises(tatonne.InputError, match="another copy of it has joined"):
            trial.join("genco1").result()
        with raw(trial, "unknown") as line:
            assert "no participant of this market" in codec.unpack(line.recv())[1]["reason"]
        released.set()
        assert is_undisturbed(trial, served)
    assert "showed no key of the roster" in caplog.text


def test_a_party_refuses_a_coordinator_with_another_key(trial, trial_of):
    other = trial_of(trial.scenario)
    served = other.serve()
    with pytest.raises(tatonne.InputError, match="does not show the coordinator's key"):
        trial.join("genco1", other.address).result()
    other.join_all()
    assert is_undisturbed(other, served)


@contextmanager
def raw(trial, name):
    """A connection that has said hello with a party's key."""
    tls = Identity(trial.own(name)).context(
        [Roster(trial.public).entries["coordinator"].der], False
    )
    until(lambda: is_open(trial.address))
    with connect(f"wss://{trial.address}/", ssl=tls, proxy=None) as line:
        line.send(notice(Hello(1, "")))
        yield line


def is_open(address):
    with socket.socket() as probe:
        return probe.connect_ex(host_and_port(address)) == 0


def test_a_swapped_mask_key_is_refused(trial, monkeypatch):
    honest = exchange.roster

    def swapped(market, keys):
        return honest(market, [replace(keys[0], key=bytes(range(32))), *keys[1:]])

    monkeypatch.setattr(exchange, "roster", swapped)
    joined, result = trial.join_all(), trial.serve(secure_aggregation=True).result()
    assert result.status == "failed"
    for each in joined.values():
        assert "given for genco1 does not have its signature" in each.result().message
        record = Transcript(each.result().record)
        assert not any(isinstance(record.message(entry).body, m.Masked) for entry in record)


def test_a_round_is_never_held_again_in_another_way(tmp_path):
    header = Header("market", "method", ("a",), (0,), {}, 1, {}, None)
    first, second = (codec.encode(codec.Message("ab", 1, "x", m.AskKey(run))) for run in "yz")
    RunRecord(tmp_path, "ab", header).note(1, first, False, False)
    restarted = RunRecord(tmp_path, "ab", header)
    restarted.note(1, first, False, False)
    with pytest.raises(ProtocolError, match="round 1 is announced otherwise"):
        restarted.note(1, second, False, False)
    assert len(list(Transcript(restarted.path))) == 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (bytes(200_000), "from genco1: it is over the limit"),
        (b"\xc1", "from genco1: it is not valid msgpack"),
        ("text", "from genco1: it is text"),
        (None, "genco1 did not answer in 4 s"),
    ],
    ids=["oversized", "garbled", "text", "silent"],
)
def test_a_broken_or_silent_peer_is_named(trial, monkeypatch, reply, reason):
    monkeypatch.setattr(codec, "MAX_BYTES", 100_000)
    others, served = trial.join_all(but=["genco1"]), trial.serve(timeout=PATIENCE if reply else 4)
    with raw(trial, "genco1") as line:
        line.recv(), line.recv()  # the welcome, and the first announcement
        if reply:
            line.send(reply)
        assert served.result().status == "failed"
    assert reason in served.result().message
    assert reason in others["dso1"].result().message


def test_nobody_waits_past_the_timeout(trial):
    assert "genco1, genco2 and dso1 did not join" in trial.serve(timeout=0.2).result().message
    with socket.create_server(host_and_port(trial.address)), pytest.raises(ConnectionError):
        trial.join("genco1", timeout=0.5).result()  # of a coordinator that says nothing


class Cable:
    """Passes connections on, until they are cut."""

    def __init__(self, to):
        self.address, self._to, self._ends = free_address(), host_and_port(to), []
        self._server = socket.create_server(host_and_port(self.address))
        in_thread(self._accept)

    def cut(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        while near := self._server.accept()[0]:
            self._ends += [near, far := socket.create_connection(self._to)]
            in_thread(self._pass, near, far), in_thread(self._pass, far, near)

    def _pass(self, source, sink):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            sink.sendall(data)


def test_a_cut_connection_changes_nothing(trial):
    cable = Cable(trial.address)
    served = trial.serve(on_progress=lambda step: step.round in (3, 7) and cable.cut())
    until(lambda: is_open(trial.address))
    cut, _ = trial.join("genco1", cable.address), trial.join_all(but=["genco1"])
    assert is_undisturbed(trial, served)
    assert len(list(Transcript(cut.result().record))) == 2 * (served.result().rounds + 1)


def test_a_killed_participant_comes_back_with_the_same_masks(trial):
    on_progress, reached, released = held_at(6)
    served = trial.serve(on_progress=on_progress, secure_aggregation=True)
    first, _ = trial.start("join", trial.address, trial.own("genco1")), trial.join_all(["genco1"])
    assert reached.wait(PATIENCE)
    first.kill(), first.wait(), released.set()
    assert trial.join("genco1").result().status == "converged"
    expected = clear(trial.scenario, secure_aggregation=True)
    assert prices(served.result()).tolist() == prices(expected).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("resumed", [True, False])
def test_a_killed_coordinator_comes_back(trial, tmp_path, resumed):
    options = ("--method", "admm", "--tolerance", 1e-9, "--out", out := tmp_path / "run")
    first = trial.start("serve", trial.public, "--listen", trial.address, *options)
    joined, path = trial.join_all(), out / "transcript.msgpack"
    until(lambda: path.exists() and path.stat().st_size > 5000)
    first.kill(), first.wait()
    assert not (out / "result.json").exists()
    again = (
        in_thread(tatonne.resume, out) if resumed else trial.serve(method="admm", tolerance=1e-9)
    )
    expected = clear(trial.scenario, "admm", tolerance=1e-9)
    assert prices(again.result()).tolist() == prices(expected).tolist()
    assert len(list(joined["dso1"].result().record.parent.glob("sent-*"))) == (1 if resumed else 2)


@pytest.mark.slow
def test_a_sealed_run_outlives_a_cut_link_to_a_clerk(trial_of):
    trial = trial_of(tatonne.load(tiny_case([100], [(1, 0, 60, 10, 0), (1, 0, 60, 30, 0)])))
    cable = Cable(trial.address)
    served = trial.serve(sealed=True, on_progress=lambda step: step.round == 8 and cable.cut())
    until(lambda: is_open(trial.address))
    ways = zip(m.CLERKS, (trial.address, cable.address, trial.address), strict=True)
    clerks = [trial.start("join", address, trial.own(name)) for name, address in ways]
    joined = trial.join_all(require="sealed")
    assert prices(served.result()) == pytest.approx([30], abs=1e-4)
    assert all("dialling again" in each.communicate()[1] for each in clerks)
    assert [each.returncode for each in clerks] == [0, 0, 0]
    assert joined["genco1"].result().profit == pytest.approx(60 * 20, rel=1e-5)
