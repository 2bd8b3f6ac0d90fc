"""Reads the cases that a table of feeders names, into rows of the other feeder tables."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from tatonne.errors import InputError
from tatonne.modelling.assets import Feeder, FeederBus, FeederLine
from tatonne.modelling.feeders.network import FeederNetwork
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.schema import Row
from tatonne.modelling.system import System
from tatonne.scenarios.readers.cases import find_case
from tatonne.scenarios.readers.cases.feeders import case_feeder
from tatonne.scenarios.readers.formats import explaining_format
from tatonne.scenarios.readers.matpower import case_from_dict


def with_feeder_cases(system: System) -> System:
    """The system in which no feeder names a case any longer. A case's own generators are named
    after their feeder."""
    if not any(row.case for row in system.rows(Feeder)):
        return system
    read, rows, problems = cache(read_feeder), list[Row](), []
    for feeder in system.rows(Feeder):
        try:
            if not feeder.case:
                rows.append(feeder)
            elif any(system.context.parts_of(feeder.feeder, k) for k in (FeederBus, FeederLine)):
                raise InputError("has both a case, and rows in feeder_buses or feeder_lines")
            else:
                rows += read(feeder.case, system.folder).rows(feeder, f"{feeder.feeder} ")
        except InputError as error:
            problems.append(f"{feeder.place}: {error}")
    raise_problems(problems)
    return system.with_rows(rows, Feeder)


def read_feeder(source: Any, folder: Path) -> FeederNetwork:
    """A MATPOWER case by its name or its path from the folder, a PYPOWER dict, or a pandapower
    network or its .json file."""
    if not isinstance(source, str | os.PathLike):
        if type(source).__name__ != "pandapowerNet":
            return case_feeder(case_from_dict(source))
        name = str(source.get("name") or "pandapower network")
        return _from_pandapower(source, name, name)
    if (path := folder / source).suffix.lower() == ".json":
        from tatonne.scenarios.readers.importers.from_pandapower.json_file import read_net

        with explaining_format(path):
            return _from_pandapower(read_net(path), path.stem, str(path))
    return case_feeder(find_case(source if isinstance(source, str) else Path(source), folder))


def _from_pandapower(net: Any, name: str, source: str) -> FeederNetwork:
    """Imported late, since most runs need no importer."""
    from tatonne.scenarios.readers.importers.from_pandapower.feeder import pandapower_feeder

    return pandapower_feeder(net, name, source)
