"""The commands that `info` and the page give repeat a result when pasted, and replace nothing."""

import html
import json
import re
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stochsim
from tests.actions.decay import ODE, run
from tests.ensembles import assert_same

SIMULATE = ("simulate", "m.net", "--t-end", 1, "--n-steps", 2)
DRAWN, OWN = "simulate_ssa({t_end=>0.5})", 'simulate_ssa({t_end=>0.5,seed=>7,suffix=>"own"})'
CONTINUED = "simulate_ssa({t_end=>1,continue=>1})"
BOTH = ["rerun", "run"]
slow = partial(pytest.param, marks=pytest.mark.slow)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def paste(cli, result, made_as=None):
    """Each command of the page in turn. Returns their subcommands."""
    page = cli("report", "-o", "-", "--", result).out
    commands = [html.unescape(text) for text in re.findall('<pre class="command">(.*?)</pre>', page)]
    assert commands == list(json.loads(cli("info", "--json", "--", result).out)["repeat"].values())
    assert commands == re.findall("^repeat +(.*)", cli("info", "--", result).out, re.MULTILINE)
    for _, *words in map(shlex.split, commands):
        before = contents()
        outcome = cli(*words)
        assert outcome.status == 0, outcome.err
        assert before.items() <= contents().items()
        target = Path(words[words.index("--outdir" if words[0] == "run" else "-o") + 1])
        assert_same(result, target / (made_as or result) if target.is_dir() else target)
    return [command.split()[1] for command in commands]


@pytest.mark.parametrize(
    ("options", "result"),
    [
        (["--replicates", 3], "m.h5"),
        (["--seed=4", "--overwrite", "-qoit's.h5", "-j", 1], "it's.h5"),
        slow(["--output=-x.h5", "--scan", f"k={','.join(map(str, np.linspace(1, 2, 150)))}"], "-x.h5"),
        slow(["--seed", 4, "--replicates", 4, "--shard", "1/2"], "m.h5"),
        slow(["--method", "ode"], "m.h5"),
    ],
    ids=["drawn seed", "given seed", "long command", "shard", "ode"],
)
def test_simulate(cli, small_model, options, result):
    assert cli(*SIMULATE, *options).status == 0
    assert paste(cli, result) == ["rerun", "simulate"]


@pytest.mark.slow
def test_a_resumed_result_is_repeated_again_and_again(cli, small_model):
    cli(*SIMULATE, "--replicates", 2)
    cli(*SIMULATE, "--replicates", 3, "--resume")
    assert paste(cli, "m.h5") == paste(cli, "m.h5") == ["rerun", "simulate"]
    assert paste(cli, "m.rerun2.h5") == ["rerun"]


def test_a_result_from_python(cli, small_model):
    stochsim.simulate("m.net", t_end=1, replicates=3, scan={"k": [1, 2]}, output="p.h5").close()
    assert paste(cli, "p.h5") == ["rerun"]


@pytest.mark.parametrize("command", [slow("simulate"), "run"])
def test_merged_shards(cli, command):
    run(cli, DRAWN, CONTINUED)
    for shard in range(2):
        options = ["--seed", 3, "--replicates", 4, f"--shard={shard}/2", f"-o{shard}.h5"]
        assert cli(command, "m.bngl", *options).status == 0
    assert cli("merge", "0.h5", "1.h5", "-o", "all.h5").status == 0
    assert paste(cli, "all.h5", made_as="m.h5") == ["rerun", command]


@pytest.mark.parametrize(
    ("actions", "commands"),
    [
        slow([DRAWN], BOTH),
        slow([DRAWN, CONTINUED], BOTH),
        (['simulate_ssa({t_end=>0.5,suffix=>"first"})', f"simulate({{{ODE},t_end=>1}})"], BOTH),
        slow(["simulate_ssa({t_end=>0.5,seed=>7})", "simulate_ssa({t_end=>1,seed=>8,continue=>1})"], BOTH),
        ([OWN, DRAWN], ["rerun"]),
        slow([OWN, DRAWN, CONTINUED], ["rerun"]),
    ],
    ids=["drawn", "continued", "ode after drawn", "own", "mixed", "mixed and continued"],
)
def test_run(cli, actions, commands):
    run(cli, *actions, options=["--replicates", 2])
    assert paste(cli, "m.h5") == commands


def test_actions_that_read_another_file_are_repeated_from_the_model(cli):
    Path("more.bngl").write_text(f"{DRAWN}\n{CONTINUED}\n")
    run(cli, 'readFile({file=>"more.bngl"})')
    assert paste(cli, "m.h5") == ["run"]
