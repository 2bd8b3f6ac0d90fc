"""Parties that reach the coordinator through a CONNECT proxy, all on loopback."""

import select
import socket
import socketserver
from base64 import b64encode
from contextlib import suppress
from threading import Thread

import pytest
from parties import free_address, until
from support import clear, prices
from test_hostile import with_new_key

import tatonne
from tatonne.protocol.messages import CLERKS
from tatonne.run.joining.line import proxy_for


class Tunnel(socketserver.StreamRequestHandler):
    """Connects to the server's one `target`, unless it has a `refusal`."""

    def handle(self):
        lines = list(iter(lambda: self.rfile.readline().decode().strip(), ""))
        self.server.requests.append(lines)
        if self.server.refusal or lines[0].split()[:2] != ["CONNECT", self.server.target]:
            self.answer(self.server.refusal or 403)
            return
        try:
            far = socket.create_connection(("127.0.0.1", int(self.server.target.split(":")[1])))
        except OSError:
            self.answer(503)
            return
        self.answer(200)
        self.server.tunnels.append(lines)
        other = {far: self.request, self.request: far}
        for end in other:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with far, suppress(OSError):
            while data := (source := select.select(list(other), [], [])[0][0]).recv(2**16):
                other[source].sendall(data)

    def answer(self, status):
        self.wfile.write(b"HTTP/1.1 %d Answer\r\n\r\n" % status)


@pytest.fixture
def proxy(trial, monkeypatch):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as server:
        server.daemon_threads, server.target, server.refusal = True, trial.address, None
        server.requests, server.tunnels = [], []
        server.address = f"127.0.0.1:{server.server_address[1]}"
        monkeypatch.setenv("HTTPS_PROXY", f"http://me:secret@{server.address}")
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_parties_wait_behind_a_proxy_and_get_the_inline_prices(trial, proxy):
    joined = trial.join_all()
    until(lambda: len(proxy.requests) > 5 * len(joined))  # 503 is no refusal of their keys
    assert prices(trial.serve().result()).tolist() == prices(clear(trial.scenario)).tolist()
    assert [each.result().status for each in joined.values()] == ["converged"] * 3
    login = f"Proxy-Authorization: Basic {b64encode(b'me:secret').decode()}"
    assert [login in lines for lines in proxy.tunnels] == [True] * 3


@pytest.mark.slow
def test_clerks_use_it_too(trial, proxy):
    joined = [*trial.join_all().values(), *map(trial.join, CLERKS)]
    result = trial.serve(sealed=True, max_rounds=8).result()
    assert result.status == "round_limit"
    assert [each.result().status for each in joined] == ["round_limit"] * 6
    assert len(proxy.tunnels) == 6


def test_keys_are_still_checked(trial, trial_of, proxy, tmp_path):
    other = trial_of(trial.scenario)
    served, proxy.target = other.serve(), other.address
    with pytest.raises(tatonne.InputError, match=r"proxy .* does not show the coordinator's key"):
        trial.join("genco1", other.address).result()
    with pytest.raises(tatonne.InputError, match="refused this key"):
        tatonne.join(other.address, with_new_key(other, "genco1", tmp_path / "new"), timeout=20)
    other.join_all()
    assert served.result().status == "converged"


@pytest.mark.parametrize(
    ("status", "error", "message"),
    [
        (407, tatonne.InputError, "HTTP 407, so it needs a valid login"),
        (403, tatonne.InputError, "HTTP 403, so it may not allow CONNECT"),
        (502, ConnectionError, "HTTP 502"),
    ],
)
def test_errors_name_the_proxy_but_not_its_password(trial, proxy, status, error, message):
    proxy.refusal = status
    with pytest.raises(error, match=message) as raised:
        trial.join("genco1", timeout=2 if status == 502 else 60).result()
    assert f"through the proxy http://{proxy.address}" in str(raised.value)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("scheme", "error"), [("http", ConnectionError), ("ftp", tatonne.InputError)]
)
def test_a_proxy_that_is_not_there(trial, monkeypatch, scheme, error):
    monkeypatch.setenv("https_proxy", url := f"{scheme}://{free_address()}")
    with pytest.raises(error, match=f"through the proxy {url}"):
        trial.join("genco1", timeout=0.5).result()


@pytest.mark.parametrize(
    ("variables", "host", "expected"),
    [
        ({"HTTPS_PROXY": "gate.test:3128"}, "iso.test", "http://gate.test:3128"),
        ({"ALL_PROXY": "http://gate.test"}, "iso.test", "http://gate.test"),
        ({"HTTP_PROXY": "http://gate.test"}, "iso.test", None),
        ({"HTTPS_PROXY": "gate.test", "NO_PROXY": "a.test, .iso.test"}, "market.iso.test", None),
        ({"HTTPS_PROXY": "gate.test", "NO_PROXY": "192.0.2.0/24"}, "192.0.2.7", None),
        ({"HTTPS_PROXY": "gate.test", "NO_PROXY": "*"}, "iso.test", None),
        ({"HTTPS_PROXY": "gate.test"}, "127.0.0.1", None),
        ({"HTTPS_PROXY": "localhost:3128", "no_proxy": "127.0.0.1"}, "127.0.0.1", None),
    ],
)
def test_which_proxy_is_chosen(monkeypatch, variables, host, expected):
    """Nothing is dialled or looked up."""
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert proxy_for(host, 7000) == expected
