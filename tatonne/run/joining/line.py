"""A party's connection to the coordinator. It only dials out."""

import asyncio
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import (
    ConnectionClosed,
    InvalidHandshake,
    InvalidProxy,
    InvalidProxyStatus,
    ProxyError,
)
from websockets.frames import CloseCode

from tatonne.errors import InputError, ProtocolError, Unreachable
from tatonne.protocol.codec import COORDINATOR, MAX_BYTES
from tatonne.protocol.notices import (
    HANDSHAKE_SECONDS,
    Hello,
    Notice,
    Relay,
    host_and_port,
    notice,
    read_notice,
)
from tatonne.runtime.served.background import QUIET

_DIAL_EVERY = 0.25  # seconds
_REBUFFS = 4  # in a row, after which it is clear that the coordinator does not know this key
_MOST_SILENCE = 60.0  # seconds without an answer to a ping, after which the party dials again
_TRY_LATER = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_GO_DIRECT = "to connect directly, add the coordinator's host to NO_PROXY"

_KINDS = ("wss", "https", "all")  # as in HTTPS_PROXY; the first that is set counts


class CoordinatorLink:
    """A WebSocket over TLS, which can be dialled again. All its methods run in one event loop."""

    def __init__(self, address: str, tls: ssl.SSLContext, hello: Hello, timeout: float) -> None:
        self._address, self._place = address, host_and_port(address)
        self._proxy = proxy_for(*self._place)
        self._route = f" through the proxy {without_login(self._proxy)}" if self._proxy else ""
        self._tls, self._hello, self._timeout = tls, hello, timeout
        self._silence = min(timeout / 2, _MOST_SILENCE)
        self._last_heard = time.monotonic()
        self._connection: ClientConnection | None = None
        self.on_relay: Callable[[Relay], None] = lambda _: None
        self.on_loss: Callable[[], None] = lambda: None

    async def dial(self) -> Notice | bytes:
        """The coordinator's answer to a hello. It is tried until `timeout` has passed."""
        await self.close()
        rebuffs, last_fault = 0, ""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._last_heard + self._timeout - time.monotonic()):
                while rebuffs < _REBUFFS:
                    try:
                        await self._open()
                    except ssl.SSLCertVerificationError:
                        cause = "does not show the coordinator's key of the roster"
                        if self._proxy:
                            cause += ", or the proxy shows a certificate that is not trusted"
                        raise InputError(f"{self._address}{self._route}: {cause}") from None
                    except (ProxyError, InvalidProxy, ImportError) as error:
                        rebuffs, last_fault = 0, self._proxy_fault(error)
                    except (InvalidHandshake, ConnectionClosed):  # after a TLS handshake
                        rebuffs += 1
                    except OSError as error:
                        rebuffs, last_fault = 0, str(error) or "the connection was closed"
                    else:
                        last_fault = ""
                        if answer := await self.exchange(notice(self._hello)):
                            return answer
                    await asyncio.sleep(_DIAL_EVERY)
                raise InputError(f"{self._address}: refused this key; is it in that side's roster?")
        silence = f"no answer from a coordinator at {self._address}{self._route}"
        detail = f" ({last_fault}); {_GO_DIRECT}" if self._proxy and last_fault else ""
        raise Unreachable(f"{silence} in {self._timeout:g} s{detail}")

    def _proxy_fault(self, error: Exception) -> str:
        """What went wrong, if dialling again may help. Otherwise it raises an InputError."""
        if isinstance(error, InvalidProxyStatus):
            status = error.response.status_code
            cause = f"the proxy answered HTTP {status}"
            if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _TRY_LATER:
                return cause  # as it does until the coordinator listens
            if status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
                cause += ", so it needs a valid login, as in http://USER:PASSWORD@HOST:PORT"
            else:
                cause += f", so it may not allow CONNECT to that host or to port {self._place[1]}"
        elif isinstance(error, InvalidProxy):
            cause = f"that is no valid proxy: {error.msg}"
        elif isinstance(error, ImportError):
            cause = "a SOCKS proxy needs `pip install python-socks[asyncio]`"
        else:
            return str(error)
        raise InputError(f"{self._address}{self._route}: {cause}; {_GO_DIRECT}") from None

    async def exchange(self, data: bytes | None) -> Notice | bytes | None:
        """Send anything that is given, and wait for what comes next. None if the line is lost."""
        if data:
            await self.send(data)
        if isinstance(received := await self._received.get(), ProtocolError):
            raise received
        return received

    async def send(self, data: bytes) -> None:
        """Send without waiting for an answer."""
        if self._connection:
            with suppress(ConnectionClosed):
                await self._connection.send(data)

    async def finish(self) -> None:
        """Hang up. What has come already can still be received."""
        if self._connection:
            self._connection.transport.abort()

    async def close(self) -> None:
        """Hang up, and read no more."""
        if self._connection:
            self._reader.cancel()
            self._connection.transport.abort()
        self._connection = None

    async def _open(self) -> None:
        host, port = self._place
        self._connection = await connect(
            f"wss://{f'[{host}]' if ':' in host else host}:{port}/",
            ssl=self._tls,
            proxy=self._proxy,
            open_timeout=2 * HANDSHAKE_SECONDS,
            ping_interval=self._silence / 4,
            ping_timeout=self._silence * 3 / 4,
            close_timeout=0,
            max_size=MAX_BYTES,
            compression=None,
            user_agent_header=None,
            logger=QUIET,
        )
        self._received: asyncio.Queue[Notice | bytes | ProtocolError | None] = asyncio.Queue(1)
        self._reader = asyncio.create_task(self._read(self._connection))

    async def _read(self, connection: ClientConnection) -> None:
        fault, silent_for, heard = None, 0.0, False
        try:
            async for data in connection:
                told, heard = read_notice(data, COORDINATOR), True
                if isinstance(told, Relay):
                    self.on_relay(told)
                elif told or isinstance(data, bytes):
                    await self._received.put(told or bytes(data))  # type: ignore[arg-type]
        except ConnectionClosed as end:
            code = end.sent.code if end.sent and not end.rcvd_then_sent else None
            silent_for = self._silence if code == CloseCode.INTERNAL_ERROR else 0.0  # no pong came
            if code == CloseCode.MESSAGE_TOO_BIG:
                cause = f"it is over the limit of {MAX_BYTES:,} bytes"
                fault = ProtocolError(f"refused a message from {COORDINATOR}: {cause}")
        except ProtocolError as error:
            fault = error
        if heard:
            self._last_heard = time.monotonic() - silent_for
        self.on_loss()
        await self._received.put(fault)


