"""Cases in MATLAB's binary `.mat` format.

SciPy's compiled reader trusts the type codes and sizes in a file, so one damaged byte can crash
the interpreter or exhaust its memory. So the file's framing is checked first.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import matfile_version

from tatonne.errors import InputError
from tatonne.scenarios.readers.matpower.case import Case, build_case, find_case

_HDF5 = b"\x89HDF"

MAX_INFLATED_BYTES = 1_000_000_000

_HEADER_BYTES = 128
_SMALL_ARRAY = 2**16  # entries: only a larger dense array must have a byte in the file for each
# Types of element.
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_ARRAY, _COMPRESSED = 14, 15
# Classes of array.
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800


def parse_mat_file(content: bytes, name: str, source: str) -> Case:
    """Read a case that was saved as a struct or as loose variables."""
    if content.startswith((b"MATLAB 7.3", _HDF5, b"# Created by Octave", b"Octave-1-")):
        raise InputError(
            f"{source}: MATLAB's v7.3 (HDF5) format and Octave's own formats are not supported; "
            "save the case again with save('case.mat', 'mpc', '-v7')"
        )
    try:
        variables = _load(content)
    except Exception as error:  # SciPy reports damage through many unrelated exception types.
        raise InputError(f"{source}: not a MAT-file, or a damaged or oversized one") from error
    return build_case(find_case(variables, source), name, source, row_lines={})


def _load(content: bytes) -> dict[str, Any]:
    stream: Any = BytesIO(content)  # the stubs take only paths
    if matfile_version(stream)[0] == 1:
        check_layout(content)
    with warnings.catch_warnings():
        # SciPy only warns when it skips an unreadable or repeated variable.
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DeprecationWarning)
        variables = loadmat(stream)
    return {name: _unwrap(value) for name, value in variables.items() if not name.startswith("__")}


def _unwrap(value: Any) -> Any:
    """Turn a 1×1 struct array into a dict, and so those within it."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {name: _unwrap(value[name].item()) for name in value.dtype.names}
    return value


def check_layout(content: bytes) -> None:
    """Raise an exception unless every array has the parts that its class and shape call for."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    allowance = MAX_INFLATED_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflated = zlib.decompressobj().decompress(body, allowance + 1)
            allowance -= len(inflated)
            _require(allowance >= 0)
            kind, body = next(_elements(memoryview(inflated), order))
        _require(kind == _ARRAY)
        _check_array(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and body of each tagged element."""
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if small_size := kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + small_size]
            data = data[8:]
        else:
            _require(size <= len(data))
            yield kind, data[8 : 8 + size]
            padding = 0 if kind == _COMPRESSED else -size % 8
            data = data[8 + size + padding :]


def _check_array(body: memoryview, order: str) -> None:
    if not body:
        return
    parts = list(_elements(body, order))
    data = [part for kind, part in parts if kind in _DATA]
    children = [part for kind, part in parts[len(data) :] if kind == _ARRAY]
    _require(len(data) + len(children) == len(parts) and len(data[0]) == 8)
    flags, _ = struct.unpack(f"{order}II", data[0])
    array_class = flags & 0xFF
    if array_class in (_FUNCTION, _OPAQUE):
        _require(len(children) == 1)
    else:
        shape = struct.unpack(f"{order}{len(data[1]) // 4}I", data[1])
        _require(len(shape) >= 2)
        _require(array_class == _SPARSE or math.prod(shape) <= max(len(body), _SMALL_ARRAY))
        if array_class == _CELL:
            _require(len(data) == 3 and len(children) == math.prod(shape))
        elif array_class in (_STRUCT, _OBJECT):
            (name_length,) = struct.unpack(f"{order}I", data[-2])
            _require(len(children) == math.prod(shape) * (len(data[-1]) // max(name_length, 1)))
        else:
            headers = 5 if array_class == _SPARSE else 3
            _require(not children and len(data) == headers + (2 if flags & _COMPLEX_FLAG else 1))
    for child in children:
        _check_array(child, order)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("inconsistent MAT-file layout")
