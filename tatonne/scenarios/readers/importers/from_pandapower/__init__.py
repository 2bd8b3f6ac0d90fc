"""A pandapower network as the market that `pandapower.rundcopp` solves."""

from pathlib import Path
from typing import Any

from tatonne.modelling.system import System
from tatonne.scenarios.readers.importers.collector import Findings
from tatonne.scenarios.readers.importers.from_pandapower.costs import Costs
from tatonne.scenarios.readers.importers.from_pandapower.grid import add_grid
from tatonne.scenarios.readers.importers.from_pandapower.json_file import read_net
from tatonne.scenarios.readers.importers.from_pandapower.model import PandapowerModel
from tatonne.scenarios.readers.importers.from_pandapower.units import (
    add_controllable,
    add_dc_lines,
    add_fixed,
    limited_if_nothing_is,
)


def read(path: Path) -> System:
    """Import a file that `pandapower.to_json` wrote."""
    return convert(read_net(path), path)


def convert(net: Any, path: Path | None = None) -> System:
    """Import a network, which is left as it is."""
    name = path.stem if path else str(net.get("name") or "pandapower network")
    findings = Findings(str(path or name))
    model = PandapowerModel(net, findings)
    costs = Costs(model)
    add_controllable(model, costs)
    add_fixed(model)
    add_grid(model)
    add_dc_lines(model, costs)
    findings.close()
    return limited_if_nothing_is(model.collector.system(name, findings.source))
