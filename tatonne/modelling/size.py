"""How large a system is and how much memory it needs, from its rows, before anything is built."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tatonne import memory
from tatonne.modelling import schema as s
from tatonne.modelling.assets import Commitment, Feeder, FeederBus, Generator, Link
from tatonne.modelling.designs import Design
from tatonne.modelling.system import System

_CUSTOM_NODE = 3  # variables and equalities in each period, at a guess
_COMMITTABLE = 8  # the further coupled variables that a committable unit counts as

# Bytes of peak resident memory, fitted to small runs like those of benchmarks/memory.py.
_TO_LOAD_PROGRAM = 10_000  # for each participant in each state
_TO_LOAD_VARIABLE = 300
_PARTICIPANT = 14_000  # from here on, to clear the market
_GOOD_OR_LINE = 1_100
_SEPARABLE_VARIABLE = 200
_COUPLED_VARIABLE = 4_300  # with its share of the factors, its owner's and the coordinator's
_COUPLED_WITHOUT_SENSITIVITIES = 1_400
_RIVAL = 170  # for each variable of a gas supplier and each rival: fill-in of the pivoted LU
_MOST_RIVALS = 50  # the most for which that was measured; larger networks may need more


@dataclass(frozen=True)
class Size:
    """Counts over all periods and states. `coupled` has the variables and the equalities of the
    participants that are not separable, and `separable` the variables of the rest."""

    participants: int
    states: int
    goods_and_lines: int
    separable: int
    coupled: int
    suppliers: int = 0
    """How many gas suppliers share the links."""

    def to_load(self) -> int:
        """The bytes for building the participants' programs."""
        programs, variables = self.participants * self.states, self.separable + self.coupled
        return _TO_LOAD_PROGRAM * programs + _TO_LOAD_VARIABLE * variables

    def to_clear(self, sensitivities: bool = True) -> int:
        """The further bytes for a run without defences."""
        factorised = _COUPLED_VARIABLE + _RIVAL * min(self.suppliers, _MOST_RIVALS)
        coupled = factorised if sensitivities else _COUPLED_WITHOUT_SENSITIVITIES
        return (
            _PARTICIPANT * self.participants
            + _GOOD_OR_LINE * self.goods_and_lines
            + _SEPARABLE_VARIABLE * self.separable
            + coupled * self.coupled
        )

    def require_room(self, source: str) -> None:
        """Before loading: refuse a market that could not also be cleared by the default method."""
        memory.require(
            self.to_load() + self.to_clear(),
            f"{source}: a market of {self.separable + self.coupled:,} variables",
            "use fewer states, periods or participants",
        )


def system_size(system: System, design: Design) -> Size:
    """The counts over all periods and states."""
    periods, states = (max(len(system.rows(kind)), 1) for kind in (s.Period, s.State))
    firms = system.rows(s.Participant)
    parts = [(firm.name, *design.size(system, firm)) for firm in firms]
    shippers = sum(count > 0 for _, count, _ in parts)
    for rows in system.asset_tables():
        sizes = (np.full(len(rows), each).tolist() for each in rows.row_type.sizes(rows, periods))
        parts += zip(rows.owner, *sizes, strict=True)
    buses, generators = Counter(system.rows(FeederBus).feeder), system.rows(Generator)
    parts += [(row.owner, row.size[0] * buses[row.feeder], True) for row in system.rows(Feeder)]
    committing = generators.owner[system.context.have_parts(generators.unit, Commitment)]
    parts += [(owner, _COMMITTABLE, True) for owner in committing]
    owned: Counter[str] = Counter()
    for owner, count, _ in parts:
        owned[owner] += count
    coupled = sum(owned[name] for name in {owner for owner, _, linked in parts if linked})
    separable = owned.total() - coupled
    coupled += _CUSTOM_NODE * sum(len(each.nodes) for each in system.custom)
    network = sum(len(system.rows(kind)) for kind in (s.Node, s.Line, Link))
    times = periods * states
    counts = (network * times, separable * times, coupled * times)
    return Size(len(firms) + len(system.custom), states, *counts, shippers)
