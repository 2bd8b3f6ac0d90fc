"""PyPSA's storage units and stores."""

from math import inf
from typing import Any

import numpy as np

from tatonne.modelling.assets import Store
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.from_pypsa.elements import Element, PypsaModel


def add_storage(model: PypsaModel) -> None:
    """Add each StorageUnit and each Store as a row of `storage`."""
    for kind, columns in (("StorageUnit", _storage_unit), ("Store", _store)):
        for each in model.elements(kind):
            if ((loss := each.series("standing_loss")) > 1).any():
                each.refuse("standing_loss is above 1")
            each.add(
                Store,
                unit=each.name,
                owner="storage",
                node=each.node(),
                rate=each.sign(),
                standing_loss=loss,
                holding_cost=each.series("marginal_cost_storage"),
                **columns(each),
            )


def _storage_unit(each: Element) -> dict[str, Any]:
    none = np.zeros(len(each.model.hours))

    def up_to(per_unit: str, given: str, sign: int = 1) -> Floats:
        limits = each.curve_limits if given == "p_dispatch_set" else each.limits
        return limits(none, sign * each.share(per_unit, "p_nom"), given, f"p_nom and {per_unit}")

    if not each.series("efficiency_dispatch").all():
        each.refuse("efficiency_dispatch is 0")
    columns: dict[str, Any] = {name: each.series(name) for name in ("inflow", "spill_cost")}
    dispatch = up_to("p_max_pu", "p_dispatch_set")
    for way, limits, efficiency in (
        ("charge", up_to("p_min_pu", "p_store_set", -1), each.series("efficiency_store")),
        ("discharge", dispatch, each.series("efficiency_dispatch")),
    ):
        columns[f"min_{way}"], columns[f"max_{way}"] = limits
        if ((efficiency > 0) & (efficiency <= 1)).all():
            columns[f"{way}_efficiency"] = efficiency
        elif limits.any():
            columns[f"{way}_factor"] = efficiency
    levels = up_to("max_hours", "state_of_charge_set")
    columns |= _levels(each, levels, "cyclic_state_of_charge", "state_of_charge_initial")
    columns["min_output"], columns["max_output"] = each.limits(
        none - inf, none + inf, "p_set", "p_nom"
    )
    return columns | _costs(each, dispatch)


def _store(each: Element) -> dict[str, Any]:
    lower, upper = each.share("e_min_pu", "e_nom"), each.share("e_max_pu", "e_nom")
    levels = each.limits(lower, upper, "e_set", "e_nom, e_min_pu and e_max_pu")
    unlimited = np.full(len(lower), inf)
    output = each.curve_limits(-unlimited, unlimited, "p_set", "e_nom")
    columns = _costs(each, output)
    columns["net_cost"] = bool(columns or each.curves)
    columns["min_output"], columns["max_output"] = output
    columns["max_charge"] = columns["max_discharge"] = inf
    return columns | _levels(each, levels, "e_cyclic", "e_initial")


def _costs(each: Element, limits: Floats) -> dict[str, Any]:
    """The cost columns that are not zero throughout."""
    return {name: cost for name, cost in each.add_costs(limits).items() if cost.any()}


def _levels(each: Element, limits: Floats, cyclic: str, initial: str) -> dict[str, Any]:
    """The columns for the level. PyPSA puts no condition on the final level, and lets the initial
    one lie outside the limits, which `storage` allows only if `capacity` has a profile."""
    least, most = limits
    columns: dict[str, Any] = {"min_level": least, "capacity": most}
    start = 0.0 if each.values[cyclic] else each.series(initial)[0]
    if not min(least[0], 0) <= start <= most[0]:
        columns["profiled"] = ["capacity"]
    if each.values[cyclic]:
        return columns | {"cyclic": True}
    return columns | {"initial_level": start, "final_level": min(least[-1], 0.0)}
