"""The piecewise marginal costs, efficiencies and rates that PyPSA has since version 1.3."""

from collections import defaultdict
from typing import Any

import numpy as np

from tatonne.modelling.assets.generator import curve_problem
from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.importers.findings import Findings
from tatonne.scenarios.readers.importers.from_pypsa.vocabulary import PIECEWISE, is_listed

COST = "marginal_cost"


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
