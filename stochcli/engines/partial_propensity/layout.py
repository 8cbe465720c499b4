"""Where each reaction stands among the partial propensities (Ramaswamy et al. 2009, section 3.1.2).

A propensity is a rate times two *factors*. The first is the weight of the reaction's group, and the second
times the rate is its partial propensity. Factor 0 is the number 1, and factor i + 1 is the count of species
i. After them come the derived factors, each of one reaction:

    reaction        group   second factor
    0 -> ...        0       0
    A -> ...        A       0
    A + B -> ...    A       B, which is the later species
    A + A -> ...    A       derived: max(A - 1, 0)
    any other       0       derived: the whole propensity, with a rate of 1
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.rates.dependencies import readers_of_species, timed_reactions
from stochcli.jit.struct import constant
from stochcli.model.table import NO_FORMULA, Indices, Integers, Structure, grouped, owners

NO_SPECIES = -1

# An element of the paper's Pi, and of its look-up table L.
ENTRY = np.dtype([("rate", np.float64), ("factor", np.int32), ("reaction", np.int32)])
# An element of its U3: an entry that reads a factor.
LINK = np.dtype([("rate", np.float64), ("group", np.int32), ("reaction", np.int32)])
# `species` is that of a homodimer reaction, or NO_SPECIES.
DERIVED = np.dtype([("reaction", np.int32), ("species", np.int32)])


def lay_out(structure: Structure) -> dict[str, NDArray[Any]]:
    """The constant fields of `PartialEngine`. Their size is in proportion to the number of reactions."""
    group_count, reactions = structure.species_count + 1, np.arange(structure.reaction_count)
    group, factor, elementary = _factorise(structure)
    derived = np.flatnonzero(~elementary | ((group == factor) & (group > 0)))
    factor[derived] = group_count + np.arange(len(derived))

    entry_start, entries = grouped(group, reactions, group_count)
    link_start, links = grouped(factor[factor > 0], reactions[factor > 0], group_count + len(derived))
    links = links[np.lexsort((group[links], factor[links]))]  # those of one group are adjacent
    reader_start, readers = readers_of_species(structure)
    kept = factor[readers] >= group_count
    reader_start, readers = grouped(owners(reader_start)[kept], factor[readers][kept], group_count - 1)
    timed = timed_reactions(structure)
    arrays: dict[str, NDArray[Any]] = {
        "timed": timed,
        "timed_factors": factor[timed].astype(np.uint32),
        "entry_start": entry_start,
        "first_entries": _records(ENTRY, factor=factor[entries], reaction=entries),
        "link_start": link_start,
        "links": _records(LINK, group=group[links], reaction=links),
        "derived": _records(DERIVED, reaction=derived, species=group[derived] - 1),
        "elementary": elementary,
        "reader_start": reader_start,
        "readers": readers,
    }
    return {name: constant(array) for name, array in arrays.items()}


def _factorise(structure: Structure) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """By reaction: its two factors, and whether it is mass action of order two or less."""
    count, reaction = structure.reaction_count, owners(structure.reactant_start)
    order = np.bincount(reaction, structure.reactant_order, count)
    copies = np.bincount(reaction, structure.reactant_copies, count)
    elementary = (structure.rate_formula == NO_FORMULA) & (order == copies) & (order <= 2)
    group, factor = np.zeros((2, count), np.int64)
    has_first, has_second = elementary & (order >= 1), elementary & (order == 2)
    group[has_first] = structure.reactant_species[structure.reactant_start[:-1][has_first]] + 1
    factor[has_second] = structure.reactant_species[structure.reactant_start[1:][has_second] - 1] + 1
    return group, factor, elementary


def _records(dtype: np.dtype[np.void], **columns: Indices | Integers) -> NDArray[np.void]:
    records = np.zeros(len(columns["reaction"]), dtype)
    for name, column in columns.items():
        records[name] = column
    return records
