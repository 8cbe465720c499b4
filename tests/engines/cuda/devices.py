"""Three places to run the GPU's engine: compiled for a core, under numba's CUDA simulator, and on a GPU."""

import importlib
import os
import subprocess
import sys
from contextlib import chdir
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

from scripts.benchmarks.dsmts import scores, simulated
from stochcli.cli.main import main
from stochcli.datasets import asked_for
from stochcli.engines.core.simulator import simulators
from stochcli.engines.cuda import rounds
from stochcli.engines.cuda.rounds import rounds_maker
from stochcli.engines.interface import Batch, Sampling
from stochcli.formats.protocol_reader import parse_protocol
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from tests.engines.running import collect, expression, finish

SIMULATOR = {"NUMBA_ENABLE_CUDASIM": "1"}
NO_SIMULATOR = {"NUMBA_ENABLE_CUDASIM": "0"}


@cache
def has_gpu():
    probe = [sys.executable, "-c", "from numba import cuda; cuda.current_context()"]
    return bool(find_spec("numba_cuda")) and not (
        subprocess.run(probe, env=os.environ | NO_SIMULATOR, capture_output=True).returncode
    )


def enter_device(name):
    """Sets up a process of its own for "gpu", or for "host": see `compiled.py`."""
    os.environ.update(NO_SIMULATOR)
    if name == "host":
        importlib.import_module("tests.engines.cuda.compiled").install()


def command(folder, arguments):
    """The exit status."""
    with chdir(folder), pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


def dsmts_scores(case):
    return scores(case, simulated(case, "ssa", device="cuda"))


def on_core(
    model,
    times,
    replicates=1,
    *,
    seed=1,
    point=0,
    poplevel=0,
    stop=None,
    protocol=None,
    budget=None,
    start=0.0,
):
    """`budget` makes the path pause that often."""
    protocol = protocol and parse_protocol(protocol, "test.toml", model)
    compiled = compile_network(model, stop=stop and expression(stop), protocol=protocol)
    factory = simulators(compiled, rounds_maker(compiled.structure, poplevel), rounds.start, rounds.advance)
    engine = factory(
        Sampling(np.asarray(times, float), start, arrays=asked_for(amounts=True, final_amounts=True))
    )
    engine.begin(Batch(bind(compiled), seed, point, range(replicates)))
    blocks = []
    while budget and not (blocks and blocks[-1].last):
        engine.budget = budget
        blocks.append(engine.advance())
    return collect(blocks or finish(engine), len(times))
