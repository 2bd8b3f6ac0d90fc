"""Reading a case from disk."""

from pathlib import Path

from tatonne.errors import InputError
from tatonne.scenarios.readers.matpower.case import Case
from tatonne.scenarios.readers.matpower.m_file import parse_m_file
from tatonne.scenarios.readers.matpower.mat_file import parse_mat_file
from tatonne.scenarios.readers.text import read_bytes

MAX_FILE_BYTES = 250_000_000

_PARSERS = {".m": parse_m_file, ".mat": parse_mat_file}


def read_case(path: Path, *, source: str | None = None) -> Case:
    """Read a `.m` or `.mat` case file. Errors call it `source`, by default the path as given."""
    source = source or str(path)
    path = Path(path)
    content = read_bytes(path, source, MAX_FILE_BYTES)
    if path.suffix.lower() not in _PARSERS:
        raise InputError(f"{source}: unknown format; a MATPOWER case's name ends in .m or .mat")
    if not content:
        raise InputError(f"{source}: the file is empty")
    return _PARSERS[path.suffix.lower()](content, path.stem, source)
