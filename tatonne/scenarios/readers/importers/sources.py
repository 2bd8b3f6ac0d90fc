"""Tells whether an object or a path is another tool's network, without importing that tool."""

import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from tatonne.errors import InputError
from tatonne.modelling.system import System
from tatonne.scenarios.published import MARKET_FILE
from tatonne.scenarios.readers.formats import explaining_format

_OBJECTS = {("pandapower", "pandapowerNet"), ("pypsa", "Network")}
_FILES = {".json": "pandapower", ".nc": "pypsa"}
_PICKLED = {
    ".p": "pandapower.to_json",
    ".pkl": "pandapower.to_json or Network.export_to_netcdf",
    ".pickle": "pandapower.to_json or Network.export_to_netcdf",
    ".h5": "Network.export_to_netcdf",  # PyTables unpickles the attributes of what it opens
}


def find_importer(source: Any) -> Callable[[], System] | None:
    """How to import the source, if it is a pandapower or PyPSA network."""
    if not isinstance(source, str | os.PathLike):
        for kind in type(source).__mro__:
            if ((tool := kind.__module__.partition(".")[0]), kind.__name__) in _OBJECTS:
                return partial(_importer(tool).convert, source)
        return None
    path = Path(source)
    if os.path.isdir(path):  # noqa: PTH112
        own = any(os.path.lexists(path / name) for name in ("scenario.toml", MARKET_FILE))
        theirs = os.path.lexists(path / "buses.csv")
        return partial(_importer("pypsa").read, path) if theirs and not own else None
    if writer := _PICKLED.get(path.suffix.lower()):
        raise InputError(
            f"{path}: a {path.suffix} file holds pickles, which can run code, so it is not read. "
            f"If you trust it, open it yourself and pass the network, or save it with {writer}"
        )
    writer = _FILES.get(path.suffix.lower())
    return partial(_read_file, writer, path) if writer else None


def _read_file(tool: str, path: Path) -> System:
    with explaining_format(path):
        system: System = _importer(tool).read(path)
    return system


def _importer(tool: str) -> ModuleType:
    """Imported late, since most runs need neither."""
    return import_module(f"{__package__}.from_{tool}")