def proxy_for(host: str, port: int) -> str | None:
    """The proxy's URL, or None for a direct connection."""
    proxies = getproxies()
    kind = next(filter(proxies.get, _KINDS), None)
    if not kind or proxy_bypass(f"{host}:{port}") or _is_listed(host, proxies.get("no", "")):
        return None
    url = proxies[kind] if "://" in proxies[kind] else f"http://{proxies[kind]}"
    try:
        parts = urlsplit(url)
        proxy_host, _ = parts.hostname or "", parts.port  # reading the port checks it
    except ValueError:
        if _is_loopback(host):
            return None
        cause = "is no valid address; write it as http://HOST:PORT"
        raise InputError(f"the proxy in {kind.upper()}_PROXY {cause}") from None
    # A proxy on another machine cannot reach this one's loopback.
    return None if _is_loopback(host) and not _is_loopback(proxy_host) else url


def without_login(url: str) -> str:
    """A proxy's URL as messages show it."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2]}"


def _is_listed(host: str, no_proxy: str) -> bool:
    """Whether NO_PROXY has a network such as 10.0.0.0/8 with this host, which urllib overlooks."""
    for entry in no_proxy.split(","):
        with suppress(ValueError):
            if ip_address(host) in ip_network(entry.strip(" []"), strict=False):
                return True
    return False


def _is_loopback(host: str) -> bool:
    return host.lower() == "localhost" or _is_listed(host, "127.0.0.0/8,::1")
