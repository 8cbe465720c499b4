"""A reaction packed into one record, so that a trial reads one place in memory."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.parts.path import Path
from stochcli.model.table import (
    NO_FORMULA,
    Flags,
    Floats,
    Indices,
    Integers,
    Structure,
    owners,
)

INLINE_CHANGES = 4
LARGEST_COUNT = 2**63 - 1

# Where a record has no species to name, it names a placeholder after the last species. That holds a count
# too large to be any reaction's smallest. There are several, so that one write need not wait for the last.
PLACEHOLDERS = 16
PLACEHOLDER_COUNT = 2**62


class Width(IntEnum):
    NARROW = 0  # at most three changes
    WIDE = 1
    SPECIAL = 2  # it is watched, or its changes do not fit in a record: the loop leaves it to others


# All that a trial reads. With x the counts, its reaction fires if
#     level + sure < scale * x[first] * (x[second] - repeat),
# where the level is uniform below 2^63.
RECORD = np.dtype(
    [
        ("scale", np.float64),
        ("sure", np.float64),  # the share that is fired in bulk instead
        ("first", np.uint32),
        ("second", np.uint32),
        *((f"species{i}", np.uint32) for i in range(INLINE_CHANGES)),
        *((f"change{i}", np.int8) for i in range(INLINE_CHANGES)),
        ("repeat", np.int8),
        ("doubtful", np.bool_),  # the right side is only a lower bound, so a trial that fails is looked into
        ("plain", np.bool_),  # the right side at the ceilings is a bound: it is mass action, and simple
        ("width", np.int8),
    ],
    align=True,
)


def add_placeholders(path: Path) -> None:
    path.counts = np.r_[path.counts[: path.table.species_count], np.full(PLACEHOLDERS, PLACEHOLDER_COUNT)]


def with_special(records: NDArray[np.void], special: Flags) -> NDArray[np.void]:
    """A copy in which these reactions too are left to others."""
    marked = records.copy()
    marked["width"][special] = Width.SPECIAL
    for i in range(INLINE_CHANGES):
        marked[f"change{i}"][special] = 0
    return marked


def _simple_reactions(structure: Structure) -> Flags:
    """Those with at most two reactants, which both multiply the rate."""
    order = _totals(structure.reactant_start, structure.reactant_order)
    simple: Flags = (order <= 2) & (order == _totals(structure.reactant_start, structure.reactant_copies))
    return simple


def _totals(start: Indices, values: NDArray[np.generic]) -> Integers:
    return np.bincount(owners(start), values.astype(np.float64), len(start) - 1).astype(np.int64)


def make_records(structure: Structure, *, scaled: bool) -> tuple[NDArray[np.void], Flags, Floats]:
    count, placeholder = structure.reaction_count, structure.species_count
    records = np.zeros(count, RECORD)

    start = structure.reactant_start
    order, simple = _totals(start, structure.reactant_order), _simple_reactions(structure)
    changes = np.diff(structure.change_start)
    special = (changes > INLINE_CHANGES) | (
        _totals(structure.change_start, abs(structure.change_amount)) > 127
    )
    records["width"] = np.where(special, Width.SPECIAL, changes == INLINE_CHANGES)
    if scaled:  # the loop takes a jump from the species in the record, which must be all that take part
        fixed_products = _totals(structure.product_start, structure.fixed[structure.product_species])
        simple &= ~special & (changes + fixed_products <= INLINE_CHANGES)

    records["plain"] = simple & (structure.rate_formula == NO_FORMULA)
    records["first"] = records["second"] = placeholder
    with_one, with_two = simple & (order >= 1), simple & (order == 2)
    records["first"][with_one] = structure.reactant_species[start[:-1][with_one]]
    records["second"][with_two] = structure.reactant_species[start[1:][with_two] - 1]
    records["repeat"] = with_two & (records["first"] == records["second"])

    for i in range(INLINE_CHANGES):
        records[f"species{i}"] = (
            placeholder + 1 + (np.arange(count) * INLINE_CHANGES + i) % (PLACEHOLDERS - 1)
        )
        present = (changes > i) & ~special
        positions = structure.change_start[:-1][present] + i
        records[f"species{i}"][present] = structure.change_species[positions]
        records[f"change{i}"][present] = structure.change_amount[positions]
    if scaled:
        filled = changes.copy()
        is_fixed = structure.fixed[structure.product_species]
        for reaction, species in zip(
            owners(structure.product_start)[is_fixed], structure.product_species[is_fixed]
        ):
            if simple[reaction]:
                records[f"species{filled[reaction]}"][reaction] = species
                filled[reaction] += 1
    return records, simple, float(PLACEHOLDER_COUNT) ** (with_one.astype(int) + with_two - 2)
