"""The private file of a split folder, in each of its versions."""

import numpy as np
import pytest
from support import DATA

import tatonne
from tatonne.modelling.private.stored import FILE_NAME, read_stored
from tatonne.protocol.codec import pack, unpack

FORMATS = DATA / "formats"


@pytest.mark.parametrize("name", ["gas-supplier", "gas-tso", "hydro", "own", "states"])
def test_both_versions_hold_the_same(name):
    old, new = (read_stored(FORMATS / f"private-{k}" / f"{name}.msgpack") for k in (1, 2))
    assert pack(old) == pack(new)


def test_version_1_is_migrated_whole():
    path = FORMATS / "private-1" / "states.msgpack"
    before, program = unpack(path.read_bytes())["private"]["model"], read_stored(path).private.model
    assert program.reporting.units == tuple(before["units"]) != ()
    assert program.reporting.output.value.tobytes() == before["output"]["value"]
    assert (
        program.states.of_variable.tolist()
        == np.frombuffer(before["odds"]["state"], "<u4").tolist()
    )


def test_a_damaged_file_of_version_1_is_named(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(pack({"private": [], "format_version": 1}))
    with pytest.raises(tatonne.InputError, match=r"participant\.msgpack: is damaged: .*version 1"):
        read_stored(tmp_path / FILE_NAME)
