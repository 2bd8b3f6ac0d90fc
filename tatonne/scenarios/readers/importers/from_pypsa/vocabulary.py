"""The inputs of PyPSA that the importer knows, by component. Any other is refused if it is set.

An attribute's static value, its time series and its piecewise curve are each listed in their own
right, so a form that PyPSA gains is refused until it is listed too.
Numbers at the end of an attribute, which count ports, are left off.
"""

import logging
import re
from functools import cache
from importlib.metadata import version

Version = tuple[int, ...]

OLDEST_COMPARED = (1, 2, 4)  # earlier ones can ignore a load's `sign` and a constant `p_set`
NEWEST_COMPARED = (1, 4)
# The first version in which `Network.optimize` does each of these.
PHASE_SHIFTS = (1, 3)  # applies a transformer's `phase_shift`
ANGLE_LIMITS = (1, 4)  # limits the angle across a branch to ±`v_ang_max`
ALWAYS_ON = (1, 4)  # takes a unit that is not committable to be on, whatever its `up_time_before`
DOWN_TIME_FIRST = (1, 4)  # lets a `down_time_before` override the `up_time_before`


def is_listed(attributes: dict[str, set[str]], kind: str, attribute: str) -> bool:
    """Whether one of the tables below has this attribute of this kind of component."""
    return attribute.rstrip("0123456789") in attributes.get(kind, ())


def _sets(attributes: dict[str, str]) -> dict[str, set[str]]:
    return {kind: set(names.split()) for kind, names in attributes.items()}


_DISPATCH = "p_min_pu p_max_pu p_set marginal_cost marginal_cost_quadratic"
_RAMPS = "ramp_limit_up ramp_limit_down"
_COMMITMENT_COSTS = "start_up_cost shut_down_cost stand_by_cost"
_COMMITMENT_TIMES = "min_up_time min_down_time down_time_before"
# Read, with a value for each snapshot.
VARYING = _sets(
    {
        "Generator": f"efficiency {_DISPATCH} {_RAMPS} {_COMMITMENT_COSTS}",
        "Load": "p_set",
        "Line": "s_max_pu",
        "Transformer": "s_max_pu",
        "Link": f"efficiency {_DISPATCH} {_RAMPS}",
        "Process": f"rate {_DISPATCH} {_RAMPS}",
        "StorageUnit": f"""{_DISPATCH} p_dispatch_set p_store_set efficiency_store
            efficiency_dispatch standing_loss inflow spill_cost marginal_cost_storage
            state_of_charge_set""",
        "Store": """e_min_pu e_max_pu e_set p_set standing_loss marginal_cost
            marginal_cost_quadratic marginal_cost_storage""",
    }
)

_UNIT = "active bus p_nom ramp_limit_start_up ramp_limit_shut_down p_init up_time_before"
_BRANCH = "active bus type x r s_nom num_parallel v_ang_max"
# Read, with one value for all snapshots.
CONSTANT = _sets(
    {
        "Bus": "v_nom carrier",
        "Generator": f"""{_UNIT} {_COMMITMENT_TIMES} committable p_nom_mod sign carrier e_sum_min
            e_sum_max""",
        "Load": "active bus sign",
        "Line": f"{_BRANCH} length carrier",
        "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
        "Link": f"{_UNIT} delay cyclic_delay",
        "Process": f"{_UNIT} delay cyclic_delay",
        "StorageUnit": """active bus sign carrier p_nom max_hours state_of_charge_initial
            cyclic_state_of_charge""",
        "Store": "active bus sign carrier e_nom e_initial e_cyclic",
        "Carrier": "co2_emissions",
        "GlobalConstraint": "type carrier_attribute sense constant",
        "LineType": "r_per_length x_per_length",
        "TransformerType": "s_nom vsc vscr phase_shift tap_side tap_neutral tap_step",
    }
)

