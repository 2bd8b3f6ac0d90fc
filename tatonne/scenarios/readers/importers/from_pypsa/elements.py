"""The active elements of a PyPSA network, each with its values in every snapshot, and with the
piecewise marginal costs, efficiencies and rates that PyPSA has since version 1.3."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from string import digits
from typing import Any

import numpy as np

from tatonne.modelling.assets import CostPoint
from tatonne.modelling.assets.generator import curve_problem
from tatonne.modelling.schema import Node, Row
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.collector import Collector, Findings, distinct
from tatonne.scenarios.readers.importers.from_pypsa.vocabulary import PIECEWISE, is_listed

_ROUNDING = 1e-7  # by which limits may cross, as the solvers that PyPSA calls allow
# Units share one table of the result and branches another, so names must differ within each.
_UNITS = ("Generator", "Load", "StorageUnit", "Store")
_BRANCHES = ("Line", "Transformer")
_EITHER = ("Link", "Process")
COST = "marginal_cost"


def undeclared(component: Any, attributes: Iterable[Any]) -> list[Any]:
    """The attributes that PyPSA neither declares, for any port, nor derives."""
    known = {name.rstrip(digits) for name in component.defaults.index}
    known |= {"v_nom"} if component.name == "Line" else set()  # copied from its bus
    return [
        name
        for name in attributes
        if str(name).rstrip(digits) not in known and not str(name).endswith("_opt")
    ]


class PypsaModel:
    """A network, which is only ever read, and the rows that are made of it."""

    def __init__(self, network: Any, findings: Findings) -> None:
        self.network, self.findings = network, findings
        self.collector = Collector()
        objective = self.weights("objective")
        self.hours = np.where(objective > 0, objective, 1.0)
        """A snapshot of no weight is a period of one hour whose costs do not count."""
        self.node = {str(bus): k for k, bus in enumerate(network.c["Bus"].static.index)}
        present = {each.name: list(each.static.index) for each in network.components.values()}

        def named(*kinds: str) -> dict[str, list[str]]:
            return distinct({kind: present.get(kind, []) for kind in kinds})

        links = named(*_UNITS, *_BRANCHES, *_EITHER)
        self._names = named(*_UNITS, *_EITHER) | named(*_BRANCHES, *_EITHER)
        self._names |= {kind: links[kind] for kind in _EITHER} | {"Bus": list(self.node)}
        self._names |= named("GlobalConstraint")

    def new_node(self, name: str, place: str) -> str:
        """One more node, after the buses, with this name or one like it."""
        while name in self.node:
            name += "'"
        self.node[name] = len(self.node)
        self.collector.add(Node, place, node=name)
        return name

    def weights(self, purpose: str) -> Floats:
        """The snapshots' weightings: for the `objective`, `stores` or `generators`."""
        return self.network.snapshot_weightings[purpose].to_numpy(float, copy=True)

    def elements(self, kind: str, *, active: bool = True) -> Iterator["Element"]:
        """The active elements, or the others, of one kind of component."""
        if not self._names[kind]:
            return
        component, snapshots = self.network.c[kind], self.network.snapshots
        varying = {
            attribute: dict(zip(table, table.reindex(snapshots).to_numpy().T, strict=True))
            for attribute, table in component.dynamic.items()
        }
        defaults = component.defaults["default"].to_dict()
        own = undeclared(component, component.static.columns)
        curves = read_curves(component, self.findings)
        rows = component.static.to_dict("index").items()
        for name, (key, static) in zip(self._names[kind], rows, strict=True):
            if static.get("active", True) == active:
                series = {attribute: of[key] for attribute, of in varying.items() if key in of}
                extra = {column: static[column] for column in own}
                yield Element(self, kind, key, name, defaults | static | series, extra, curves[key])


