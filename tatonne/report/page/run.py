"""A saved result, as far as the page reads it."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from tatonne.market.goods import UnitLabels, is_electric
from tatonne.report.page.measures import Measures, measures_of
from tatonne.report.saved import Frame, Saved, columns
from tatonne.report.wide import start_times

_DECIMALS = 3  # a flow that is zero to this many is none
_ELECTRICITY = "electricity"
_ELECTRIC = ("AC", "DC")  # PyPSA's carriers of buses that are in one electricity balance

# A period that starts this many times later than expected follows a gap, as between two
# representative days. A time axis would then be mostly empty.
_GAP = 2


class _Seconds(BaseModel):
    total: float
    clearing: float
    simulated: float | None = None


class _Game(BaseModel):
    verdict: str
    iterations: int
    cycle_length: int | None
    start: int
    verdicts: list[str]


class _Commitment(BaseModel):
    pricing: str
    bound: float
    gap: float
    uplift: float


class _LostLoad(BaseModel):
    energy: float
    complete: bool


class Run(Saved):
    """docs/results.md describes every field."""

    scenario: str
    method: str
    status: str
    message: str
    rounds: int
    messages: int
    bytes: int
    seconds: _Seconds
    cost: float | None
    welfare: float | None
    overload_penalty: float | None = None
    lost_load: _LostLoad | None = None
    unit_labels: UnitLabels | None = None
    errors: dict[str, float | None] | None = None
    network: dict[str, int] | None = None
    privacy: dict[str, float] | None = None
    forward: _Game | None = None
    commitment: _Commitment | None = None
    prices: Annotated[
        Frame,
        columns("node period state", "price", "congestion", nullable="x y carrier", only=True),
    ]
    dispatch: Annotated[Frame, columns("participant node period state", "quantity")]
    units: Annotated[
        Frame,
        columns(
            "participant unit period state",
            "quantity level",
            nullable="node carrier capacity marginal_cost",
            only=True,
        ),
    ]
    periods: Annotated[Frame, columns("period", "hours", nullable="time", only=True)]
    flows: Annotated[
        Frame,
        columns("line from_node to_node period state", "flow limit price congested", only=True),
    ]
    shortfall: Annotated[Frame, columns("node period state", "unserved unabsorbed")]
    participants: Annotated[Frame, columns("name kind", "revenue cost profit", only=True)]
    history: Annotated[Frame, columns("", "round error bytes", nullable="stage")]
    contributors: Annotated[Frame, columns("", "responsive")]
    fees: Annotated[Frame, columns("node period state", "fee")]
    settlement: Annotated[Frame, columns("participant state", "profit forward_payment")]
    states: Annotated[Frame, columns("state", "probability", only=True)]
    forward_prices: Annotated[Frame, columns("zone period", "price")]
    positions: Annotated[Frame, columns("participant", "position best_position gain")]
    forward_iterations: Annotated[Frame, columns("participant", "start iteration position")]
    series: Annotated[Frame, columns("participant series period state", "value")]
    reserve_prices: Annotated[Frame, columns("reserve period state", "price quantity")]
    permit_prices: Annotated[Frame, columns("permit state", "price emissions")]
    awards: Annotated[Frame, columns("participant product name state", "quantity revenue")]
    accounts: Annotated[Frame, columns("product state", "paid received rent")]
    limits: Annotated[
        Frame, columns("kind name period state", "flow limit overload price", nullable="outage")
    ]
    price_components: Annotated[Frame, columns("node period state", "energy congestion")]
    feeders: Annotated[
        Frame, columns("feeder participant period state", "intake losses min_voltage max_voltage")
    ]
    feeder_prices: Annotated[Frame, columns("feeder bus period state", "price voltage")]
    feeder_flows: Annotated[Frame, columns("feeder from_bus to_bus period state")]
    schedule: Annotated[Frame, columns("participant unit period", "on")]
    uplift: Annotated[Frame, columns("participant", "lost_opportunity_cost make_whole")]
    pricing_rules: Annotated[Frame, columns("pricing", "uplift make_whole")]
    price_history_stride: int = 1

    @classmethod
    def later(cls) -> list[str]:
        return [
            *("fees", "settlement", "states", "series", "periods"),
            *("forward_prices", "positions", "forward_iterations"),
            *("reserve_prices", "permit_prices", "awards", "accounts"),
            *("limits", "price_components", "feeders", "feeder_prices", "feeder_flows"),
            *("schedule", "uplift", "pricing_rules"),
        ]

    @property
    def cleared(self) -> bool:
        """Whether its tables hold an equilibrium."""
        return self.status == "converged"

    @property
    def uncertain(self) -> bool:
        """Whether it has several states."""
        return len(self.states) > 1

    @property
    def expectation_note(self) -> str:
        """The caption of a chart whose values are `weighted`."""
        return "Expected over the states." if self.uncertain else ""

    @cached_property
    def measures(self) -> Measures:
        """The units of measurement with which its numbers are labelled."""
        return measures_of(self.unit_labels, self.participants["kind"])

    @property
    def is_electric(self) -> bool:
        """False for a gas or regions market."""
        return is_electric(self.participants["kind"])

    @property
    def has_lmps(self) -> bool:
        """Whether its prices are the dispatch's marginal costs of power, by node and period."""
        by_node_and_period = "congestion" not in self.prices and not len(self.fees)
        has_network = len(self.flows) + len(self.feeders) > 0
        is_marginal = not self.commitment or self.commitment.pricing == "fixed"
        return self.is_electric and by_node_and_period and has_network and is_marginal

    @property
    def price_name(self) -> str:
        """What the page calls the price of energy at a node."""
        return "LMP" if self.has_lmps else "price"

    @property
    def branch_name(self) -> str:
        """What the page calls a row of `flows`."""
        return "link" if self.has("tso") else "line"

    @property
    def trading_interval(self) -> str:
        """What a row of `prices` or `dispatch` covers. A time-of-use market trades by block."""
        return "block" if len(self.fees) else "period"

    @cached_property
    def node_carriers(self) -> "pd.Series[str]":
        """What is traded at each node that has a price, such as electricity or heat."""
        given = self.prices.drop_duplicates("node").set_index("node")["carrier"]
        named = given.astype(str).mask(given.isin(_ELECTRIC), _ELECTRICITY)
        return named.mask(given.isna(), _ELECTRICITY if self.is_electric else "no carrier")

    @property
    def hides_congestion(self) -> bool:
        """Whether a TSO keeps its capacities private, so that a full link cannot be told."""
        tsos = self.participants[self.participants["kind"] == "tso"]
        return bool(tsos["cost"].isna().any() and self.flows["limit"].isna().all())

    @cached_property
    def is_congested(self) -> "pd.Series[bool]":
        """For each row of `flows`. Older results also mark an idle one-way line, whose limit of 0
        has a shadow price. That does not count."""
        is_idle = (self.flows["limit"] == 0) & (self.flows["flow"].round(_DECIMALS) == 0)
        return (self.flows["congested"] > 0) & ~is_idle

    @cached_property
    def contingency_limits(self) -> pd.DataFrame:
        """The rows of `limits` in which a line's limit binds after the outage of another."""
        return self.limits[(self.limits["kind"] == "line") & self.limits["outage"].notna()]

    @cached_property
    def intervals(self) -> "pd.Series[Any] | None":
        """Each period's start and end, if the periods can be drawn on a time axis."""
        return timeline(self.periods)

    def over_time(self, wide: pd.DataFrame) -> pd.DataFrame:
        """A table with a row for each period, indexed by `intervals` if there are any."""
        known = self.intervals
        if known is None or wide.index.name != "period" or not wide.index.isin(known.index).all():
            return wide
        return wide.reindex(known.index).set_axis(pd.Index(known.array, name=known.name))

    def hours(self, table: pd.DataFrame) -> "pd.Series[float]":
        """The length of each row's period: 1 in a result that is too old to say."""
        lengths = dict(zip(self.periods["period"], self.periods["hours"], strict=True))
        return table["period"].map(lengths).astype(float).fillna(1.0)

    def has(self, kind: str) -> bool:
        """Whether a participant is of this kind."""
        return bool((self.participants["kind"] == kind).any())

    def weighted(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        """With this column times each state's probability, so that its sums are expected values."""
        probability = dict(zip(self.states["state"], self.states["probability"], strict=True))
        weights = table["state"].map(probability).astype(float).fillna(1.0)
        return table.assign(**{column: table[column] * weights})

    def when(self, row: "pd.Series[Any]") -> str:
        """A row's period, and its state if there are several, for a caption."""
        return f"period {row['period']}" + (f", state {row['state']}" if self.uncertain else "")

    def titled(self, title: str) -> str:
        """The title, with a warning if the run did not converge."""
        return title if self.cleared else f"{title} (last iterate, not an equilibrium)"


def unit_names(table: pd.DataFrame) -> "pd.Series[str]":
    """Each row's unit. A name that several owners use becomes "owner: unit"."""
    is_shared = table.groupby("unit")["participant"].transform("nunique") > 1
    return table["unit"].mask(is_shared, table["participant"] + ": " + table["unit"])


def timeline(periods: pd.DataFrame) -> "pd.Series[Any] | None":
    """An interval for each period, from its start to the next one's. The name is the axis's title.

    None unless there are several periods, and their times rise without gaps. The `hours` do not
    set the intervals, since they may be weights, as PyPSA's snapshot weightings are.
    """
    if len(periods) < 2 or periods["time"].isna().any():
        return None
    if (times := start_times(periods["time"])) is None:
        return None
    starts, hours = pd.DatetimeIndex(times), periods["hours"].to_numpy()
    title = f"time ({starts.tz})" if starts.tz else "time"
    starts = starts.tz_localize(None)  # Plotly knows no time zones
    spacing = np.diff(starts.to_numpy()) / np.timedelta64(1, "h")
    expected = np.fmax(hours[:-1], np.median(spacing))
    if (spacing <= 0).any() or (spacing > _GAP * expected).any():
        return None
    last = hours[-1] if np.allclose(spacing, hours[:-1]) and hours[-1] > 0 else spacing[-1]
    breaks = pd.DatetimeIndex([*starts, starts[-1] + pd.Timedelta(hours=last)])
    intervals = pd.IntervalIndex.from_breaks(breaks, closed="left")
    return pd.Series(intervals, index=pd.Index(periods["period"]), name=title)
