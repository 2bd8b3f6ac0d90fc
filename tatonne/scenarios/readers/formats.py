"""Tells a file's format by its content, to explain why the file could not be read."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tatonne.errors import InputError
from tatonne.scenarios.readers.text import MAX_TEXT_BYTES, unicode_encoding

READABLE = (
    "Tatonne reads scenario folders and workbooks (.xlsx), MATPOWER cases (.m, .mat), pandapower "
    "networks (.json), PyPSA networks (.nc or CSV folders) and PGLib-UC instances (.json)"
)

_MATPOWER, _PANDAPOWER, _PGLIB = "a MATPOWER case", "a pandapower network", "a PGLib-UC instance"
_MAT, _NETCDF, _ZIP = "a MAT-file", "a netCDF or HDF5 file", "a workbook or a zip archive"
_RAW = "a PSS/E RAW file"
# The formats that are read, each with the endings under which it is.
_SUFFIXES = {
    _MATPOWER: (".m",),
    _MAT: (".mat",),
    _PANDAPOWER: (".json",),
    _PGLIB: (".json",),
    _NETCDF: (".nc",),
    _ZIP: (".xlsx", ".xlsm"),
}
_SIGNATURES = {b"MATLAB ": _MAT, b"CDF": _NETCDF, b"\x89HDF": _NETCDF, b"PK\x03\x04": _ZIP}
_GZIP = b"\x1f\x8b"
# The top-level keys that mark each JSON format. The first that fits counts.
_JSON_KEYS = (
    ({"elements", "system"}, "an Egret JSON file"),
    ({"Parameters", "Buses"}, "a UnitCommitment.jl JSON file"),
    ({"Generators", "Buses"}, "a UnitCommitment.jl JSON file"),
    ({"Parameters", "Generators"}, "a UnitCommitment.jl JSON file"),
    ({"bus", "branch", "per_unit"}, "a PowerModels.jl JSON file"),
    ({"thermal_generators"}, _PGLIB),
    ({"bus"}, _PANDAPOWER),
)
_RAWX_KEYS = {"caseid", "bus"}  # either, within "network"
# A RAW file begins, after any comments, with its change code of 0 or 1 and its MVA base. It ends
# each group of records with a line that holds only 0, and perhaps a comment.
_RAW_START = re.compile(
    r"(?:\s*@!.*\n)*\s*[01][ \t]*[, \t][ \t]*\d+\.?\d*[ \t]*(?:[,/ \t]|$)", re.M
)
_RAW_MARK = re.compile(r"^[ \t]*0[ \t]*(?:/|$)|PSS(?:/|\(R\)|®)E", re.M)
_MATPOWER_MARK = re.compile(r"\bbaseMVA\s*=|\bmpc\.\w|\bmpc\s*=")


class UnknownFormat(InputError):
    """A file is in no format that is read, or not under a name by which it would be."""


@contextmanager
def explaining_format(path: Path) -> Iterator[None]:
    """If reading this file fails and its format is the cause, say so and list the formats that are
    read. A file that can be read is never looked at twice."""
    try:
        yield
    except UnknownFormat:
        raise
    except InputError as error:
        if os.path.isfile(path) and (cause := _cause(path, str(error))):  # noqa: PTH113
            raise UnknownFormat(f"{cause.rstrip('.')}. {READABLE}") from None
        raise


def _cause(path: Path, message: str) -> str | None:
    """What to say in place of a reader's message, or None if the format is not at fault."""
    try:
        content, is_packed = _content(path)
    except (OSError, EOFError, zlib.error):
        return message
    kind, suffix = _format(content), path.suffix.lower()
    if kind and kind not in _SUFFIXES:
        return f"{path}: is {kind}, which is not supported"
    if kind and is_packed:
        return f"{path}: is {kind} packed with gzip; unpack it first"
    if suffix == ".toml" or (kind and suffix in _SUFFIXES[kind]):
        return None
    has_reader = any(suffix in each for each in _SUFFIXES.values())
    if kind in (_MATPOWER, _PANDAPOWER, _PGLIB) and not has_reader:
        return f"{path}: looks like {kind}, whose name must end in {_SUFFIXES[kind][0]}"
    return message


def _content(path: Path) -> tuple[bytes, bool]:
    """The file's bytes, unpacked and up to the limit on text, and whether they were packed."""
    with path.open("rb") as file:
        is_packed = file.read(len(_GZIP)) == _GZIP
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        return stream.read(MAX_TEXT_BYTES), is_packed


def _format(content: bytes) -> str | None:
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            return kind
    text = content.decode(unicode_encoding(content) or "utf-8", "replace")
    text = text.lstrip("\ufeff").replace("\r", "")
    if text.lstrip().startswith("{"):
        return _json_format(text)
    if _RAW_START.match(text) and _RAW_MARK.search(text):
        return _RAW
    return _MATPOWER if _MATPOWER_MARK.search(text) else None


def _json_format(text: str) -> str | None:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if document.get("_class") == "pandapowerNet":
        return _PANDAPOWER
    if isinstance(network := document.get("network"), dict) and _RAWX_KEYS & network.keys():
        return "a PSS/E RAWX file"
    return next((kind for keys, kind in _JSON_KEYS if keys <= document.keys()), None)
