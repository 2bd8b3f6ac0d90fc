"""The tables that make a generator committable."""

from math import inf

from tatonne.modelling.schema.base import Finite, Limit, Name, Row, column, secret


class Commitment(Row):
    """Makes a generator committable: it is either off, or runs between its `min_output` and its
    `max_output`. It pays its `fixed_cost` only while it runs."""

    table, key, kinds, since = "commitment", ("unit",), ("grid",), 3
    unit: Name = column("The generator's name.")
    no_load_cost: Finite = secret(
        "A cost of each hour on, besides the generator's `fixed_cost`.", 0.0, "$/h", varies=True
    )
    start_up_cost: Finite = secret("The cost of each start.", 0.0, "$", ge=0, varies=True)
    shut_down_cost: Finite = secret(
        "The cost of each stop, paid in the first period off.",
        0.0,
        "$",
        ge=0,
        rare=True,
        varies=True,
    )
    min_up_time: Finite = secret("How long the unit must stay on after a start.", 0.0, "h", ge=0)
    min_down_time: Finite = secret("How long the unit must stay off after a stop.", 0.0, "h", ge=0)
    start_up_limit: Limit = secret("The maximum output in the period of a start.", inf, "MW", ge=0)
    shut_down_limit: Limit = secret(
        "The maximum output in the period before a stop.", inf, "MW", ge=0
    )
    initially_on: bool = secret("Whether the unit is on before the first period.", False)
    initial_hours: Limit = secret(
        "How long the unit has been on, or off, before the first period.", inf, "h", ge=0
    )
    must_run: bool = secret("Whether the unit must be on in every period.", False)
    available: Finite = secret(
        "The unit must be off in the periods in which this is 0.",
        1.0,
        ge=0,
        le=1,
        rare=True,
        varies=True,
    )
    start_up_floor: Finite = secret(
        "The minimum output in the period of a start.", 0.0, "MW", ge=0, rare=True, varies=True
    )
    shut_down_floor: Finite = secret(
        "The minimum output in the period before a stop.", 0.0, "MW", ge=0, rare=True, varies=True
    )
    ramps_from_minimum: bool = secret(
        "Whether ramp limits also apply to a start or a stop, as a move from or to `min_output`.",
        False,
        rare=True,
    )
    hot_start_lag: Finite | None = secret(
        "If given, `start_up_cost` and the unit's `start_up_costs` are PGLib-UC's start-up "
        "categories, and this is the lag of the first.",
        None,
        "h",
        ge=0,
        rare=True,
    )


class StartUpCost(Row):
    """Start-up costs that rise as a unit cools. After a shorter time off than in any of its rows, a
    unit pays the `start_up_cost` of `commitment`."""

    table, key, kinds, since = "start_up_costs", ("unit", "hours_off"), ("grid",), 3
    unit: Name = column("The name of a generator in `commitment`.")
    hours_off: Finite = secret("The time off from which this row's cost applies.", unit="h", gt=0)
    cost: Finite = secret(
        "The cost of a start after at least `hours_off` hours off.", unit="$", ge=0
    )
