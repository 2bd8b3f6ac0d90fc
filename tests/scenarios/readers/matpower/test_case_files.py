"""Case files on disk, as people save them and as they get damaged."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pypower.case9 import case9
from pypower.savecase import savecase
from scipy.io import savemat
from scipy.sparse import eye_array

from tatonne.errors import InputError
from tatonne.scenarios.readers.matpower import columns, read_case
from tatonne.scenarios.readers.matpower import named as files

CASES = Path(__file__).parents[3] / "data" / "dcopf" / "cases"
TABLES = ("bus", "gen", "branch", "gencost")


@pytest.mark.parametrize("path", sorted(CASES.glob("*.m")), ids=lambda path: path.stem)
def test_each_row_is_on_the_line_it_names(path):
    case, lines = read_case(path), path.read_text().splitlines()
    assert (case.name, case.source, case.base_mva) == (path.stem, str(path), 100)
    for table in ("gen", "branch", "gencost"):
        for numbers, line in zip(getattr(case, table), case.row_lines[table], strict=True):
            assert numbers.tolist() == [float(x) for x in lines[line - 1].rstrip(";").split()]


def test_statements_after_the_tables_count():
    assert read_case(CASES / "scaled_after_table.m").bus[:, columns.PD].tolist() == [
        0,
        60,
        190,
        110,
    ]


def test_dc_lines_are_read():
    (line,) = read_case(CASES / "dc_line.m").dcline
    assert line[[columns.DC_PMAX, columns.DC_LOSS0, columns.DC_LOSS1]].tolist() == [40, 1, 0.02]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    text = (CASES / "plain.m").read_text().replace("\t", "\xa0").replace("\n", " % Zürich… 1\n")
    path = tmp_path / "saved.M"
    path.write_text(text, encoding=encoding, newline=newline)
    case, plain = read_case(path), read_case(CASES / "plain.m")
    assert case.row_lines == plain.row_lines
    for table in TABLES:
        assert_array_equal(getattr(case, table), getattr(plain, table))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.m", b"", "empty"),
        ("a.m", b"% nothing\n", "lacks baseMVA, bus, gen, branch"),
        ("a.m", b"function mpc = a\n", "sets no fields"),
        ("a.m", b"function a(x)\n", "function mpc = name"),
        ("a.m", bytes(range(256)), "not a text file"),
        ("a.m", b"\xff\xfea", "damaged UTF-16"),
        ("a.txt", b"mpc.bus = 1", r"\.m or \.mat"),
        ("a.mat", b"mpc.bus = 1", "not a MAT-file"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "'-v7'"),
    ],
)
def test_unusable_files(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_case(tmp_path / name)


def test_unusable_paths(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_case(tmp_path / "absent.m")
    with pytest.raises(InputError, match="is a folder"):
        read_case(tmp_path)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_case(CASES / "plain.m")


def test_a_file_cut_within_a_table_is_refused(tmp_path):
    text, path = (CASES / "plain.m").read_text(), tmp_path / "cut.m"
    for length in range(text.rindex("["), text.rindex("]") + 1):
        path.write_text(text[:length])
        with pytest.raises(InputError, match="line"):
            read_case(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: savemat(path, {"mpc": case9(), "other": {"bus": 1}}),
        lambda path: savemat(path, {"grid": case9()}, do_compression=True),
        lambda path: savemat(path, case9(), format="4"),
        lambda path: savecase(str(path), case9()),
    ],
    ids=["mpc", "compressed struct", "version 4", "PYPOWER"],
)
def test_mat_files(tmp_path, save):
    save(path := tmp_path / "nine.mat")
    case = read_case(path)
    assert (case.name, case.base_mva, case.extra_fields) == ("nine", 100, ("areas",))
    assert case.place("gen", 1) == f"{path} (gen row 2)"
    for table in TABLES:
        assert_array_equal(getattr(case, table), case9()[table])


def test_extra_fields_of_a_mat_file(tmp_path):
    extras = {
        "A": eye_array(2).tocsc(),
        "l": [],
        "if": {"map": 1},
        "names": np.array(["a"], object),
    }
    savemat(tmp_path / "a.mat", {"mpc": case9() | extras})
    assert read_case(tmp_path / "a.mat").extra_fields == ("areas", "A", "if", "names")


def test_two_cases_in_one_mat_file_are_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"summer": case9(), "winter": case9()})
    with pytest.raises(InputError, match=r"several cases \(summer, winter\)"):
        read_case(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:-100],
        lambda content: content.replace(b"\x09\0\0\0\xa8\x03", b"\xf9\0\0\0\xa8\x03"),
        lambda content: content[:163] + b"\x7f" + content[164:],
    ],
    ids=["truncated", "unknown type code", "huge shape"],
)
def test_damaged_mat_files(tmp_path, damage):
    savemat(path := tmp_path / "a.mat", {"mpc": case9()})
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        read_case(path)