@dataclass(frozen=True)
class Element:
    """One element of a component. Its methods record a refusal for an unusable value and return a
    stand-in, so that the checks can go on."""

    model: PypsaModel
    kind: str
    key: str
    name: str
    values: dict[str, Any]
    extra: dict[str, Any]
    """The user's own columns."""
    curves: dict[str, Floats]
    """Its piecewise attributes, as `read_curves` gives them."""

    @property
    def place(self) -> str:
        """Where it is, for messages about its rows."""
        return self.model.findings.place(self.kind, self.key)

    @property
    def is_committable(self) -> bool:
        """Whether it is a generator that starts and stops."""
        return self.kind == "Generator" and bool(self.values["committable"])

    def add(self, kind: type[Row], **columns: Any) -> None:
        """Add the row that stands for it, with its carrier and the user's own columns."""
        carrier = self.values.get("carrier")
        if "carrier" in kind.model_fields and carrier and isinstance(carrier, str):
            columns["carrier"] = carrier
        self.model.collector.add(kind, self.place, extra=self.extra, **columns)

    def refuse(self, cause: str) -> None:
        """Refuse this element."""
        self.model.findings.refuse(self.kind, [self.key], cause)

    def node(self, attribute: str = "bus") -> str:
        """The node of one of its buses."""
        if (bus := str(self.values[attribute])) not in self.model.node:
            self.refuse(f"{attribute} {bus!r} is not a bus")
            return next(iter(self.model.node))
        return bus

    def optional(self, attribute: str) -> Floats:
        """A value for each snapshot, which is NaN where it is not set."""
        try:
            values = np.asarray(self.values.get(attribute, np.nan), float)
        except (TypeError, ValueError):
            self.refuse(f"{attribute} is not a number")
            values = np.ones(1)
        return np.broadcast_to(values, len(self.model.network.snapshots))

    def series(self, attribute: str, *, unbounded: bool = False) -> Floats:
        """A value for each snapshot. It must be finite, or if `unbounded`, a number."""
        values = self.optional(attribute)
        if (bad := np.isnan(values) if unbounded else ~np.isfinite(values)).any():
            self.refuse(f"{attribute} is {values[bad][0]}")
        return np.where(bad, 1.0, values)

    def sign(self) -> float:
        """PyPSA's `sign`: the injection at its bus per unit of its power."""
        if not (sign := float(self.series("sign")[0])):
            self.refuse("sign is 0")
        return sign or 1.0

    def share(self, per_unit: str, nominal: str) -> Floats:
        """The attribute `per_unit` times the capacity `nominal`, with 0 · inf = 0."""
        share = self.series(per_unit, unbounded=True)
        size = self.series(nominal, unbounded=True)
        return np.multiply(share, size, out=np.zeros(len(share)), where=(share != 0) & (size != 0))

    def ramp(self, limit: str, other: str) -> Floats:
        """A ramp limit in MW. PyPSA has one for running and one for switching, and where only the
        `other` is set, takes this one to be the whole capacity."""
        share = self.optional(limit)
        free = np.isnan(share) & np.isnan(self.optional(other))
        share = np.where(np.isnan(share), 1.0, share)
        size = np.where(share == 0, 0.0, self.series("p_nom", unbounded=True))
        return np.where(free | np.isinf(share), np.inf, np.nan_to_num(share) * size)

    def limits(self, lower: Floats, upper: Floats, given: str, sources: str) -> Floats:
        """The lower and upper limit, both fixed at the set point `given` wherever that is set.
        `sources` names their attributes, for the message."""
        value = self.optional(given)
        lower, upper = np.fmax(lower, value), np.fmin(upper, value)
        if ((lower > upper + _ROUNDING) | np.isposinf(lower) | np.isneginf(upper)).any():
            also = "" if np.isnan(value).all() else f", and {given}"
            self.refuse(f"no value meets {sources}{also}")
            return np.zeros((2, len(value)))
        return np.array([np.minimum(lower, upper), upper])

    def curve_limits(self, lower: Floats, upper: Floats, given: str, sources: str) -> Floats:
        """The `limits` of a power that also has to lie within the breakpoints of each curve."""
        for attribute, (power, _) in self.curves.items():
            lower, upper = np.maximum(lower, power[0]), np.minimum(upper, power[-1])
            sources += f", and the breakpoints of {attribute}"
        return self.limits(lower, upper, given, sources)

    def power_limits(self) -> Floats:
        """The two limits of its power `p`."""
        lower, upper = self.share("p_min_pu", "p_nom"), self.share("p_max_pu", "p_nom")
        return self.curve_limits(lower, upper, "p_set", "p_nom, p_min_pu and p_max_pu")

    def add_costs(self, limits: Floats, sign: float = 1.0) -> dict[str, Floats]:
        """Add any cost curve of `sign` times a power within `limits`, and give the cost columns."""
        quadratic = self.series("marginal_cost_quadratic")
        if (quadratic < 0).any():
            self.refuse("marginal_cost_quadratic is negative, so the cost is not convex")
        columns = {"quadratic_cost": quadratic / sign**2}
        if COST not in self.curves:
            return columns | {"linear_cost": self.series(COST) / sign}
        if (curve := convex_part(self.curves[COST], limits)) is None:
            self.refuse(f"the piecewise {COST} falls, so the cost is not convex")
            return columns
        for power, cost in sorted(zip(curve[0] * sign, curve[1], strict=True)):
            self.model.collector.add(CostPoint, self.place, unit=self.name, power=power, cost=cost)
        return columns


