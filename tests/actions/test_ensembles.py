"""Every replicate goes through all the actions, with its own state and stream."""

import json
import signal
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest

from stochcli.ensemble.execution.runner import run_to_file
from stochcli.errors import Interrupted
from stochcli.formats.network_json import network_from_json, network_to_json
from tests.actions.decay import MODEL, ODE, column, files, run
from tests.ensembles import assert_same
from tests.public_data import CASES

PROTOCOL = (
    'simulate_ssa({t_end=>1,suffix=>"first"})',
    'addConcentration("A(x,y~u)","2*Made")',
    'setConcentration("B()","dose")',
    "simulate_ssa({t_end=>1,n_steps=>2})",
    f"simulate({{{ODE},t_end=>2,continue=>1}})",
)


def observables(path):
    with h5py.File(path) as file:
        return file["observables"][0]


def test_the_case_of_a_continuation_with_sample_times(cli):
    assert cli("run", CASES / "continue_sample_times.bngl", "--replicates", 4000, "--seed", 1).status == 0
    made = observables("continue_sample_times.h5")[..., 0]
    assert column("continue_sample_times.gdat", "time").tolist() == [0, 1, 2, 2.25, 2.5, 3]
    assert column("continue_sample_times.gdat", "Made") == pytest.approx(made.mean(axis=0))
    assert Path("continue_sample_times.gdat").read_text().count("# mean of 4000 replicates\n") == 1
    assert made.mean(axis=0) == pytest.approx([0, 5, 10, 12.5, 15, 20], abs=0.25)
    assert made[:, -1].std() == pytest.approx(20**0.5, abs=0.2)
    assert (np.diff(made) >= 0).all()


def test_each_replicate_keeps_its_own_amounts(cli):
    run(cli, *PROTOCOL, options=["--replicates", 30, "--seed", 1])
    first, second = observables("m_first.h5"), observables("m.h5")
    assert len(np.unique(first[:, -1, 0])) > 5
    assert np.array_equal(second[:, 0, 0], first[:, -1] @ [1, 2]) and (second[:, 0, 1] == 50).all()
    assert second[:, 3, 0] == pytest.approx(second[:, 2, 0] / np.e)


def test_a_deterministic_start_is_shared_by_all(cli):
    run(
        cli,
        f"simulate({{{ODE},t_end=>1}})",
        "simulate_ssa({t_end=>2,continue=>1})",
        options=["--replicates", 20],
    )
    left = observables("m.h5")[..., 0]
    assert left[:, 1] == pytest.approx([100 / np.e] * 20) and left[:, 2].std() > 0


@pytest.mark.parametrize(
    "how", ["growing", "shards", "threads", pytest.param("dask", marks=pytest.mark.slow)]
)
def test_the_numbers_do_not_depend_on_how_the_work_is_done(cli, how):
    whole = ["--replicates", 7, "--seed", 5]
    run(cli, *PROTOCOL, options=[*whole, "--outdir", "plain", "--jobs", 1])
    if how == "growing":
        run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 5])
        run(cli, *PROTOCOL, options=["--replicates", 7, "--resume"])
    elif how == "shards":
        for shard in ("0/2", "1/2"):
            run(cli, *PROTOCOL, options=[*whole, "--shard", shard])
        assert cli("merge", "m.shard-0-of-2.h5", "m.shard-1-of-2.h5", "-o", "m.h5").status == 0
    elif how == "dask" and not find_spec("distributed"):
        pytest.skip("Dask is not installed")
    else:
        run(
            cli,
            *PROTOCOL,
            options=[*whole, *(["--jobs", 3] if how == "threads" else ["-j1", "--executor", how])],
        )
    assert np.array_equal(observables("m.h5"), observables("plain/m.h5"))


def test_an_interrupted_run_resumes_to_the_same_numbers(cli, spawn):
    model = MODEL.replace("-> B() k", "<-> B() k, k")
    actions = "simulate_ssa({t_end=>1})", 'simulate({method=>"direct",t_end=>2000,continue=>1})'
    run(cli, *actions, model=model, options=["--replicates", 60, "--seed", 2, "--outdir", "plain"])
    process = spawn("run", "m.bngl", "--replicates", 60, "--seed", 2, "--jobs", 1)
    while not Path("m.h5.parts/1.h5").exists() and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130 and not Path("m.h5").exists()
    assert "--resume" in run(cli, *actions, model=model, status=2)
    run(cli, *actions, model=model, options=["--resume"])
    assert np.array_equal(observables("m.h5"), observables("plain/m.h5"))
    assert Path("m.gdat").read_text() == Path("plain/m.gdat").read_text()
    assert not [name for name in files() if "parts" in name]


