"""The tables of radial distribution feeders."""

from math import inf
from typing import Self

from tatonne.modelling.assets.base import Asset
from tatonne.modelling.schema import Faults, Row, Table
from tatonne.modelling.schema.base import Divisor, Finite, Limit, Name, column, none_between, secret

_UNKNOWNS = 2  # for the estimate of memory: a bus counts as this many coupled variables


class Feeder(Asset):
    """Radial AC distribution networks, each private to its owner and connected to one node. Give
    either a `case`, or rows in `feeder_buses` and `feeder_lines`."""

    table, key, kinds, since, sector = "feeders", ("feeder",), ("grid",), 3, "distribution"
    feeder: Name = secret("The feeder's name.")
    node: Name = column("The market's node to which the feeder's root is connected.")
    case: Name | None = secret("A MATPOWER case's name or file, or a pandapower .json file.", None)
    root: Name | None = secret(
        "The bus that is connected to `node`. By default the case's reference bus, or else the "
        "first in `feeder_buses`.",
        None,
        rare=True,
    )
    profile: Name | None = secret("A profile that scales the loads of the feeder's buses.", None)
    load_scale: Finite = secret(
        "A constant factor on the loads of the feeder's buses.", 1.0, ge=0, rare=True
    )
    min_voltage: Divisor | None = secret(
        "A lower voltage limit that replaces those of all buses but the root.",
        None,
        "p.u.",
        gt=0,
        rare=True,
    )
    max_voltage: Divisor | None = secret(
        "An upper voltage limit that replaces those of all buses but the root.",
        None,
        "p.u.",
        gt=0,
        rare=True,
    )
    min_reactive: Limit = secret(
        "The minimum reactive power that the root draws from the grid, in MVAr.", -inf, rare=True
    )
    max_reactive: Limit = secret(
        "The maximum reactive power that the root draws from the grid, in MVAr.", inf, rare=True
    )
    reactive_linear_cost: Finite | None = secret(
        "The cost per hour of the Q MVAr that the root draws is linear · Q + quadratic · Q². By "
        "default that of the case's wholesale generator, or else 0.",
        None,
        rare=True,
    )
    reactive_quadratic_cost: Finite | None = secret(
        "The quadratic coefficient of that cost, with the same default.", None, ge=0, rare=True
    )
    bounds, size = (("min_reactive", "max_reactive"),), (_UNKNOWNS, True)


class FeederBus(Row):
    """The buses of feeders, with their fixed loads. Shunts are stated at a voltage of 1 p.u."""

    table, key, kinds, since = "feeder_buses", ("feeder", "bus"), ("grid",), 3
    feeder: Name = secret("The feeder that the bus belongs to.")
    bus: Name = secret("The bus's name within its feeder.")
    load: Finite = secret("The real power of the bus's load.", 0.0, "MW", varies=True)
    reactive_load: Finite = secret(
        "The reactive power of the bus's load, in MVAr.", 0.0, varies=True
    )
    shunt_conductance: Finite = secret(
        "The real power that the bus's shunt consumes.", 0.0, "MW", rare=True
    )
    shunt_susceptance: Finite = secret(
        "The reactive power that the bus's shunt injects, in MVAr.", 0.0, rare=True
    )
    min_voltage: Divisor | None = secret(
        "The lower voltage limit. By default 0.9, and 1 at the root.", None, "p.u.", gt=0
    )
    max_voltage: Divisor | None = secret(
        "The upper voltage limit. By default 1.1, and 1 at the root.", None, "p.u.", gt=0
    )


class FeederLine(Row):
    """The lines and transformers of feeders, as in MATPOWER. They must form no loop, but several
    may run in parallel between the same two buses."""

    table, key, kinds, since = "feeder_lines", (), ("grid",), 3
    feeder: Name = secret("The feeder that the line belongs to.")
    from_bus: Name = secret("The bus at one end. A transformer's tap is on this side.")
    to_bus: Name = secret("The bus at the other end from `from_bus`.")
    resistance: Finite = secret("The series resistance.", unit="p.u. on 100 MVA", ge=0)
    reactance: Finite = secret("The series reactance.", unit="p.u. on 100 MVA")
    charging: Finite = secret(
        "The total line charging susceptance.", 0.0, "p.u. on 100 MVA", rare=True
    )
    tap: Divisor = secret("A transformer's fixed tap ratio.", 1.0, gt=0, rare=True)
    max_current: Limit = secret(
        "The limit on the series current, as MVA at a voltage of 1 p.u.", inf, gt=0
    )


class FeederUnit(Row):
    """Puts a generator, a store or a load inside a feeder. The unit must have the feeder's owner
    and node."""

    table, key, kinds, since = "feeder_units", ("unit", "feeder"), ("grid",), 3
    unit: Name = secret("The unit's name, as in results.")
    feeder: Name = secret("The feeder that the unit is in.")
    bus: Name = secret("The feeder's bus to which the unit is connected.")
    min_reactive: Limit = secret("The minimum reactive power that the unit injects, in MVAr.", 0.0)
    max_reactive: Limit = secret("The maximum reactive power that the unit injects, in MVAr.", 0.0)
    reactive_linear_cost: Finite = secret(
        "The cost per hour of the Q MVAr that the unit injects is linear · Q + quadratic · Q².",
        0.0,
        rare=True,
    )
    reactive_quadratic_cost: Finite = secret(
        "The quadratic coefficient of that cost.", 0.0, ge=0, rare=True
    )

    @classmethod
    def faults(cls, rows: Table[Self]) -> Faults:
        empty = none_between(rows.min_reactive, rows.max_reactive)
        yield empty, "no value lies between min_reactive and max_reactive"
