"""The least that firing events one by one can cost: a random word, a look-up and three additions."""

import time

import numpy as np

from stochcli.engines.rng.stream import step
from stochcli.jit.markers import kernel
from stochcli.jit.primitives import multiply_high
from stochcli.jit.struct import Struct
from stochcli.model.table import Indices, Integers

EVENTS = 100_000_000
SPECIES, REACTIONS = 32, 64


class Updates(Struct):
    species: Indices  # three for each reaction
    counts: Integers


@kernel
def fire_blindly(updates: Updates) -> int:
    state = 1, 2, 3, 4
    for _ in range(EVENTS):
        word, state = step(state)
        first = 3 * multiply_high(word, REACTIONS)
        for change in range(3):
            updates.counts[updates.species[first + change]] += 1
    return 0


def floor_nanoseconds() -> float:
    species = np.random.default_rng(1).integers(SPECIES, size=3 * REACTIONS, dtype=np.uint32)
    updates = Updates(species=species, counts=np.zeros(SPECIES, np.int64))
    fire_blindly(updates)
    began = time.process_time()
    fire_blindly(updates)
    return 1e9 * (time.process_time() - began) / EVENTS
