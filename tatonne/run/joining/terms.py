"""The defences that a participant requires, against those that the coordinator asks for."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from tatonne.errors import InputError, ProtocolError, suggestion
from tatonne.privacy.layers import Layers
from tatonne.protocol.notices import Welcome
from tatonne.scenarios.published import Published

_LIMITS = {
    "sealed": (),
    "secure-aggregation": (),
    "quantity-only": (),
    "quantise": ("step",),
    "noise": ("epsilon", "delta", "cost", "load"),
}
_AT_MOST = ("epsilon", "delta")  # the other limits are least values


@dataclass(frozen=True)
class Requirement:
    """A defence, with any limits on its settings."""

    text: str
    defence: str
    limits: dict[str, float]

    def is_met(self, terms: Welcome) -> bool:
        """Whether the coordinator's terms are at least this strict."""
        if not getattr(terms, self.defence.replace("-", "_")):
            return False
        given = {"step": terms.quantise or 0.0} | (terms.noise or {})
        any_change = not ("cost" in given or "load" in given)  # then all data are neighbours
        return all(
            given.get(key, inf) <= limit
            if key in _AT_MOST
            else given.get(key, inf if any_change else 0.0) >= limit
            for key, limit in self.limits.items()
        )


def requirements(texts: Iterable[str]) -> list[Requirement]:
    """Each is a defence's name, as in "sealed", or has limits, as in "noise:epsilon=10,cost=1"."""
    found = []
    for text in texts:
        name, _, settings = str(text).partition(":")
        if (defence := name.replace("_", "-")) not in _LIMITS:
            raise InputError(f"require: unknown defence {name!r}{suggestion(name, _LIMITS)}")
        limits = {}
        for pair in filter(None, settings.split(",")):
            key, _, value = pair.partition("=")
            if (key := key.strip()) not in _LIMITS[defence]:
                hint = suggestion(key, _LIMITS[defence])
                raise InputError(f"require: {defence} has no limit {key!r}{hint}")
            try:
                limits[key] = float(value)
            except ValueError:
                raise InputError(f"require: {key} needs a number, not {value!r}") from None
        found.append(Requirement(text, defence, limits))
    return found


def layers_for(terms: Welcome, published: Published, name: str, secret: bytes) -> Layers:
    """The participant calculates its own noise, and draws it from this secret."""
    noise = None
    if terms.noise is not None:
        from tatonne.run.conditions import Noise  # late: it loads SciPy

        try:
            settings = Noise.model_validate(terms.noise)
            multiplier = settings.multiplier(max(terms.max_rounds, 1))
        except ValueError:
            raise ProtocolError("the settings of the noise are not valid") from None
        listing = published.listings[name]
        noise = settings.gaussian(listing, published.goods, multiplier, terms.max_rounds, secret)
    return Layers(
        1.0, terms.quantity_only, noise, terms.quantise, terms.secure_aggregation, terms.sealed
    )
