"""A PyPSA network as the market that `Network.optimize` solves."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tatonne.errors import InputError
from tatonne.modelling import schema as s
from tatonne.modelling.system import System
from tatonne.scenarios.readers.importers.collector import Findings
from tatonne.scenarios.readers.importers.from_pypsa.attributes import (
    check_attributes,
    check_horizon,
)
from tatonne.scenarios.readers.importers.from_pypsa.constraints import add_global_constraints
from tatonne.scenarios.readers.importers.from_pypsa.elements import PypsaModel
from tatonne.scenarios.readers.importers.from_pypsa.files import read_network
from tatonne.scenarios.readers.importers.from_pypsa.grid import add_branches, add_links
from tatonne.scenarios.readers.importers.from_pypsa.units import (
    add_generators,
    add_loads,
    add_storage,
)
from tatonne.scenarios.readers.importers.from_pypsa.vocabulary import warn_unless_compared


def add_buses(model: PypsaModel) -> None:
    """Add a node for each bus. PyPSA's default coordinates are (0, 0), so they are left out if all
    buses are there."""
    buses = model.network.c["Bus"].static
    is_drawn = buses[["x", "y"]].fillna(0).to_numpy().any()
    for each in model.elements("Bus"):
        at = {axis: float(each.values[axis]) for axis in "xy"}
        located = is_drawn and np.isfinite(list(at.values())).all()
        each.add(s.Node, node=each.name, **at if located else {})


def add_snapshots(model: PypsaModel) -> None:
    """Add a period for each snapshot. The `stores` and `generators` weightings get a column only
    where they differ from its hours."""
    weights = (model.weights(each).tolist() for each in ("objective", "stores", "generators"))
    rows = zip(model.network.snapshots, model.hours.tolist(), *weights, strict=True)
    for snapshot, hours, objective, stores, generators in rows:
        model.collector.add(
            s.Period,
            model.findings.place("snapshot", snapshot),
            period=str(snapshot),
            time=str(snapshot) if isinstance(snapshot, pd.Timestamp) else None,
            hours=hours,
            storage_hours=None if stores == hours else stores,
            energy_hours=None if generators == hours else generators,
            counted=objective > 0,
        )


def read(path: Path) -> System:
    """Import a netCDF file or a folder of CSV files."""
    findings = Findings(str(path))
    return _convert(read_network(path, findings), path.resolve().stem, findings)


def convert(network: Any) -> System:
    """Import a network, which is left as it is."""
    name = str(network.name or "PyPSA network")
    return _convert(network, name, Findings(name))


def _convert(network: Any, name: str, findings: Findings) -> System:
    if network.c["Bus"].static.empty:
        raise InputError(f"{findings.source}: not a market, because it has no buses")
    check_attributes(network, findings)
    check_horizon(network, findings)
    model = PypsaModel(network, findings)
    add_buses(model)
    add_snapshots(model)
    add_generators(model)
    add_loads(model)
    add_storage(model)
    add_branches(model)
    add_links(model)
    add_global_constraints(model)
    findings.close()
    warn_unless_compared(findings.source)
    return model.collector.system(name, findings.source)
