"""A MATPOWER case as a `System` whose units have no owners yet."""

from tatonne.scenarios import schema as s
from tatonne.scenarios.readers.cases.checks import Buses
from tatonne.scenarios.readers.cases.interfaces import interface_rows
from tatonne.scenarios.readers.cases.lines import branches, dc_lines
from tatonne.scenarios.readers.cases.reserves import reserve_rows
from tatonne.scenarios.readers.cases.unapplied import warn_of_unapplied
from tatonne.scenarios.readers.cases.units import generators, loads, price_level
from tatonne.scenarios.readers.matpower import Case
from tatonne.scenarios.system import System


def case_system(
    case: Case,
    elastic: bool = False,
    seed: int = 0,
    reserves: bool = False,
    interfaces: bool = False,
) -> System:
    """The case as a system. With `elastic`, demand responds to price, with synthetic utilities
    drawn from `seed`. `reserves` and `interfaces` apply the fields `reserves` and `if`."""
    buses = Buses(case)
    nodes = [s.Node.trusted(place=case.source, node=name) for name in buses.names]
    system = System(case.name, case.source, {}).with_rows([*nodes, *generators(case, buses)])
    level = price_level(system, float(buses.rows.column("PD").sum())) if elastic else None
    system = system.with_rows(
        [*branches(case, buses), *dc_lines(case, buses), *loads(buses, level, seed)]
    )
    if reserves:
        system = system.with_rows(reserve_rows(case, buses))
    if interfaces:
        system = system.with_rows(interface_rows(case, buses))
    warn_of_unapplied(case, buses, {"reserves": reserves, "if": interfaces})
    return system