def read_curves(component: Any, findings: Findings) -> dict[str, dict[str, Floats]]:
    """By active element and attribute, a row of powers and a row of whole costs or outputs.

    A marginal cost holds from the breakpoint before up to its own, and the cost is 0 at the first.
    An efficiency or a rate is the average at its breakpoint, with the output linear in between.
    """
    kind, static = component.name, component.static
    nominal = "e_nom" if kind == "Store" else "p_nom"
    curves: dict[str, dict[str, Floats]] = defaultdict(dict)
    for attribute, table in getattr(component, "piecewise", {}).items():
        if not is_listed(PIECEWISE, kind, attribute) or table.empty:
            continue
        for name in table.dropna(how="all", axis=1).columns.unique("name"):
            if name not in static.index or not static.at[name, "active"]:
                continue
            points, size = table[name].dropna(), static.at[name, nominal]
            value = points.pop(attribute).to_numpy(float)
            share = points.iloc[:, 0].to_numpy(float)
            if not 0 < size < np.inf:
                cause = f"a piecewise {attribute} needs a positive, finite {nominal}"
                findings.refuse(kind, [name], cause)
            elif len(set(share)) < 2 or not np.isfinite([share, value]).all():
                cause = f"a piecewise {attribute} needs two or more finite breakpoints"
                findings.refuse(kind, [name], cause)
            else:
                power = share * size
                steps = value * np.diff(power, prepend=power[0])
                whole = np.cumsum(steps) if attribute == COST else value * power
                curves[name][attribute] = np.unique([power, whole], axis=1)
    return curves


def convex_part(curve: Floats, limits: Floats) -> Floats | None:
    """The curve if it is convex, or else its pieces between the limits if they are."""
    power, last = curve[0], curve.shape[1] - 1
    start = np.clip(np.searchsorted(power, limits.min(), "right") - 1, 0, last - 1)
    end = np.clip(np.searchsorted(power, limits.max()), start + 1, last)
    parts = (curve, curve[:, start : end + 1])
    return next((part for part in parts if not curve_problem(part[0], part[1])), None)


def has_curve(component: Any, attribute: str, element: str) -> bool:
    """Whether an element has breakpoints for an attribute, even one that `read_curves` omits."""
    table = getattr(component, "piecewise", {}).get(attribute)
    if table is None or element not in table.columns.get_level_values(0):
        return False
    return bool(table[element].notna().to_numpy().any())