MIXED_SEEDS = (
    'simulate_ssa({t_end=>0.5,suffix=>"before"})',
    "simulate_ssa({t_end=>0.5,seed=>7})",
    'addConcentration("B()","dose")',
    "simulate_ssa({t_end=>1,continue=>1,seed=>8})",
    'simulate_ssa({t_end=>1,suffix=>"after"})',
)


def test_rerun_repeats_a_joined_result_or_one_replicate_from_the_file_alone(cli):
    Path("points.csv").write_text("dose\n40\n70\n")
    run(cli, *MIXED_SEEDS, options=["--replicates", 4, "--points", "points.csv", "--set", "k=2"])
    Path("m.bngl").unlink()
    Path("points.csv").unlink()
    before = files()
    assert cli("rerun", "m.h5").status == cli("rerun", "m.h5", "--replicate", 2, "-o", "one.h5").status == 0
    assert np.array_equal(observables("m.rerun.h5"), observables("m.h5"))
    with h5py.File("one.h5") as one, h5py.File("m.h5") as whole:
        assert np.array_equal(one["observables"][:, 0], whole["observables"][:, 2])
    assert cli("rerun", "one.h5").status == 0
    assert np.array_equal(observables("one.rerun.h5"), observables("one.h5"))
    assert files() == sorted([*before, "m.rerun.h5", "one.h5", "one.rerun.h5"])


def test_parts_are_joined_alike_in_any_tiles(cli, monkeypatch):
    run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 1, "--outdir", "whole"])
    monkeypatch.setattr("stochcli.results.hdf5.writer._COPIED_AT_ONCE", 2)
    monkeypatch.setattr("stochcli.results.hdf5.writer._MOST_OPEN", 1)
    run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 1])
    assert_same("m.h5", "whole/m.h5")


@pytest.mark.parametrize("is_the_same", [True, False])
def test_rerun_takes_a_network_that_was_generated_in_another_order(cli, is_the_same):
    run(cli, *PROTOCOL, options=["--seed", 1])
    with h5py.File("m.h5", "r+") as file:
        network = network_from_json(file["provenance/network"].asstr()[()])
        last = len(network.species) - 1

        def renumbered(indices):
            return tuple(last - index for index in indices)

        reactions = [
            each._replace(reactants=renumbered(each.reactants), products=renumbered(each.products))
            for each in reversed(network.reactions)
        ]
        reactions[0] = reactions[0]._replace(factor=reactions[0].factor * (1 if is_the_same else 2))
        groups = tuple(each._replace(species=renumbered(each.species)) for each in network.groups)
        other = replace(network, species=network.species[::-1], reactions=tuple(reactions), groups=groups)
        assert other != network
        file["provenance/network"][()] = network_to_json(other)
    status, _, err = cli("rerun", "m.h5")
    assert status == (0 if is_the_same else 2)
    assert ("in another order" if is_the_same else "the model: its reactions") in err


@pytest.mark.parametrize("seed", [[], ["--seed", 3]])
def test_resuming_keeps_the_seeds_whether_drawn_given_or_the_actions_own(cli, seed):
    run(cli, *MIXED_SEEDS, options=["--replicates", 2, *seed])
    with h5py.File("m.h5") as file:
        first = file["observables"][0]
    run(cli, *MIXED_SEEDS, options=["--replicates", "3e0", "--resume"])
    with h5py.File("m.h5") as file:
        assert np.array_equal(file["observables"][0, :2], first) and len(file["replicate"]) == 3


@pytest.mark.parametrize("as_first_release", [False, True])
def test_a_given_seed_outlasts_any_number_of_resumptions(cli, as_first_release):
    run(cli, "simulate_ssa({t_end=>1,seed=>7})", options=["--seed", 4])
    with h5py.File("m.h5", "r+") as file:
        design = json.loads(file["provenance/design"][()])
        assert design.pop("seed_given")
        if as_first_release:
            file["provenance/design"][()] = json.dumps(design)
        else:
            file.attrs["command"] = ""
    for count in (2, 3):
        run(cli, "simulate_ssa({t_end=>1,seed=>7})", options=["--resume", "--replicates", count])
    with h5py.File("m.h5") as file:
        assert (file.attrs["seed"], len(file["replicate"])) == (4, 3)


