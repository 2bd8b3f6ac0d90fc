"""What the terminal, the page and a notebook all say of a result."""

from collections.abc import Iterable

from tatonne.market.goods import is_electric


def totals(
    cost: float | None, welfare: float | None, overload_penalty: float | None
) -> dict[str, float]:
    """The sums of money that are known, by name."""
    named = {"cost": cost, "welfare": welfare, "overload penalty": overload_penalty}
    return {name: value for name, value in named.items() if value is not None}


def shed_share(share: float | None, is_complete: bool) -> str:
    """The share of load that is shed, if it is known."""
    of = "the load" if is_complete else "the disclosed load"
    return "" if share is None else f"{100 * share:.3g}% of {of}"


def branch_name(kinds: Iterable[str]) -> str:
    """What joins the nodes of a market with participants of these kinds."""
    return "line" if is_electric(kinds) else "link"


def reason(status: str, message: str) -> str:
    """The message, to stand beside its status without repeating it."""
    return message.removeprefix(f"the market is {status}: ")


def thinning(stride: int) -> str:
    """What `price_history` leaves out, if anything."""
    if stride == 1:
        return ""
    kept = f"1 in {stride:,} of the method's steps, and the last" if stride else "no rows"
    return f"price_history has {kept}, to stay within max_history_prices"
