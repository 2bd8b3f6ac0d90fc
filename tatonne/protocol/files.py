"""Records as msgpack files with a format version."""

import os
from pathlib import Path

from tatonne.errors import InputError, file_errors
from tatonne.protocol.codec import R, build, unpack


def read_record(path: Path, kind: type[R]) -> R:
    """Raises an InputError that names the file."""
    with file_errors(path):
        data = path.read_bytes()
    try:
        fields = unpack(data)
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > getattr(kind, "format_version", version):
            raise InputError(f"{path}: has format_version {version}; upgrade Tatonne")
        return build(kind, fields)
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def write_secret(path: Path, data: bytes) -> None:
    """Write a file that only its owner may read."""
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
