"""Sorts every input of a PyPSA network into read, of no effect, or refused."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tatonne.scenarios.readers.importers.collector import Findings
from tatonne.scenarios.readers.importers.from_pypsa import vocabulary as versions
from tatonne.scenarios.readers.importers.from_pypsa.vocabulary import (
    CONSTANT,
    NO_EFFECT,
    NO_EFFECT_PIECEWISE,
    NO_EFFECT_VARYING,
    PIECEWISE,
    REFUSED,
    VARYING,
    is_listed,
)

_FULL_TURN = 360  # degrees: MATPOWER's way to say that an angle has no limit


def check_attributes(network: Any, findings: Findings) -> None:
    """Refuse each active element of an unknown kind, or with data that would not be read."""
    for component in network.components.values():
        kind, static = component.name, component.static
        active = static[static["active"]] if "active" in static else static
        if kind not in NO_EFFECT:
            findings.refuse(kind, _names(active.index), "this kind of component is not supported")
        elif not active.empty:
            _check_inputs(component, active, findings)
            _check_other_stores(component, active, findings)


def check_horizon(network: Any, findings: Findings) -> None:
    """Refuse stochastic scenarios, investment periods, repeated snapshots and bad weightings."""
    if network.has_scenarios:
        findings.refuse("scenario", network.scenarios, "stochastic scenarios are not supported")
    if network.has_periods:
        findings.refuse("period", network.periods, "investment_periods are not supported")
    if network.has_scenarios or network.has_periods:
        findings.check()
    weights = network.snapshot_weightings.astype(float)
    bad = ~(np.isfinite(weights) & (weights >= 0)).all(axis=1)
    cause = "snapshot_weightings must be finite, and not negative"
    findings.refuse("snapshot", weights.index[bad], cause)
    findings.refuse("snapshot", weights.index[weights.index.duplicated()], "it is there twice")


def _check_inputs(component: Any, active: pd.DataFrame, findings: Findings) -> None:
    """Check the attributes that PyPSA declares, in the stores `static` and `dynamic`."""
    kind, defaults = component.name, component.defaults
    for attribute, default in defaults["default"][defaults["status"] != "Output"].items():
        if attribute == "name" or is_listed(NO_EFFECT_VARYING, kind, attribute):
            continue
        series = component.dynamic.get(attribute, pd.DataFrame())
        strays = _names(series.columns).difference(_names(component.static.index))
        findings.note(kind, strays, f"there is no such element, so its {attribute} plays no part")
        if is_listed(VARYING, kind, attribute):
            continue
        series = series[series.columns.intersection(active.index)]
        if _left_out(kind, attribute) and not is_listed(NO_EFFECT, kind, attribute):
            changed = _changed(active, series, attribute, default)
            findings.note(kind, changed, f"{attribute} plays no part, as in PyPSA's optimisation")
        elif is_listed(CONSTANT, kind, attribute) or is_listed(NO_EFFECT, kind, attribute):
            findings.refuse(kind, _names(series.columns), f"{attribute} may not vary over time")
        else:
            reason = REFUSED.get(attribute, "only its default is supported")
            changed = _changed(active, series, attribute, default)
            findings.refuse(kind, changed, f"{attribute}: {reason}")


def _check_other_stores(component: Any, active: pd.DataFrame, findings: Findings) -> None:
    """Refuse what is in any store but `static` and `dynamic`, except the known curves."""
    kind, everyone = component.name, _names(component.static.index)
    for store, attribute, table in _other_tables(component):
        known = any(is_listed(each, kind, attribute) for each in (PIECEWISE, NO_EFFECT_PIECEWISE))
        if store == "piecewise" and known:
            continue
        levels = [axis.unique(k) for axis in table.axes for k in range(axis.nlevels)]
        named = everyone.intersection(
            [name for level in levels if level.name == "name" for name in level]
        )
        # A table that names no element may bear on any of them.
        affected = _names(active.index).intersection(everyone if named.empty else named)
        findings.refuse(kind, affected, f"{attribute}: {store} data are not supported")


def _other_tables(component: Any) -> Iterator[tuple[str, str, pd.DataFrame | pd.Series]]:
    """The store, the attribute and the data of each table that holds any."""
    for store, held in vars(component).items():
        if store in ("static", "dynamic") or store.startswith("_"):
            continue
        if hasattr(type(held), "data_vars"):  # an xarray Dataset
            held = held.data_vars
        for attribute, data in held.items() if isinstance(held, Mapping) else [(store, held)]:
            if isinstance(data, pd.DataFrame | pd.Series):
                if data.notna().to_numpy().any():
                    yield store, str(attribute), data
            elif (
                isinstance(held, Mapping)
                or hasattr(type(data), "__array__")
                or isinstance(data, list)
            ):
                yield store, str(attribute), pd.DataFrame()


def _left_out(kind: str, attribute: str) -> bool:
    """Whether these are physical data that the installed `Network.optimize` is known to ignore."""
    version = versions.installed()
    if (kind, attribute) == ("Transformer", "phase_shift"):
        return version < versions.PHASE_SHIFTS
    if attribute == "v_ang_max":
        return version < versions.ANGLE_LIMITS
    return attribute in ("v_ang_min", "g") and version[:2] <= versions.NEWEST_COMPARED


def _changed(static: pd.DataFrame, series: pd.DataFrame, attribute: str, default: Any) -> pd.Index:
    """The elements for which an attribute is other than its default, at any time."""

    def differs(values: Any) -> Any:
        if attribute.startswith("v_ang"):
            return values.abs() < _FULL_TURN
        return values.notna() & (values != default)

    changed = static.index[differs(static[attribute])] if attribute in static else static.index[:0]
    return _names(changed).union(_names(series.columns[differs(series).any()]))


def _names(index: pd.Index) -> pd.Index:
    """The elements' names, without the scenarios of a stochastic network."""
    return index.get_level_values(-1)
