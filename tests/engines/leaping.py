"""What the tests of the leaping methods share."""

from dataclasses import replace

import numpy as np

from stochcli.datasets import asked_for
from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS
from stochcli.formats.load import load_model
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from tests.engines.running import collect, finish

INTEGRATORS = ("euler", "milstein", "adaptive-euler", "adaptive-milstein")


def shipped(name, method, times, replicates, settings=None, burst=None, **options):
    """`burst` replaces the largest gain of a reaction, which no file could list."""
    compiled = compile_network(load_model(name).network)
    if burst:
        changes = compiled.structure.change_amount
        changes = np.where(changes == changes.max(), burst, changes)
        compiled = replace(compiled, structure=replace(compiled.structure, change_amount=changes))
    simulator = METHODS[method].prepare(compiled, options)(
        Sampling(np.array(times, float), arrays=asked_for(amounts=True, final_amounts=True))
    )
    simulator.begin(Batch(bind(compiled, settings), 1, 0, range(replicates)))
    return collect(finish(simulator), len(times))


def engine_at(model, method, **options):
    """An engine at a model's first counts, for running its parts as plain Python."""
    compiled = compile_network(model)
    simulator = METHODS[method].prepare(compiled, options)(Sampling(np.zeros(1)))
    simulator.begin(Batch(bind(compiled), 1, 0, range(1)))
    simulator.advance()
    return simulator.engine
