"""Small commented scenarios, one folder for each kind of market."""

from pathlib import Path
from typing import get_args

from tatonne.errors import InputError, suggestion
from tatonne.scenarios.folders.schema import Kind

KINDS: tuple[str, ...] = get_args(Kind)


def write_template(kind: str, folder: Path) -> list[str]:
    """Copy a kind's example into a folder, and give the files' names. Nothing is overwritten."""
    if kind not in KINDS:
        raise InputError(f"unknown kind of market {kind!r}{suggestion(kind, KINDS)}")
    files = sorted((Path(__file__).parent / kind).iterdir())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if present := [p for p in folder.iterdir() if p.suffix.lower() in (".csv", ".toml")]:
            raise InputError(f"{min(present)}: already exists; choose a folder without tables")
        for file in files:
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None
    return [file.name for file in files]
