"""The proxy through which a party reaches the coordinator, as its environment names it."""

from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from tatonne.errors import InputError

_KINDS = ("wss", "https", "all")  # as in HTTPS_PROXY; the first that is set counts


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
