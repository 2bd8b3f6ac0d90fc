"""Small commented scenarios, one folder for each kind of market, and some for its features."""

from pathlib import Path

from tatonne.errors import InputError
from tatonne.modelling.designs import DESIGNS
from tatonne.modelling.schema import FORMAT_VERSION
from tatonne.scenarios.export import write_folder, write_new
from tatonne.scenarios.readers.builtin import BUILT_IN

EXAMPLES = (*DESIGNS, "security", "commitment")


def write_template(kind: str, folder: Path) -> list[str]:
    """Write a kind's example or a built-in, and give the files' names. Nothing is overwritten."""
    if kind in EXAMPLES:
        examples = (Path(__file__).parent / kind).iterdir()
        return write_new({path.name: path.read_bytes() for path in examples}, folder)
    if kind not in BUILT_IN:
        raise InputError(f"unknown kind of market {kind!r}; expected {', '.join(EXAMPLES)}")
    return write_folder({"format_version": FORMAT_VERSION, **BUILT_IN[kind]()}, folder)
