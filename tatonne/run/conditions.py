"""The conditions of an experiment: defences, the network, and who misreports."""

import hmac
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from math import sqrt
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from tatonne.errors import InputError, suggestion
from tatonne.market.goods import Goods
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.market.support import Condition
from tatonne.modelling.misreport import Misreport
from tatonne.modelling.private.stored import Remote
from tatonne.options import Experiment
from tatonne.privacy.layers import Layers
from tatonne.privacy.noise import Change, Gaussian
from tatonne.protocol.notices import Welcome
from tatonne.run.footprint import Workload
from tatonne.runtime.base import LaunchSpec
from tatonne.runtime.network import NetworkModel
from tatonne.scenarios.scenario import Scenario

NOISY_ROUNDS = 100  # the default max_rounds under noise, whose size grows as √max_rounds
_BY_QUANTITIES = ("admm", "subgradient")  # the methods that ask for quantities alone
_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Noise(BaseModel):
    """(epsilon, delta)-differential privacy for a whole run, with supplies clipped to ±bound.

    Neighbouring data sets differ by at most `cost` in each linear cost and `load` in each fixed
    load. With neither of these, they may differ in any way.

    A run of n rounds at the noise multiplier z is exactly one Gaussian mechanism at z / √n.
    """

    model_config = _STRICT

    epsilon: Annotated[float, Field(ge=1e-3, le=1e12)]
    cost: Annotated[float, Field(gt=0, le=1e12)] | None = None
    load: Annotated[float, Field(gt=0, le=1e12)] | None = None
    bound: Annotated[float, Field(gt=0, le=1e12)] | None = Field(None, validate_default=True)
    delta: Annotated[float, Field(ge=1e-15, lt=1)] = 1e-6

    @field_validator("bound")
    @classmethod
    def _limits_the_sensitivity(cls, bound: float | None, info: ValidationInfo) -> float | None:
        if not (bound or info.data.get("cost") or info.data.get("load")):
            raise ValueError("needs a value, unless cost or load is given")
        return bound

    def gaussian(
        self, listing: Listing, goods: Goods, multiplier: float, rounds: int, seed: Iterable[int]
    ) -> Gaussian:
        """The mechanism of one participant."""
        return Gaussian(self.bound, multiplier, rounds, tuple(seed), self.change(listing, goods))

    def change(self, listing: Listing, goods: Goods) -> Change | None:
        """How far neighbouring data sets of a participant may differ, from public facts alone."""
        if not (self.cost or self.load):
            return None
        hours = goods.hours[listing.goods]
        cost = 0.0 if Trait.FIXED in listing.traits else self.cost or 0.0
        return Change(cost * sqrt(len(hours)), (self.load or 0.0) * float(np.linalg.norm(hours)))

    def multiplier(self, rounds: int) -> float:
        """The noise multiplier (σ / L2 sensitivity) at which these rounds use up the budget."""
        from dp_accounting import get_sigma_gaussian  # late: it takes a second to import

        with np.errstate(divide="ignore"):
            return float(get_sigma_gaussian(self.epsilon, self.delta)) * sqrt(rounds)

    def spent(self, rounds: int, limit: int) -> float:
        """The epsilon that this many of the `limit` rounds spend."""
        from dp_accounting import get_epsilon_gaussian

        with np.errstate(divide="ignore"):
            return float(
                get_epsilon_gaussian(self.multiplier(limit) / sqrt(max(rounds, 1)), self.delta)
            )


def own_secret(secret: bytes, name: str) -> bytes:
    """The secret of one participant or clerk, from that of the run that starts them all."""
    return hmac.digest(secret, name.encode(), "sha256")


