import json
import os
from pathlib import Path

import h5py
import pytest

from tests.ensembles import FAILING, SCAN, SMALL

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


def test_check_tells_a_finished_result_from_an_unfinished_a_failed_and_a_missing_one(cli):
    assert cli("info", "m.h5", "--check").status == 2
    cli("simulate", *SCAN)
    assert cli("info", "m.h5", "--check") == (0, "", "")
    with h5py.File("m.h5", "r+") as file:
        file["status"][0, 0] = 0
    assert cli("info", "m.h5", "--check") == (3, "", "")
    cli("simulate", *SMALL, "--shard", "1/2", "-o", "empty.h5")
    assert cli("info", "empty.h5", "--check").status == 0
    Path("m.net").write_text(FAILING)
    cli("simulate", *SMALL, "--replicates", 20, "--overwrite")
    assert cli("info", "m.h5", "--check") == (1, "", "")


@pytest.mark.parametrize("command", ["simulate m.net --t-end 1", "run receptor_dimers", "rerun first.h5"])
def test_a_resume_with_nothing_to_do_renews_the_date(cli, command):
    cli("simulate", *SMALL, "-o", "first.h5")
    words = [*command.split(), "--resume", "-o", "x.h5"]
    cli(*words)
    os.utime("x.h5", (1, 1))
    assert cli(*words).status == 0 and os.path.getmtime("x.h5") >= os.path.getmtime("first.h5")
