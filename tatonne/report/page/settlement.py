"""Who pays and who earns."""

from tatonne.report.page import charts
from tatonne.report.page.blocks import Chart, PageSection, Table, sentences
from tatonne.report.page.run import Run
from tatonne.report.settlement import accounts

_ROUNDING = 1e-6  # of the turnover: a smaller sum is left by the method's tolerance, and shown as 0
_UNKNOWN = (
    "Costs and profits are known only if participants disclose them after the clearing. Consumer "
    "surplus and welfare also need demand with a utility, which fixed or asymmetric demand lacks."
)


def settlement(run: Run) -> PageSection | None:
    """The Settlement section, or None if there is no dispatch to pay for."""
    people, unit = run.participants, run.measures.money
    if people["revenue"].isna().all():
        return None
    sums, remark = _sums(run)
    lead = sentences(
        "" if run.cleared else "Nothing would be settled at these prices: they are no equilibrium.",
        "All sums are expected over the states." if run.uncertain else "",
        remark,
        "Uplift is not included." if run.commitment else "",
        _UNKNOWN if "unknown" in sums.values() else "",
    )
    money = people.set_index("name")[["revenue", "cost", "profit"]]
    blocks: list[Chart | Table] = [
        charts.bars(run.titled("By participant"), money, f"amount ({unit})"),
        Table(
            run.titled("Accounts"),
            people.rename(columns={"name": "participant"}),
            "participants.csv",
            "A buyer's revenue is minus its payment, and its profit is its surplus.",
            units=dict.fromkeys(money.columns, unit),
        ),
    ]
    if run.uncertain and len(known := run.settlement.dropna(subset="profit")):
        totals = known.assign(profit=known["profit"] + known["forward_payment"])
        note = "With the payments on forward contracts." if len(run.positions) else ""
        wide = charts.by(totals, "state", "participant", "profit")
        blocks.append(charts.stacked("Profit and surplus by state", wide, f"profit ({unit})", note))
    if run.cleared and len(run.accounts) > len(run.states):
        note = "The rent on energy is the congestion rent. That on permits goes to the regulator."
        units = dict.fromkeys(["paid", "received", "rent"], unit)
        blocks.append(Table("By product", run.accounts, "accounts.csv", note, units=units))
    return PageSection("Settlement", blocks, lead, sums)


def _sums(run: Run) -> tuple[dict[str, str], str]:
    """The sums that mean something in this kind of market, and a remark on them."""
    people = run.participants
    sums = accounts(people, run.dispatch, run.welfare)
    remark = "The congestion rent is what buyers pay above what sellers get."
    if run.has("region"):
        sums = {
            "paid between regions": people["revenue"].clip(lower=0).sum(skipna=False),
            "cost of supply": people["cost"].sum(skipna=False),
            "welfare": sums["welfare"],
        }
        remark = "A region holds its own consumers and plants, so only its trade is settled."
    elif run.has("tso"):
        tso = people[people["kind"] == "tso"][["revenue", "profit"]].sum(skipna=False)
        sums["sellers' revenue"] -= tso["revenue"]
        sums["sellers' profit"] -= tso["profit"]
        sums = {"TSO's revenue" if k == "congestion rent" else k: x for k, x in sums.items()}
        sums |= {"TSO's revenue": tso["revenue"], "TSO's profit": tso["profit"]}
        sums["welfare"] = sums.pop("welfare")
        remark = "Sellers' revenue is net of transport. The TSO's profit holds the congestion rent."
    elif "congestion" in run.prices:
        remark = (
            "With one price there is no congestion rent. Pumping is taken from revenue at that "
            "price, and whatever more it is charged counts as cost."
        )
    elif "permit revenue" in sums:
        remark = (
            "Sellers' revenue is net of the permits that they buy. Buyers' payments are the sum "
            "of sellers' revenue, congestion rent and permit revenue."
        )
    if not run.cleared and "congestion rent" in sums:  # an imbalance would pass for rent
        del sums["congestion rent"]
        remark = ""
    rounding, amount = _ROUNDING * people["revenue"].abs().sum(), run.measures.amount
    return {name: amount(0 if abs(x) < rounding else x) for name, x in sums.items()}, remark
