"""A simulator whose batches and blocks a protocol amends in Python, outside the kernels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochcli.datasets import DATASETS, REACTION, SPECIES
from stochcli.engines.interface import Batch, Block, Checkpoint, Failure, Simulator
from stochcli.engines.registry import SimulatorFactory
from stochcli.model.compiler import CompiledNetwork

_OF_EVENTS = (Failure.ENDLESS_EVENTS, Failure.BAD_ASSIGNMENT)


class Wrapped:
    def __init__(
        self,
        inner: Simulator,
        amend_block: Callable[[Batch, Block], Block],
        amend_batch: Callable[[Batch], Batch] = lambda batch: batch,
    ) -> None:
        self._inner, self._amend_block, self._amend_batch = inner, amend_block, amend_batch

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        self._batch = batch
        self._inner.begin(self._amend_batch(batch), checkpoint)

    def lend_cores(self, cores: Callable[[], int]) -> None:
        if hasattr(self._inner, "lend_cores"):
            self._inner.lend_cores(cores)

    def checkpoint(self) -> Checkpoint | None:
        return self._inner.checkpoint()

    def advance(self) -> Block:
        return self._amend_block(self._batch, self._inner.advance())


def hiding_pending(factory: SimulatorFactory, compiled: CompiledNetwork) -> SimulatorFactory:
    """Results hold the model's own species and reactions, and not those made for pending products."""
    initiations = compiled.initiations
    species = compiled.structure.species_count - len(initiations)
    reactions = compiled.structure.reaction_count - len(initiations)
    own_reaction = np.array([*range(reactions), *initiations])
    own_columns = {SPECIES: species, REACTION: reactions}

    def padded(batch: Batch) -> Batch:
        if batch.initial is None:
            return batch
        return replace(batch, initial=np.pad(batch.initial, [(0, 0), (0, len(initiations))]))

    def trimmed(_: Batch, block: Block) -> Block:
        failure, culprit = block.endings["failure"], block.endings["failed_reaction"]
        of_reaction = (culprit >= reactions) & ~np.isin(failure, [*_OF_EVENTS, Failure.EXPLOSION])
        culprit[of_reaction] = own_reaction[culprit[of_reaction]]
        arrays = dict(block.arrays)
        for name in arrays.keys() & DATASETS.keys():
            arrays[name] = arrays[name][:, : own_columns.get(DATASETS[name].axes[-1])].copy()
        return replace(block, arrays=arrays)

    return lambda sampling: Wrapped(factory(sampling), trimmed, padded)
