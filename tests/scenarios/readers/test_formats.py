"""A file that cannot be read is refused for what it is. All samples are synthetic."""

import gzip
import json

import pandas as pd
import pytest
from support import DATA

import tatonne
from tatonne.scenarios.readers.formats import READABLE

BUSES = "title\nsubtitle\n1,'ONE',230.0,3\n0 / END OF BUS DATA, BEGIN LOAD DATA\nQ\n"
FOREIGN = [
    ("PSS/E RAW ", "0,   100.00, 33, 0, 0, 60.00  / PSS(R)E-33.0\r\n" + BUSES),
    ("PSS/E RAW ", "@!IC,SBASE,REV,XFRRAT,NXFRAT,BASFRQ\n0, 100.00, 35, 0, 1, 50.00\n" + BUSES),
    ("PSS/E RAW ", "0 100.0\n\n\n1 'ONE' 230.0 3\n0\n0\n"),
    ("PSS/E RAWX", json.dumps({"network": {"caseid": {"fields": ["ic"], "data": [0]}}})),
    ("Egret", json.dumps({"elements": {"bus": {"1": {}}}, "system": {"baseMVA": 100}})),
    ("UnitCommitment.jl", json.dumps({"Parameters": {}, "Buses": {}, "Generators": {}})),
]


def refusal(source, **options):
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(source, **options)
    return str(error.value)


@pytest.mark.parametrize("name", ["a.raw", "a.rawx", "a.json", "a.json.gz", "a.m", "a"])
@pytest.mark.parametrize(("kind", "text"), FOREIGN, ids=[kind for kind, _ in FOREIGN])
def test_another_tool_s_file_is_known_by_its_content(kind, text, name, tmp_path):
    path = tmp_path / name
    path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    for message in (refusal(path), refusal(str(path), feeder=True)):
        assert message.startswith(f"{path}: is a")
        assert kind in message
        assert message.count(READABLE) == 1


@pytest.mark.parametrize(("name", "sample"), [("a.raw", 0), ("a.json", 4)])
def test_so_is_the_case_of_a_scenario(name, sample, tmp_path):
    kind, text = FOREIGN[sample]
    (tmp_path / name).write_text(text)
    owners = pd.DataFrame({"name": ["G"], "kind": "genco"})
    with pytest.raises(tatonne.InputError, match=f"{kind}.*Tatonne reads"):
        tatonne.from_tables("grid", case={"file": str(tmp_path / name)}, participants=owners)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"0,1\n2,3\n", "unknown format"),
        ("a.json", b'{"nodes": []}', "not a network"),
        ("a.json", b"{", "not JSON"),
        ("a.mat", b"words", "not a MAT-file"),
        ("a.gz", b"\x1f\x8b damaged", "unknown format"),
        ("a.dat", b'{"bus": {}, "branch": {}, "per_unit": true}', "is a PowerModels.jl JSON file"),
        ("a.txt", b"mpc.baseMVA = 100;", "looks like a MATPOWER case, whose name must end in .m"),
        ("a.json.gz", gzip.compress(b'{"thermal_generators": {}}'), "instance packed with gzip"),
    ],
    ids=range(8),
)
def test_any_other_file_gets_the_list_of_formats(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert cause in (message := refusal(tmp_path / name))
    assert message.count(READABLE) == 1


def test_a_fault_within_a_known_format_does_not(tmp_path):
    (tmp_path / "a.m").write_text("mpc.baseMVA = 100;")
    assert READABLE not in refusal(tmp_path / "a.m")
    assert READABLE not in refusal(DATA / "faults" / "pglib-first-lag.json", elastic=True)
