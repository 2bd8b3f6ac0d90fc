"""What a party that joins a market needs to know of it. Reading this loads neither SciPy nor
pandas, so that the party starts quickly."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from tatonne.errors import InputError, file_errors
from tatonne.market.goods import Goods
from tatonne.market.listing import Listing
from tatonne.protocol.codec import COORDINATOR, build, unpack
from tatonne.protocol.fields import Window
from tatonne.protocol.messages import CLERKS

MARKET_FILE = "market.msgpack"
PUBLIC_FOLDER = "public"


@dataclass(frozen=True)
class Published:
    """`digest` stands for the whole public market, on which all parties must agree."""

    name: str
    digest: str
    goods: Goods
    periods: tuple[str, ...]
    probabilities: tuple[float, ...]
    listings: Mapping[str, Listing]

    def within(self, window: Window) -> "Published":
        """These facts in these periods alone."""
        kept, periods = self.goods.kept(window), self.periods[slice(*window)]
        listings = {name: each.among(kept) for name, each in self.listings.items()}
        return replace(self, goods=self.goods.within(window), periods=periods, listings=listings)


def read_published(folder: Path) -> Published:
    """From the public folder of a split scenario. Raises an InputError that names the file."""
    with file_errors(file := folder / MARKET_FILE):
        data = file.read_bytes()
    try:
        public = unpack(data)
        if (version := public["format_version"]) != 2:
            advice = "split the scenario again" if version == 1 else "upgrade Tatonne"
            raise InputError(f"{file}: has format_version {version}; {advice}")
        market = public["market"]
        return Published(
            public["name"],
            hashlib.sha256(data).hexdigest(),
            build(Goods, market["goods"]),
            tuple(market["periods"]),
            tuple(state["probability"] for state in market["states"]),
            {each["name"]: build(Listing, each) for each in market["listings"]},
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file}: is damaged") from None


def refuse_reserved_names(source: object, names: list[str]) -> None:
    """Refuse the names of the coordinator and the clerks, which have roster entries of their
    own."""
    if taken := [name for name in names if name in (COORDINATOR, *CLERKS)]:
        raise InputError(f"{source}: a participant of a served market cannot be named {taken[0]}")