# Read, as a piecewise curve. Its power is per unit of `p_nom`, or for a store of `e_nom`.
PIECEWISE = _sets(
    {
        "Generator": "marginal_cost",
        "Link": "marginal_cost efficiency",
        "Process": "marginal_cost rate",
        "StorageUnit": "marginal_cost",
        "Store": "marginal_cost",
    }
)

_INVESTMENT = "build_year lifetime capital_cost overnight_cost discount_rate fom_cost"
_P_NOM, _S_NOM, _E_NOM = (f"{_INVESTMENT} {x}_nom_min {x}_nom_max {x}_nom_mod" for x in "pse")
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"
_CONVERTER = f"""type carrier length terrain_factor {_P_NOM} {_COMMITMENT_COSTS} {_COMMITMENT_TIMES}
    {_MAINTENANCE}"""
# Static values that matter only to AC power flow, drawing, or something that is refused in its own
# right.
NO_EFFECT = _sets(
    {
        "Bus": "type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
        "Generator": f"""type control q_set weight {_INVESTMENT} p_nom_min p_nom_max
            {_MAINTENANCE}""",
        "Load": "type carrier q_set",
        "Line": f"g b terrain_factor {_S_NOM}",
        "Transformer": f"g b {_S_NOM}",
        "Link": _CONVERTER,
        "Process": _CONVERTER,
        "StorageUnit": f"""type control q_set {_P_NOM} state_of_charge_initial_per_period
            cyclic_state_of_charge_per_period""",
        "Store": f"type q_set {_E_NOM} e_initial_per_period e_cyclic_per_period",
        "ShuntImpedance": "active bus sign b",
        "Carrier": "color nice_name max_growth max_relative_growth",
        "LineType": "f_nom c_per_length i_nom mounting cross_section references",
        "TransformerType": "f_nom v_nom_ pfe i tap_min tap_max references",
        "GlobalConstraint": "bus",
        "Shape": "geometry component idx type",
        "SubNetwork": "",
    }
)
# The time series, and the piecewise curves, that have no effect either.
NO_EFFECT_VARYING = _sets(
    {"Bus": "v_mag_pu_set", "Link": _COMMITMENT_COSTS, "Process": _COMMITMENT_COSTS}
    | dict.fromkeys(("Generator", "Load", "StorageUnit", "Store"), "q_set")
)
NO_EFFECT_PIECEWISE = _sets(
    dict.fromkeys(
        ("Line", "Transformer", "Link", "Process", "StorageUnit", "Store"), "capital_cost"
    )
    | {"Generator": "capital_cost efficiency"}  # global constraints check the efficiency
)

_EXPANSION = "capacity expansion is not supported; fix the capacities first"
# Refused unless they have their defaults, in any component, with the reason.
REFUSED = {
    "committable": "only generators can be committable",
    "maintainable": "maintenance scheduling is not supported",
    "investment_period": "only its default is supported, since investment periods are not",
    **{f"phase_shift_{end}": "an optimised phase shift is not supported" for end in ("min", "max")},
    **{f"{size}_nom_{how}": _EXPANSION for size in "pse" for how in ("extendable", "set")},
}


def parse(text: str) -> Version:
    """`1.4.0rc1` as (1, 4, 0)."""
    return tuple(map(int, re.findall(r"\d+", text)[:3]))


@cache
def installed() -> Version:
    """The version that is installed."""
    return parse(version("pypsa"))


def dotted(numbers: Version) -> str:
    """(1, 4) as `1.4`."""
    return ".".join(map(str, numbers))


def warn_unless_compared(source: str) -> None:
    """Another version may give the same data another meaning, which no check of the data shows."""
    if installed() < OLDEST_COMPARED or installed()[:2] > NEWEST_COMPARED:
        logging.getLogger("tatonne").warning(
            "%s: the importer follows PyPSA %s to %s, and this is %s; check the cost against "
            "Network.optimize",
            source,
            *map(dotted, (OLDEST_COMPARED, NEWEST_COMPARED, installed())),
        )
