"""A new dataset needs its declaration and the code that computes it, and nothing else."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stochsim
from stochcli import datasets
from stochcli.engines.core.simulator import KernelSimulator
from stochcli.errors import InputError
from tests.actions.decay import MODEL
from tests.ensembles import SMALL


@pytest.fixture
def doubled(monkeypatch):
    advance = KernelSimulator.advance

    def advance_and_double(simulator):
        block = advance(simulator)
        return replace(block, arrays={**block.arrays, "doubled": 2 * block.observables})

    monkeypatch.setattr(KernelSimulator, "advance", advance_and_double)
    datasets.declare("doubled", datasets.DATASETS[datasets.OBSERVABLES].axes, "twice each output")
    yield
    del datasets.DATASETS["doubled"]


def assert_doubled(path, replicates):
    with stochsim.open_result(path) as result:
        values = result.to_numpy()
        assert values.shape[1] == replicates and values.any() and np.isfinite(values).all()
        np.testing.assert_equal(result.dataset("doubled"), 2 * values)


def test_it_is_written_merged_and_extended(cli, small_model, doubled):
    for shard in (0, 1):
        cli("simulate", *SMALL, "--replicates", 3, "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    assert cli("merge", "0.h5", "1.h5", "-o", "m.h5").status == 0
    assert cli("simulate", *SMALL, "--replicates", 5, "--resume").status == 0
    assert_doubled("m.h5", 5)


def test_it_is_joined(cli, doubled):
    Path("m.bngl").write_text(MODEL + "simulate_ssa({t_end=>1})\nsimulate_ssa({t_end=>2,continue=>1})\n")
    assert cli("run", "m.bngl", "--seed", 1, "--replicates", 2).status == 0
    assert_doubled("m.h5", 2)
    with stochsim.open_result("m.h5") as result, pytest.raises(InputError, match=r"It has .*doubled"):
        result.dataset("tripled")
