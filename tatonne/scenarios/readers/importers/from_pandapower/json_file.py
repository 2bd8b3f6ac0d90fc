"""Reads the tables of a pandapower JSON file.

pandapower's own reader imports any module that the file names. This one builds only tables,
plain values and pandapower's own characteristics, so whatever else the file describes stays inert.
"""

import json
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from tatonne.errors import InputError
from tatonne.scenarios.readers.importers.collector import using
from tatonne.scenarios.readers.text import read_text

_VALUES = (
    "name",
    "version",
    "format_version",
    "sn_mva",
    "sn_kva",
    "f_hz",
    "std_types",
    "user_pf_options",
)
# Tables of Python objects or of drawings. An optimal power flow uses none of them.
_SKIPPED = ("controller", "output_writer", "protection", "group")
# The curves by which an impedance can follow a tap, and the data that they hold.
_CURVES = ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")
_CAPABILITY = "q_capability_characteristic"  # the table of curves that limit reactive power
_CURVE_DATA = (
    *("x_vals", "y_vals", "_x_vals", "_y_vals"),
    *("interpolator_kind", "kwargs", "kind", "fill_value"),
)


def read_net(path: Path) -> Any:
    """The network, brought up to the installed pandapower's format."""
    content = _content(path)
    with using("pandapower", str(path)) as pandapower:
        net = pandapower.create_empty_network()
        net["format_version"] = content.get("version", net["format_version"])
        for key, entry in content.items():
            wrapped = isinstance(entry, dict) and "_class" in entry
            if key in _VALUES:
                net[key] = entry["_object"] if wrapped else entry
            elif key in _SKIPPED or key.startswith(("res_", "_")) or key == "line_geodata":
                continue
            elif wrapped and entry["_class"] == "DataFrame":
                net[key] = _table(entry)
            elif isinstance(net.get(key), pd.DataFrame):
                raise InputError(f"{path}: {key} is not a table")
        places = net.pop("bus_geodata", None)  # so that a flaw in a drawing stops nothing
        if "object" in net.get("characteristic", ()):
            net["characteristic"]["object"] = [
                _curve(cell, f"{path}: characteristic {index}")
                for index, cell in net["characteristic"]["object"].items()
            ]
        for column in {"q_min_characteristic", "q_max_characteristic"} & {
            *net.get(_CAPABILITY, ())
        }:
            net[_CAPABILITY][column] = [
                _curve(cell, f"{path}: {_CAPABILITY} {index}")
                for index, cell in net[_CAPABILITY][column].items()
            ]
        pandapower.convert_format(net)
        if isinstance(entry := content.get("controller"), dict) and "_object" in entry:
            net["controller"] = _table(entry).filter(["in_service"])  # for a warning alone
        if places is not None:
            net["bus_geodata"] = places
    return net


def _content(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path))
        if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
            document = document.get("_object")
            document = json.loads(document) if isinstance(document, str) else document
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    if not (isinstance(document, dict) and "bus" in document):
        raise InputError(f"{path}: not a network that pandapower.to_json wrote")
    return document


def _curve(cell: Any, place: str) -> Any:
    """One of pandapower's own curves. Any other is an error once an element uses it."""

    def unknown(_: float) -> None:
        raise InputError(f"{place} is none of {', '.join(_CURVES)}, so it is not read")

    if not (isinstance(cell, dict) and cell.get("_class") in _CURVES):
        return unknown
    kind = getattr(import_module("pandapower.control.util.characteristic"), cell["_class"])
    data, curve = cell["_object"], object.__new__(kind)
    data = _plain(json.loads(data) if isinstance(data, str) else data)
    vars(curve).update({key: data[key] for key in _CURVE_DATA if key in data}, _interpolator=None)
    return curve


def _plain(value: Any) -> Any:
    """Numbers, lists and tuples, without the names of their classes."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "_class" not in value:
        return {key: _plain(each) for key, each in value.items()}
    inner = _plain(value["_object"])
    return tuple(inner) if value["_class"] == "tuple" else inner


def _table(entry: dict[str, Any]) -> pd.DataFrame:
    table = pd.read_json(
        StringIO(entry["_object"]),
        orient=entry.get("orient", "split"),
        dtype=entry.get("dtype"),
        precise_float=True,
        convert_axes=False,
    )
    if not entry.get("is_multiindex") and (table.empty or entry.get("orient") == "columns"):
        table.index = table.index.astype("int64")
    return table.drop(columns="coords", errors="ignore")
