"""The state of the pivot engine."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.jit.markers import helper
from stochcli.engines.jit.primitives import LANES
from stochcli.engines.jit.struct import constant
from stochcli.engines.parts.dependencies import readers_of_species, timed_reactions
from stochcli.engines.parts.path import Engine, Path
from stochcli.engines.pivots.computed import TooManyPairs, followers_of_reactions
from stochcli.engines.thinning.records import (
    INLINE_CHANGES,
    RECORD,
    add_placeholders,
    make_records,
    with_special,
)
from stochcli.model.table import Flags, Floats, Indices, Integers, Structure, owners

LANE_BITS = LANES.bit_length() - 1
MOST_VECTORS = 6  # past this many, the tree is quicker than the matrix


class Pivots(Engine):
    """Reactions without reactants have for their pivot the first placeholder, which counts as 1."""

    unsorted: Annotated[NDArray[np.void], RECORD]  # by reaction
    simple: Flags
    follower_start: Indices  # by reaction: see computed.py
    followers: Indices
    reader_start: Indices  # by species: the reactions whose rates follow it
    readers: Indices
    changer_start: Indices  # by species: the reactions that change it
    changers: Indices
    changer_amounts: Integers

    # By position, which sorts the reactions by pivot. A record's `first` is the pivot, `second` the partner.
    records: Annotated[NDArray[np.void], RECORD]
    reactions: Indices
    weights: Floats
    positions: Indices  # by reaction

    group_start: Indices  # by species
    pivot_weights: Floats
    ceilings: Integers
    strikes: Integers  # the rejections left before its ceiling is lowered

    vectors: int  # of the matrix's sums; 0 for a tree
    levels: int  # of the tree
    sums: Floats
    rows: Floats  # the matrix's
    running_weights: Floats  # the tree's, by position
    total: float
    quantum: float

    due: float  # the time of the next trial
    trials_left: int  # in this round
    upkeep_left: int  # the work on ceilings that is worth a rebuild


@helper
def molecules(engine: Pivots, pivot: int) -> int:
    return 1 if pivot == engine.path.table.species_count else int(engine.path.counts[pivot])


def pivot_maker(structure: Structure) -> Callable[[Path], Pivots] | None:
    """None for a model that it cannot take."""
    if len(timed_reactions(structure)):
        return None
    records, simple, _ = make_records(structure, scaled=False)
    try:
        follower_start, followers = followers_of_reactions(structure, simple)
    except TooManyPairs:
        return None
    reactions, leaves = structure.reaction_count, structure.species_count + 2
    vectors = max(1, -(-reactions // LANES)) if reactions <= MOST_VECTORS * LANES else 0
    levels = max(2, -(-(leaves - 1).bit_length() // LANE_BITS))
    by_species = np.argsort(structure.change_species, kind="stable")
    changer_start = np.searchsorted(structure.change_species[by_species], np.arange(leaves))
    shared: dict[str, Indices | Integers] = {
        "follower_start": follower_start,
        "followers": followers,
        "changer_start": changer_start.astype(np.uint32),
        "changers": owners(structure.change_start)[by_species],
        "changer_amounts": structure.change_amount[by_species],
    }

    shared["reader_start"], shared["readers"] = readers_of_species(structure)
    for i in range(INLINE_CHANGES):
        np.minimum(records[f"species{i}"], leaves - 1, out=records[f"species{i}"])

    def make_engine(path: Path) -> Pivots:
        add_placeholders(path)
        return Pivots(
            path=path,
            unsorted=constant(with_special(records, path.watched | (np.diff(follower_start) > 0))),
            simple=constant(simple),
            **{name: constant(array) for name, array in shared.items()},
            records=np.zeros(reactions, RECORD),
            reactions=np.zeros(reactions, np.uint32),
            weights=np.zeros(reactions),
            positions=np.zeros(reactions, np.uint32),
            group_start=np.zeros(leaves, np.uint32),
            pivot_weights=np.zeros(leaves),
            ceilings=np.zeros(leaves, np.int64),
            strikes=np.zeros(leaves, np.int64),
            vectors=vectors,
            levels=levels,
            sums=_aligned_zeros(vectors * LANES or _tree_size(levels, leaves)),
            rows=_aligned_zeros(vectors * LANES * reactions),
            running_weights=np.zeros(0 if vectors else reactions + LANES),
        )

    return make_engine


def _tree_size(levels: int, leaves: int) -> int:
    return sum(LANES << LANE_BITS * depth for depth in range(levels - 1)) + -(-leaves // LANES) * LANES


def _aligned_zeros(size: int) -> Floats:
    """Starting on a cache line."""
    spare = np.zeros(size + 8)
    skipped = -spare.ctypes.data // 8 % 8
    return spare[skipped : skipped + size]