@pytest.mark.parametrize("change", [["--seed", 2], ["--set", "dose=3"], ["--n-steps", 7], ["--poplevel", 5]])
def test_resuming_another_run_is_refused_before_it_writes(cli, change):
    run(cli, *MIXED_SEEDS[1:4], options=["--seed", 1])
    before = {name: Path(name).read_bytes() for name in files() if name != "m.net"}
    assert "another run" in run(cli, *MIXED_SEEDS[1:4], options=[*change, "--resume"], status=2)
    assert {name: Path(name).read_bytes() for name in files() if name != "m.net"} == before


def test_resuming_compares_the_initial_amounts_of_every_finished_replicate(cli):
    actions = MIXED_SEEDS[0], MIXED_SEEDS[-1]
    run(cli, *actions, options=["--replicates", 3])
    with h5py.File("m_after.h5", "r+") as file:
        file["initial_amounts"][0, 2, 0] += 1
    assert "began from other amounts" in run(cli, *actions, options=["--resume"], status=2)


def test_a_failed_replicate_stays_failed_while_the_others_go_on(cli):
    model = MODEL.replace("-> B() k", "-> B() if(Made>63,-1,k)")
    actions = "simulate_ssa({t_end=>1})", 'setParameter("k",0)', "simulate_ssa({t_end=>2,continue=>1})"
    assert "turned negative" in run(
        cli, *actions, model=model, options=["--replicates", 40, "--seed", 1], status=1
    )
    with h5py.File("m.h5") as file:
        failed = file["status"][0] == 3
        assert 0 < failed.sum() < 40 and (file["end_time"][0][failed] < 1).all()
        assert np.array_equal(np.isnan(file["observables"][0, :, -1, 0]), failed)


def test_shards_of_a_scan_merge_however_unevenly_the_replicates_divide(cli):
    scan = 'parameter_scan({method=>"ssa",t_end=>1,parameter=>"k",par_min=>1,par_max=>2,n_scan_pts=>10})'
    for shard in ([], ["--shard", "0/2"], ["--shard", "1/2"]):
        run(cli, scan, options=["--replicates", 3, "--seed", 1, *shard])
    assert cli("merge", "m_k.shard-0-of-2.h5", "m_k.shard-1-of-2.h5", "-o", "all.h5").status == 0
    assert_same("m_k.h5", "all.h5")


@pytest.mark.parametrize(
    ("between", "options", "difference"),
    [
        ('setParameter("k",9)', [], "the model's text"),
        ("", ["--t-start", 0], "the options that the actions ran with"),
    ],
)
def test_shards_of_other_actions_are_not_merged(cli, between, options, difference):
    first, second = "simulate_ssa({t_end=>1})", "simulate_ssa({t_end=>2,continue=>1})"
    whole = ["--replicates", 2, "--seed", 1, "--shard"]
    run(cli, first, "", second, options=[*whole, "0/2"])
    run(cli, first, between, second, options=[*whole, "1/2", *options])
    outcome = cli("merge", "m.shard-0-of-2.h5", "m.shard-1-of-2.h5", "-o", "m.h5")
    assert outcome.status == 2 and difference in outcome.err


def test_another_stream_version_is_refused_before_any_table_is_replaced(cli):
    run(cli, *PROTOCOL[3:], options=["--seed", 1])
    with h5py.File("m.h5", "r+") as file:
        file.attrs["stream_version"] = 0
    Path("m.gdat").unlink()
    assert "has stream_version 0" in run(cli, *PROTOCOL[3:], options=["--resume"], status=2)
    assert not Path("m.gdat").exists()


def test_an_overwriting_run_that_is_cut_short_can_be_resumed(cli, monkeypatch):
    run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 1])
    run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 2, "--outdir", "plain"])

    def interrupted(*arguments):
        run_to_file(*arguments)
        raise Interrupted("interrupted.", signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr("stochcli.actions.backends.result_files.run_to_file", interrupted)
        run(cli, *PROTOCOL, options=["--replicates", 3, "--seed", 2, "--overwrite"], status=130)
    assert not Path("m.h5").exists()
    run(cli, *PROTOCOL, options=["--resume"])
    assert_same("m.h5", "plain/m.h5")


def test_a_joined_result_names_its_stochastic_part_and_ends_as_its_last(cli):
    actions = (
        f"simulate({{{ODE},t_end=>1}})",
        'simulate_ssa({t_end=>9,continue=>1,seed=>5,stop_if=>"Left<9"})',
        f"simulate({{{ODE},t_end=>10,continue=>1}})",
    )
    run(cli, *actions)
    facts = json.loads(cli("info", "m.h5", "--json").out)
    assert (facts["method"], facts["seed"], facts["stop_when"], facts["engines"]) == ("ssa", 5, None, {})
