"""Opening the zip archive of an .xlsx workbook, and naming what else may have that suffix."""

import io
import zipfile
from pathlib import Path

from tatonne.errors import InputError

_MAX_UNPACKED = 500_000_000  # bytes: a year of hours for about 1,500 profiles
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # the container of .xls, and of encrypted workbooks
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_OTHER_ARCHIVES = {
    "xl/workbook.bin": "an .xlsb workbook",
    "content.xml": "an OpenDocument (.ods) file",
    "Index/Document.iwa": "a Numbers file",
}
# Strict Open XML has the same cells as the usual form, under namespaces unknown to openpyxl.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


def plain_xlsx(content: bytes, path: Path) -> bytes:
    """The workbook in the form that openpyxl reads. Other kinds of file are refused by name."""
    if content.startswith(_COMPOUND_FILE):
        if _ENCRYPTED in content:
            raise InputError(
                f"{path}: is encrypted; save it without a password or protection label"
            )
        raise _misnamed(path, "an .xls workbook")
    if content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        raise _misnamed(path, "an HTML or XML file")
    if content and b"\0" not in content and not content.startswith(b"PK"):
        raise _misnamed(path, "a text file, such as CSV")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_MAX_UNPACKED // 10**6} MB")
        names = archive.namelist()
        for name in _OTHER_ARCHIVES.keys() & names:
            raise _misnamed(path, _OTHER_ARCHIVES[name])
        main = b"".join(archive.read(name) for name in names if name.endswith("workbook.xml"))
        return _transitional(archive) if any(each in main for each in _STRICT) else content


def _transitional(strict: zipfile.ZipFile) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in strict.namelist():
            part = strict.read(name)
            for old, new in _STRICT.items():
                part = part.replace(old, new)
            archive.writestr(name, part)
    return content.getvalue()


def _misnamed(path: Path, kind: str) -> InputError:
    return InputError(f"{path}: is {kind}, despite its name; open it, and save it as .xlsx")
