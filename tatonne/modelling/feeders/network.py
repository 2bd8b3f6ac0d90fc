"""Another tool's radial network, and its rows as a feeder of a market."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.assets import CostPoint, Feeder, FeederBus, FeederLine, FeederUnit, Generator
from tatonne.modelling.system import System

_DSO = "dso1"  # the owner of a feeder that is run alone
_REACTIVE_COSTS = ("reactive_linear_cost", "reactive_quadratic_cost")


@dataclass(frozen=True)
class FeederNetwork:
    """A radial network as read from a case. Its rows belong to no feeder yet, and a generator's
    `node` is its bus."""

    name: str
    source: str
    references: Sequence[str]
    """Its reference buses."""
    grid: Sequence[FeederBus | FeederLine]
    generators: Sequence[Generator]
    cost_points: Sequence[CostPoint]
    reactive_limits: Mapping[str, tuple[float, float]]
    """Each generator's minimum and maximum reactive power."""
    wholesale: Collection[str] | None = None
    """The generators that stand for the wholesale market. By default the first at the root."""
    reactive_costs: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By generator, wholesale ones included, the linear and the quadratic coefficient of the cost
    per hour of the MVAr that it injects."""

    def rows(self, feeder: Feeder, prefix: str) -> Iterator[s.Row]:
        """The feeder with its buses and lines, and its generators, whose names get this prefix.
        The market takes the place of the wholesale generators at the root."""
        root = feeder.root or self._root()
        return self._rows(feeder, prefix, root, self._wholesale_at(root))

    def alone(self) -> System:
        """A market of one node, at which the root's generators sell to the feeder's DSO. They have
        no owners yet."""
        root, place = self._root(), self.source
        if not (sellers := [each for each in self.generators if each.node == root]):
            raise InputError(f"{place}: has no generator at its root, bus {root}, to sell to it")
        if self._with_reactive_costs(sellers):  # the root draws reactive power at one cost only
            sellers = (self._wholesale_at(root) or sellers)[:1]
        lower, upper = (sum(self.reactive_limits[g.unit][k] for g in sellers) for k in (0, 1))
        limits = {"min_reactive": lower, "max_reactive": upper}
        feeder = Feeder.trusted(place=place, feeder=self.name, owner=_DSO, node=root, **limits)
        return System(self.name, place, {}).with_rows([
            s.Node.trusted(place=place, node=root),
            s.Participant.trusted(place=place, name=_DSO, kind="dso"),
            *sellers,
            *self._points(sellers),
            *self._rows(feeder, "", root, sellers),
        ])  # fmt: skip

    def _rows(
        self, feeder: Feeder, prefix: str, root: str, sellers: Sequence[Generator]
    ) -> Iterator[s.Row]:
        """All generators but the `sellers` become the DSO's."""
        name, left_out = feeder.feeder, {each.unit for each in sellers}
        costs = self._reactive_columns(sellers[0]) if sellers else {}
        if len(sellers) > 1 and (costly := self._with_reactive_costs(sellers)):
            raise InputError(
                f"{costly[0].place}: has a cost of reactive power, and is one of several "
                "generators that stand for the market"
            )
        unstated = {key: cost for key, cost in costs.items() if getattr(feeder, key) is None}
        yield feeder.model_copy(update={"case": None, "root": root} | unstated)
        yield from (row.model_copy(update={"feeder": name}) for row in self.grid)
        for unit in (each for each in self.generators if each.unit not in left_out):
            renamed, (lower, upper) = {"unit": prefix + unit.unit}, self.reactive_limits[unit.unit]
            yield unit.model_copy(update=renamed | {"owner": feeder.owner, "node": feeder.node})
            yield from (point.model_copy(update=renamed) for point in self._points([unit]))
            site = {"place": unit.place, "feeder": name, "bus": unit.node} | renamed
            reactive = {"min_reactive": lower, "max_reactive": upper} | self._reactive_columns(unit)
            yield FeederUnit.trusted(**site, **reactive)

    def _wholesale_at(self, root: str) -> list[Generator]:
        there = [each for each in self.generators if each.node == root]
        if self.wholesale is None:
            return there[:1]
        return [each for each in there if each.unit in self.wholesale]

    def _reactive_columns(self, unit: Generator) -> dict[str, float]:
        """Its costs of reactive power that are not zero, by column."""
        costs = zip(_REACTIVE_COSTS, self.reactive_costs.get(unit.unit, ()), strict=False)
        return {name: cost for name, cost in costs if cost}

    def _with_reactive_costs(self, units: Sequence[Generator]) -> list[Generator]:
        return [each for each in units if self._reactive_columns(each)]

    def _root(self) -> str:
        if (count := len(self.references)) != 1:
            raise InputError(f"{self.source}: a feeder has one reference bus, and this has {count}")
        return self.references[0]

    def _points(self, units: Sequence[Generator]) -> list[CostPoint]:
        names = {each.unit for each in units}
        return [point for point in self.cost_points if point.unit in names]
