"""Finds users' own functions, named as `module:function` or `file.py:function`."""

import hashlib
import importlib
import importlib.util
import sys
import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tatonne.errors import InputError

_NOT_THE_USERS = (
    str(Path(__file__).parent),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<",
)


def locate(reference: str, folder: Path) -> Path | None:
    """The module's file in the folder, or None if it is to be imported. Runs none of its code."""
    module, _, function = reference.rpartition(":")
    if not module or not function.isidentifier():
        raise InputError(f"{reference!r} should have the form module:function")
    path = folder / (module if module.endswith(".py") else f"{module}.py")
    if path.is_file():
        return path.resolve()
    top = module.partition(".")[0]
    if module.endswith(".py") or not top.isidentifier():
        raise InputError(f"{path}: no such file")
    if top not in sys.modules and not importlib.util.find_spec(top):
        raise InputError(f"{path}: no such file, and no module {module} is installed")
    return None


def resolve(reference: str, folder: Path) -> Callable[..., Any]:
    """Import the module, and give the function."""
    path = locate(reference, folder)
    name, _, attribute = reference.rpartition(":")
    try:
        module = _from_file(path) if path else importlib.import_module(name)
    except Exception as error:
        raise InputError(f"cannot import {name}: {describe(error)}") from error
    if not callable(function := getattr(module, attribute, None)):
        raise InputError(f"{path or name} has no function {attribute}")
    return function


def describe(error: Exception) -> str:
    """An error in one line, with the last place in users' own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"


def _from_file(path: Path) -> Any:
    """Load under a name of its own, so that a user's `agents.py` or `code.py` hides nothing."""
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the modules beside it
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
