"""Methods by name, and whether one fits a market."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from tatonne.coordinator.exchange import Condition
from tatonne.coordinator.market import Market
from tatonne.coordinator.methods.admm import Admm
from tatonne.coordinator.methods.auction import Auction
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.dantzig_wolfe import DantzigWolfe
from tatonne.coordinator.methods.interior import Interior
from tatonne.coordinator.methods.newton import Newton
from tatonne.coordinator.methods.own import OwnMethod, Rule
from tatonne.coordinator.methods.proximal import Proximal
from tatonne.coordinator.methods.subgradient import Subgradient
from tatonne.errors import InputError, Unfit, suggestion
from tatonne.plugins import resolve

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Interior, Newton, Subgradient, Admm, Auction, Proximal, DantzigWolfe)
}


def choose(
    name: str | Rule,
    options: Mapping[str, object],
    market: Market,
    conditions: frozenset[Condition],
) -> Method:
    """The named method with these options, or an InputError saying why it cannot be used."""
    if callable(name) or ":" in str(name):
        return OwnMethod(
            rule=name if callable(name) else resolve(name, Path()), options=dict(options)
        )
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}{suggestion(name, METHODS)}")
    method = _configure(METHODS[name], options)
    if objection := _objection(method, market, conditions):
        others = (
            other for other, kind in METHODS.items() if not _objection(kind(), market, conditions)
        )
        fitting = next(others, None)
        advice = f"; use the method {fitting}" if fitting else ""
        raise Unfit(f"{name} {objection}{advice}")
    return method


def _objection(method: Method, market: Market, conditions: frozenset[Condition]) -> str | None:
    if unmet := sorted(conditions - method.copes_with):
        return f"cannot work with {unmet[0]}"
    return method.objection(market)


def _configure(kind: type[Method], options: Mapping[str, object]) -> Method:
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        option = str(first["loc"][0])
        if first["type"] != "extra_forbidden":
            raise InputError(f"{kind.name}: {option}: {first['msg']}") from None
        owners = [name for name, other in METHODS.items() if option in other.model_fields]
        hint = f"; it belongs to {' and '.join(owners)}" if owners else ""
        raise InputError(f"{kind.name} has no option {option}{hint}") from None
