"""Reading a case from disk."""

from pathlib import Path

from tatonne.errors import InputError
from tatonne.scenarios.matpower.case import Case
from tatonne.scenarios.matpower.m_file import parse_m_file
from tatonne.scenarios.matpower.mat_file import parse_mat_file

MAX_FILE_BYTES = 250_000_000

_PARSERS = {".m": parse_m_file, ".mat": parse_mat_file}


def read_case(path: Path, *, source: str | None = None) -> Case:
    """Read a `.m` or `.mat` case file. Errors call it `source`, by default the path as given."""
    source = source or str(path)
    path = Path(path)
    try:
        _check_file(path, source)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from error
    return _PARSERS[path.suffix.lower()](content, path.stem, source)


def _check_file(path: Path, source: str) -> None:
    if not path.exists():
        raise InputError(f"{source}: no such file")
    if not path.is_file():
        raise InputError(f"{source}: is {'a folder, ' if path.is_dir() else ''}not a file")
    if path.suffix.lower() not in _PARSERS:
        raise InputError(f"{source}: the name of a MATPOWER case file ends in .m or .mat")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{source}: the file is empty")
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
