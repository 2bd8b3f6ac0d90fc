"""The energy balance by carrier, and the curtailment of variable renewables.

It is made from the disclosed `units`, and completed from `dispatch` where those do not add up to
what a participant trades.
"""

import pandas as pd

from tatonne.report.page.run import Run
from tatonne.report.waste import LOST_LOAD

# The layers of a balance that are no carrier of a user's.
DEMAND, OTHER, NO_CARRIER = "demand", "other", "no carrier"
CONVERSION, EXCHANGE = "conversion", "exchange and losses"

# Patterns in a carrier's name. "WP" is pandapower's wind power, and "ror" PyPSA's run of river.
_VARIABLE = r"wind|solar|photovolt|\bpv\b|^wp$|\bror\b|run.of.(?:the.)?river|tidal|wave|^renewable"
_DISPATCHABLE = r"coal|lignite|gas|cgt|oil|diesel|nuclear|bio|waste|thermal|chp|hydro|lost load"
_NEXT_TO_FREE = 1.0  # $/MWh: above the token costs that models give to wind and sun
_NOISE = 1e-4  # of the largest quantity: smaller amounts are left by the method's tolerance
_OWNER_AT_NODE, _WHEN = ["participant", "node"], ["period", "state"]
_COLUMNS = ["node", *_WHEN, "carrier", "quantity", "available"]


def balance(run: Run) -> pd.DataFrame | None:
    """Rows of `period`, `state`, `node_carrier`, `carrier`, `quantity` (net supply) and `available`
    (the capacity of a variable renewable, or else NaN).

    None if no unit has a carrier or is a variable renewable.
    """
    units = run.units.dropna(subset="node").reset_index(drop=True)
    if not len(units):
        return None
    for name in ("capacity", "marginal_cost"):
        units[name] = pd.to_numeric(units[name], errors="coerce").astype(float)
    has_carriers = (units["carrier"].notna() & (units["carrier"] != LOST_LOAD)).any()
    units["carrier"] = units["carrier"].fillna("").astype(str)
    noise = _NOISE * units["quantity"].abs().max()
    comparable = _is_comparable(run)
    converts = _may_convert(run, units, noise) if comparable else pd.Series(False, units.index)
    is_variable = _is_variable(units, noise) & ~converts
    if not (has_carriers or is_variable.any()):
        return None
    units["available"] = units["capacity"].where(is_variable)
    units["carrier"] = _carriers(units, is_variable, noise)

    parts = [units[~converts]]
    if comparable:
        parts.append(_remainder(run, units[~converts], units[converts], noise))
    rows = pd.concat([part.reindex(columns=_COLUMNS) for part in parts if len(part)])
    commonest = next(iter(run.node_carriers.mode()), NO_CARRIER)  # for a node without a price
    rows["node_carrier"] = rows["node"].map(run.node_carriers).fillna(commonest)
    if comparable and run.cleared:
        net = rows.groupby(["node_carrier", *_WHEN], sort=False)["quantity"].sum().reset_index()
        if len(net := net[net["quantity"].abs() > noise]):
            rows = pd.concat([rows, net.assign(carrier=EXCHANGE, quantity=-net["quantity"])])
    return rows.drop(columns="node").reset_index(drop=True)


def _is_comparable(run: Run) -> bool:
    """Whether `dispatch` is exact, and at the nodes and in the periods of the units themselves."""
    is_nodal = not (len(run.fees) or "congestion" in run.prices)
    return run.is_electric and is_nodal and not run.privacy


def _is_variable(units: pd.DataFrame, noise: float) -> "pd.Series[bool]":
    """A generator is a variable renewable if its carrier says so. If the carrier says nothing, it
    is one if its capacity changes over time and its output costs next to nothing."""
    each = units.groupby(["participant", "unit"], sort=False)
    generates = units["level"].isna() & (each["quantity"].transform("min") >= -noise)
    varies = each["capacity"].transform("max") - each["capacity"].transform("min") > noise
    is_free = each["marginal_cost"].transform("max") <= _NEXT_TO_FREE
    unnamed = varies & is_free & ~_named(units, _DISPATCHABLE)
    return generates & (_named(units, _VARIABLE) | unnamed)


def _named(units: pd.DataFrame, pattern: str) -> "pd.Series[bool]":
    names = pd.Series(units["carrier"].unique())
    return units["carrier"].isin(names[names.str.contains(pattern, case=False)])


def _carriers(
    units: pd.DataFrame, is_variable: "pd.Series[bool]", noise: float
) -> "pd.Series[str]":
    """Each unit's carrier, or what it is if it has none."""
    each = units.groupby(["participant", "unit"], sort=False)["quantity"]
    consumes = (each.transform("max") <= noise) & (each.transform("min") < 0)
    kind = pd.Series(NO_CARRIER, units.index).mask(consumes, DEMAND)
    kind = kind.mask(units["level"].notna(), "storage").mask(is_variable, "variable renewables")
    return units["carrier"].mask(units["carrier"] == "", kind)


def _unexplained(run: Run, units: pd.DataFrame) -> pd.DataFrame:
    """Each participant's net supply at each node and time, less the output of these units."""
    keys = [*_OWNER_AT_NODE, *_WHEN]
    both = pd.concat([run.dispatch, units[keys].assign(quantity=-units["quantity"])])
    return both.groupby(keys, sort=False)["quantity"].sum().reset_index()


def _may_convert(run: Run, units: pd.DataFrame, noise: float) -> "pd.Series[bool]":
    """Which units may be converters, whose `quantity` is their intake and not their supply.

    A result does not mark converters. They show in that their owner's units do not add up to its
    trade at their node. Stores and named renewables there are none, and a feeder's units never add
    up, because its loads are not among them.
    """
    gaps = _unexplained(run, units)
    gaps = gaps[gaps["quantity"].abs() > noise]
    gaps = gaps[~gaps["participant"].isin(run.feeders["participant"])]
    at_gap = pd.MultiIndex.from_frame(units[_OWNER_AT_NODE]).isin(
        pd.MultiIndex.from_frame(gaps[_OWNER_AT_NODE])
    )
    links = run.participants["name"][run.participants["kind"] == "link"]
    return units["participant"].isin(links) | (
        units["level"].isna() & ~_named(units, _VARIABLE) & at_gap
    )


def _remainder(
    run: Run, plain: pd.DataFrame, converters: pd.DataFrame, noise: float
) -> pd.DataFrame:
    """The trade that the plain units do not explain, under the best name for it."""
    rest = _unexplained(run, plain)
    rest = rest[rest["quantity"].abs() > noise]
    carriers = converters.groupby("participant")["carrier"]
    is_known = (carriers.nunique() == 1) & ~carriers.first().isin([NO_CARRIER, DEMAND])
    names = carriers.first().where(is_known, CONVERSION).to_dict()
    names |= dict.fromkeys(run.feeders["participant"], DEMAND)
    return rest.assign(carrier=[names.get(owner, OTHER) for owner in rest["participant"]])
