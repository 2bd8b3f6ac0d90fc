"""Methods by name, and the one place that refuses a run whose parts do not fit."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from tatonne.coordinator.methods.admm import Admm
from tatonne.coordinator.methods.auction import Auction
from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.commitment.method import UnitCommitment
from tatonne.coordinator.methods.dantzig_wolfe import DantzigWolfe
from tatonne.coordinator.methods.forward.method import TwoSettlements
from tatonne.coordinator.methods.interior import Interior
from tatonne.coordinator.methods.newton import Newton
from tatonne.coordinator.methods.own import OwnMethod, Rule
from tatonne.coordinator.methods.proximal import Proximal
from tatonne.coordinator.methods.subgradient import Subgradient
from tatonne.errors import InputError, Unfit, suggestion
from tatonne.market.market import Market
from tatonne.market.support import DEFENCES, Condition, Feature, Support, features_of, objection
from tatonne.options import CommitmentOptions, GameOptions
from tatonne.plugins import resolve

M = TypeVar("M", bound=BaseModel)

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Interior, Newton, Subgradient, Admm, Auction, Proximal, DantzigWolfe)
}


def is_own(name: object) -> bool:
    """Whether this is a user's own method: a function, or where to find one."""
    return callable(name) or ":" in str(name)


def choose(
    name: str | Rule,
    options: Mapping[str, object],
    market: Market,
    conditions: Collection[Condition],
    runtime: Support,
    seed: int = 0,
) -> Method:
    """The named method with these options, within the forward game if firms choose positions.

    Raises `Unfit`, with the reason and a choice that fits, unless the method, the defences and the
    runtime all declare the market's features and each other.
    """
    features = features_of(market)
    of_game = {key: value for key, value in options.items() if key in GameOptions.model_fields}
    if Feature.FORWARD_GAME in features:
        spot = _spot_method(name, {k: v for k, v in options.items() if k not in of_game}, features)
        play = _configure(GameOptions, TwoSettlements.name, of_game)
        method: Method = TwoSettlements(spot=spot, play=play, seed=seed)
    elif of_game and not is_own(name):
        raise InputError(f"{next(iter(of_game))} needs firms that choose forward positions")
    else:
        method = _spot_method(name, options, features)

    if found := objection(_parts(method, conditions, runtime), market, conditions):
        part, reason = found
        advice = "give all the positions, or have one settlement"
        if part is not TwoSettlements.support:
            advice = _advice(name, market, conditions, runtime)
        raise Unfit(f"{reason}; {advice}")
    return method


def _parts(
    method: Method, conditions: Collection[Condition], runtime: Support
) -> Sequence[Support]:
    defences = (defence for each, defence in DEFENCES.items() if each in conditions)
    return [*defences, *method.parts(conditions), runtime]


def _advice(
    name: str | Rule, market: Market, conditions: Collection[Condition], runtime: Support
) -> str:
    """The least change that fits: the default options, another method, or fewer defences."""
    features = features_of(market)
    others = [other for other in METHODS if other != name]
    fewer = [(conditions, ""), *((set(conditions) - {each}, each) for each in sorted(conditions))]
    for kept, dropped in [*fewer, ((), "defences")]:
        for other in [name, *others] if name in METHODS else others:
            method = _spot_method(other, {}, features)
            if objection(_parts(method, kept, runtime), market, kept):
                continue
            if other != name:
                return f"use the method {other}" + (f", without {dropped}" if dropped else "")
            return f"run it without {dropped}" if dropped else "use the default options"
    return "no method takes this market as it is"


def _spot_method(
    name: str | Rule, options: Mapping[str, object], features: Collection[Feature]
) -> Method:
    if is_own(name):
        return OwnMethod(
            rule=name if callable(name) else resolve(name, Path()), options=dict(options)
        )
    name, kinds = str(name), METHODS | {UnitCommitment.name: UnitCommitment}
    if name not in kinds:
        raise InputError(f"unknown method {name!r}{suggestion(name, METHODS)}")
    asking = sorted(options.keys() & CommitmentOptions.model_fields.keys())
    asking += [name] * (name == UnitCommitment.name)
    # Only its replies show whether a user's own participant has integer variables.
    if Feature.COMMITMENT in features or (asking and Feature.CUSTOM in features):
        kinds[Interior.name] = UnitCommitment
    elif asking:
        raise InputError(f"{asking[0]} needs units that are committable")
    return _configure(kinds[name], name, options)


def _configure(kind: type[M], title: str, options: Mapping[str, object]) -> M:
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        option = str(first["loc"][0])
        if first["type"] != "extra_forbidden":
            raise InputError(f"{title}: {option}: {first['msg']}") from None
        owners = [name for name, other in METHODS.items() if option in other.model_fields]
        hint = f"; it belongs to {' and '.join(owners)}" if owners else ""
        hint = (
            " with unit commitment" if kind is UnitCommitment and option == "formulation" else hint
        )
        raise InputError(f"{title} has no option {option}{hint}") from None
