"""The scaling factor of partial scaling (Lin, Feng and Hlavacek 2019)."""

from stochcli.engines.core.table import Table, row
from stochcli.jit.markers import helper
from stochcli.jit.primitives import multiply_high, wrapping_add
from stochcli.model.table import Integers


def reciprocal_of(poplevel: int) -> int:
    """Just over 2^63 / poplevel, as a word: `jump_at` divides by multiplying with it."""
    return wrapping_add(2**63 // poplevel, 1)


@helper
def jump_at(smallest: int, reciprocal: int, largest_jump: int) -> int:
    """1 / lambda of Eq. 9: max(1, floor(smallest / poplevel)), exactly while smallest x poplevel < 2^63."""
    return max(1, min(multiply_high(smallest << 1, reciprocal), largest_jump))


@helper
def smallest_population(table: Table, reaction: int, counts: Integers) -> int:
    """N_min of Eq. 9: over reactants and products, fixed ones too; 0 for a reaction that has neither."""
    smallest = -1
    for position in row(table.reactant_start, reaction):
        count = counts[table.reactant_species[position]]
        smallest = count if smallest < 0 else min(smallest, count)
    for position in row(table.product_start, reaction):
        count = counts[table.product_species[position]]
        smallest = count if smallest < 0 else min(smallest, count)
    return max(smallest, 0)
