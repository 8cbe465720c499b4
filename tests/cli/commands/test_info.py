import json

import h5py
import pytest

from tests.ensembles import SCAN

pytestmark = pytest.mark.usefixtures("small_model")


def test_shows_how_a_result_was_made_and_how_far_it_is(cli):
    cli("simulate", *SCAN, "--set", "g=2")
    with h5py.File("m.h5", "r+") as file:
        file["status"][0] = 0
    shown = cli("info", "m.h5").out
    for fact in ("stochsim simulate m.net", "g=2", "3 points of k", "60 of 90 finished", "30 pending"):
        assert fact in shown
    facts = json.loads(cli("info", "m.h5", "--json").out)
    assert (facts["seed"], facts["status"]) == (7, {"pending": 30, "done": 60, "stopped": 0, "failed": 0})


@pytest.mark.parametrize("command", ["info", "rerun"])
def test_refuses_what_is_not_a_result(cli, tmp_path, command):
    cli("simulate", *SCAN)
    (tmp_path / "cut.h5").write_bytes((tmp_path / "m.h5").read_bytes()[:9000])
    (tmp_path / "empty.h5").touch()
    h5py.File("other.h5", "w").close()
    with h5py.File("m.h5", "r+") as file:
        file["provenance/network"][()] = "{}"
    for name in ("cut.h5", "empty.h5", "other.h5", "m.h5", "m.net", "none.h5", "."):
        outcome = cli(command, name)
        assert outcome.status == 2 and outcome.err.startswith(f"error: {name}: ")
