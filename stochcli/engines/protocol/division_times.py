"""Adds to any simulator's blocks the times at which each replicate divided."""

from dataclasses import replace

import numpy as np

from stochcli.datasets import DIVISION_TIMES
from stochcli.engines.interface import Batch, Block, Sampling
from stochcli.engines.protocol.cell import Cycles, first_cycle, load_cycles, next_cycle
from stochcli.engines.protocol.wrapping import Wrapped
from stochcli.engines.registry import SimulatorFactory
from stochcli.engines.rng.stream import Stream, seed_stream, state_of
from stochcli.jit.markers import kernel
from stochcli.jit.struct import Struct
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats


class Listing(Struct):
    cycles: Cycles
    seed: int
    stage: int
    point: int
    first_replicate: int
    replicate_step: int
    end_times: Floats
    times: Floats  # (replicate, division)


def listing_divisions(
    factory: SimulatorFactory, compiled: CompiledNetwork, room: int, stochastic: bool
) -> SimulatorFactory:
    _ = list_divisions.address
    return lambda sampling: Wrapped(factory(sampling), DivisionLister(compiled, sampling, room, stochastic))


class DivisionLister:
    def __init__(self, compiled: CompiledNetwork, sampling: Sampling, room: int, stochastic: bool) -> None:
        assert compiled.schedule and compiled.schedule.cycle
        self._cycle, self._room, self._stochastic = compiled.schedule.cycle, room, stochastic
        self._cycles = Cycles(stream=Stream(), origin=sampling.start)

    def __call__(self, batch: Batch, block: Block) -> Block:
        load_cycles(self._cycles, self._cycle, batch.table, stochastic=self._stochastic)
        times = np.full((len(block.endings), self._room), np.nan)
        listing = Listing(
            cycles=self._cycles,
            seed=batch.seed,
            stage=batch.stage,
            point=batch.point,
            first_replicate=batch.replicates[block.first],
            replicate_step=batch.replicates.step,
            end_times=block.endings["end_time"].copy(),
            times=times.ravel(),
        )
        list_divisions(listing)
        return replace(block, arrays={**block.arrays, DIVISION_TIMES: times})


@kernel
def list_divisions(listing: Listing) -> int:
    cycles = listing.cycles
    for position in range(len(listing.end_times)):
        room = len(listing.times) // len(listing.end_times)
        replicate = listing.first_replicate + position * listing.replicate_step
        seed_stream(cycles.stream, (listing.seed, listing.stage, listing.point, replicate))
        first_cycle(cycles, state_of(cycles.stream), cycles.origin)
        while cycles.due <= listing.end_times[position] and cycles.count <= room:
            listing.times[position * room + cycles.count - 1] = cycles.due
            next_cycle(cycles)
    return 0
