"""The sparse Jacobian J of the rate equations, and an incomplete factorisation of I - gamma J."""

import numpy as np

from stochcli.engines.core.table import Table, row
from stochcli.engines.rates.flux import Slopes, make_slopes, update_slopes
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import NO_FORMULA, Flags, Floats, Indices, Structure, gathered, owners

# Past this, rates that read large groups would fill the matrix. Leaving those terms out costs iterations of
# the linear solver, and no accuracy.
_MOST_FORMULA_TERMS = 2_000_000
_GENERATIONS = 24
_SMALLEST_PIVOT = 1e-12


class Jacobian(Struct):
    """Compressed rows. Rows and columns go by rank, which puts the best connected species last."""

    slopes: Slopes
    destination: Indices  # the entry that each pair of a slope and a change adds to
    species: Indices  # by rank
    start: Indices
    column: Indices
    diagonal: Indices
    values: Floats
    factors: Floats  # L below the diagonal, 1 / U on it, and U above
    work: Floats  # by rank


def make_jacobian(compiled: CompiledNetwork, registers: int) -> Jacobian:
    structure, size = compiled.structure, compiled.structure.species_count
    slopes = make_slopes(compiled, through_formulas=_formula_terms(structure) <= _MOST_FORMULA_TERMS)
    slopes.adjoints = np.zeros(registers)
    start, changed = gathered(structure.change_start, structure.change_species, owners(slopes.start))
    followed = slopes.species[owners(start)]
    species = np.argsort(np.bincount(np.concatenate([changed, followed]), minlength=size), kind="stable")
    rank = np.argsort(species)
    keys = np.concatenate([rank[changed] << 32 | rank[followed], rank[species] << 32 | rank[species]])
    entries, places = np.unique(keys, return_inverse=True)
    indices = {
        "destination": places[: len(changed)],
        "species": species,
        "start": np.searchsorted(entries >> 32, np.arange(size + 1)),
        "column": entries,
        "diagonal": places[len(changed) :],
    }
    return Jacobian(
        slopes=slopes,
        **{name: constant(array.astype(np.uint32)) for name, array in indices.items()},
        values=np.zeros(len(entries)),
        factors=np.zeros(len(entries)),
        work=np.zeros(size),
    )


def _formula_terms(structure: Structure) -> int:
    functional = structure.rate_formula != NO_FORMULA
    reads = np.diff(structure.read_start).astype(np.int64)[structure.rate_formula[functional]]
    return int((reads * np.diff(structure.change_start)[functional]).sum())


@routine
def update_jacobian(table: Table, jacobian: Jacobian, amounts: Floats, time: float) -> None:
    slopes, values = jacobian.slopes, jacobian.values
    for entry in range(len(values)):
        values[entry] = 0.0
    term = 0
    for reaction in range(table.reaction_count):
        update_slopes(table, slopes, reaction, amounts, time)
        for slope in row(slopes.start, reaction):
            for change in row(table.change_start, reaction):
                values[jacobian.destination[term]] += table.change_amount[change] * slopes.values[slope]
                term += 1


@routine
def multiplies(jacobian: Jacobian, chosen: Flags, rate: float) -> bool:
    """Whether traces of the chosen species would outgrow that rate, alone or by making each other.

    Each Gauss-Seidel sweep is one generation, so this asks for a reproduction number above 1.
    """
    work, largest, halfway = jacobian.work, 0.0, 0.0
    for rank in range(len(work)):
        work[rank] = 1.0 if chosen[jacobian.species[rank]] else 0.0
    for generation in range(_GENERATIONS):
        largest = 0.0
        for rank in range(len(work)):
            if chosen[jacobian.species[rank]]:
                loss, made, work[rank] = rate - jacobian.values[jacobian.diagonal[rank]], 0.0, 0.0
                if loss <= 0:
                    return True
                for entry in row(jacobian.start, rank):
                    made += max(jacobian.values[entry], 0.0) * work[jacobian.column[entry]]
                work[rank] = made / loss
                largest = max(largest, work[rank])
        if largest == 0:
            return False
        if generation == _GENERATIONS // 2:
            halfway = largest
    return largest > 1.1 * halfway


@helper
def copy_to_dense(jacobian: Jacobian, amounts: Floats, columns: Floats) -> None:
    """`columns` is a matrix of zeros by species, stored column after column.

    That of an absent species stays so. Or pivoting would give it a trace, which might multiply.
    """
    species = jacobian.species
    for rank in range(len(species)):
        for entry in row(jacobian.start, rank):
            followed = species[jacobian.column[entry]]
            if amounts[followed] != 0:
                columns[followed * len(species) + species[rank]] = jacobian.values[entry]


@routine
def factorise(jacobian: Jacobian, gamma: float) -> None:
    """ILU(0): Gaussian elimination that keeps only the entries of J's own pattern."""
    start, column, diagonal = jacobian.start, jacobian.column, jacobian.diagonal
    factors, work = jacobian.factors, jacobian.work
    for rank in range(len(work)):
        for entry in row(start, rank):
            work[column[entry]] = -gamma * jacobian.values[entry]
        work[rank] += 1
        for entry in range(start[rank], diagonal[rank]):
            pivot = column[entry]
            factors[entry] = multiplier = work[pivot] * factors[diagonal[pivot]]
            for above in range(diagonal[pivot] + 1, start[pivot + 1]):
                work[column[above]] -= multiplier * factors[above]
        factors[diagonal[rank]] = 1 / work[rank] if abs(work[rank]) > _SMALLEST_PIVOT else 1.0
        for entry in range(diagonal[rank] + 1, start[rank + 1]):
            factors[entry] = work[column[entry]]


@routine
def solve(jacobian: Jacobian, right: Floats, solution: Floats) -> None:
    """L U solution = right, both by species."""
    start, column, diagonal = jacobian.start, jacobian.column, jacobian.diagonal
    factors, work = jacobian.factors, jacobian.work
    for rank in range(len(work)):
        value = right[jacobian.species[rank]]
        for entry in range(start[rank], diagonal[rank]):
            value -= factors[entry] * work[column[entry]]
        work[rank] = value
    for rank in range(len(work) - 1, -1, -1):
        value = work[rank]
        for entry in range(diagonal[rank] + 1, start[rank + 1]):
            value -= factors[entry] * work[column[entry]]
        solution[jacobian.species[rank]] = work[rank] = value * factors[diagonal[rank]]