class Setup(Experiment):
    """An experiment's options, with those of several keys checked too."""

    noise: Noise | None = None
    network: NetworkModel | None = None
    misreport: dict[str, Misreport] = {}  # noqa: RUF012

    @classmethod
    def checked(cls, values: Mapping[str, Any], market: Market) -> "Setup":
        """Takes its own keys from the values. Raises an InputError that names the faulty key."""
        try:
            given = {key: values.get(key) for key in cls.model_fields}
            setup = cls.model_validate({k: v for k, v in given.items() if v is not None})
        except ValidationError as error:
            first = error.errors()[0]
            path = [str(part) for part in first["loc"]]
            kinds: dict[str, Any] = {
                "noise": Noise,
                "network": NetworkModel,
                "misreport": Misreport,
            }
            cause = first["msg"].replace("Field required", "needs a value")
            cause = cause.removeprefix("Value error, ")
            if first["type"] == "less_than_equal":  # pydantic would spell out every zero
                cause = f"should be at most {first['ctx']['le']:g}"
            if first["type"] == "extra_forbidden":
                cause = "unknown key" + suggestion(path[-1], kinds[path[0]].model_fields)
            raise InputError(f"{'.'.join(path)}: {cause}") from None

        names = [listing.name for listing in market.listings]
        for name in (*setup.misreport, setup.network and setup.network.leaver):
            if name is not None and name not in names:
                raise InputError(f"unknown participant {name!r}{suggestion(str(name), names)}")
        if setup.settlements == 2 and not market.forwards:
            raise InputError("two settlements need a scenario with a table of forwards")
        if setup.settlements == 1 and setup.positions:
            raise InputError("positions do not go with one settlement, where there are none")
        return setup

    @cached_property
    def conditions(self) -> frozenset[Condition]:
        """What the method must cope with."""
        holds = {
            Condition.MASKED: self.secure_aggregation,
            Condition.SEALED: self.sealed,
            Condition.NOISY: self.noise,
            Condition.QUANTITY_ONLY: self.quantity_only,
            Condition.QUANTISED: self.quantise,
            Condition.STALE: self.network and self.network.deadline,
        }
        return frozenset(condition for condition, true in holds.items() if true)

    @property
    def has_secret(self) -> bool:
        """Whether replies depend on the run's secret, so that resuming needs it."""
        return self.secure_aggregation or self.sealed

    @property
    def defended(self) -> bool:
        """Whether any defence is on."""
        return bool(self.conditions - {Condition.STALE})

    def workload(self, method: str) -> Workload:
        """What the replies will hold, under the method with this title."""
        sensitivities = not (self.quantity_only or self.noise or method in _BY_QUANTITIES)
        return Workload(method, sensitivities, self.secure_aggregation, bool(self.quantise))

    def scenario(self, scenario: Scenario) -> Scenario:
        """The scenario with the forward positions that are given."""
        if self.settlements == 1:
            forwards = scenario.market.forwards
            return scenario.with_forwards([each.given(0.0) for each in forwards])
        for each in scenario.market.forwards:
            name = scenario.private[each.firm].name
            position = self.positions.get(name, each.position)
            if each.lower < each.upper and not each.lower <= position <= each.upper:
                raise InputError(f"positions: {name} must lie in {each.lower:g} to {each.upper:g}")
        return scenario.holding(self.positions)

    def market(self, market: Market) -> Market:
        """The market as a method sees it: with noise or rounding, no supply counts as fixed."""
        if not (self.noise or self.quantise):
            return market
        listings = (replace(each, traits=each.traits - {Trait.FIXED}) for each in market.listings)
        return replace(market, listings=tuple(listings))

    def terms(self, limit: int) -> Welcome:
        """The defences that a served market asks of its participants. The seed is left out."""
        noise = self.noise.model_dump(exclude_none=True) if self.noise else None
        return Welcome(
            self.sealed, self.secure_aggregation, self.quantity_only, self.quantise, noise, limit
        )

    def launch_specs(
        self, scenario: Scenario, limit: int, secret: bytes = b"", market: Market | None = None
    ) -> list[LaunchSpec]:
        """Each participant with its layers, its own secret and any lie. `market` is that of the
        window, if there is one."""
        market = market or scenario.market
        specs, multiplier = [], self.noise.multiplier(limit) if self.noise else 0.0
        for k, private in enumerate(scenario.private):
            lie = self.misreport.get(private.name, Misreport())
            if isinstance(private, Remote) and (lie.withhold, lie.inflate) != (0, 1):
                raise InputError(f"misreport: the data of {private.name} is on its own machine")
            noise = None
            if self.noise:
                listed = (market.listings[k], market.goods)
                noise = self.noise.gaussian(*listed, multiplier, limit, (self.seed, k))
            layers = Layers(
                lie.sensitivity,
                self.quantity_only,
                noise,
                self.quantise,
                self.secure_aggregation,
                self.sealed,
            )
            own = own_secret(secret, private.name)
            specs.append(LaunchSpec(private, layers, own, (lie.withhold, lie.inflate)))
        return specs
