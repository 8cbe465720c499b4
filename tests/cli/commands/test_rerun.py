import h5py
import numpy as np
import pytest

from tests.ensembles import MODEL, SCAN, arrays, assert_same


@pytest.fixture(autouse=True)
def result(cli, small_model):
    cli("simulate", *SCAN, "--set", "dose=50", "--t-start", 0.25, "--observe", "Left,X()")
    small_model.unlink()


def test_the_file_alone_repeats_the_run(cli):
    assert cli("rerun", "m.h5").status == 0
    assert_same("m.h5", "m.rerun.h5")
    with h5py.File("m.rerun.h5") as file:
        assert file["provenance/model_text"].asstr()[()] == MODEL


def test_one_replicate(cli):
    cli("rerun", "m.h5", "--point", 1, "--replicate", 17, "-o", "one.h5")
    one = arrays("one.h5")
    assert (one["point"], one["replicate"], one["points"]) == (1, 17, 3000)
    np.testing.assert_equal(one["observables"][0, 0], arrays("m.h5")["observables"][1, 17])
    cli("rerun", "one.h5")
    assert_same("one.h5", "one.rerun.h5")
    cli("rerun", "m.h5", "--point", "k=3000", "--replicate", 17, "-o", "named.h5")
    assert_same("one.h5", "named.h5")


def test_refusals(cli):
    assert "from 0 to 29" in cli("rerun", "m.h5", "--replicate", 30).err
    assert "has 2 such points" in cli("rerun", "m.h5", "--point", "0,1").err
    assert "is an input" in cli("rerun", "m.h5", "-o", "m.h5", "--overwrite").err


def test_another_stream_version_is_pointed_out(cli):
    with h5py.File("m.h5", "r+") as file:
        file.attrs["stream_version"] = 0
    assert "paths differ" in cli("rerun", "m.h5").err
