"""The computed factors of propensities, and the instructions that update them after each reaction.

A reaction has a factor if it has a formula, or if a group and a partner cannot stand for its reactants. A
factor depends on its inputs: the observables and species that its formula reads and, in the second case, its
reactants. Reactions of the first kind share the factor of their formula.

A *bundle* is the instructions to run after one reaction. It is interpreted at first, and compiled once that
would repay. Both give the same bits, so when the change comes is no part of a path.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.rates.formulas import run_instruction
from stochcli.jit.markers import helper
from stochcli.jit.primitives import call
from stochcli.jit.struct import Address, Struct, constant
from stochcli.model.program import Code
from stochcli.model.table import NO_FORMULA, Flags, Indices, Integers, Structure, gathered, grouped, owners

_MOST_PAIRS = 5_000_000

EVERY_FACTOR = 1
_MOST_COMPILED = 20_000  # instructions
# What compiling costs, in instructions interpreted: at the least, and for each instruction.
_COMPILER_START, _COMPILER_WORK = 600_000, 6000


class TooManyPairs(Exception):
    """So many rates follow each reaction that the slot table will do better."""


class Factors(NamedTuple):
    """Which reactions have which computed factor, and which change it. Factor 0 is the constant 1."""

    of_reaction: Indices
    user_start: Indices  # by factor: the reactions that have it
    users: Indices
    dependent_start: Indices  # by reaction: the factors with an input that it changes
    dependents: Indices


def find_factors(structure: Structure, simple: Flags) -> Factors:
    reactions = np.arange(structure.reaction_count)
    kinds = np.where(simple, structure.rate_formula, len(structure.formula_start) + reactions)
    _, first_user, of_reaction = np.unique(np.r_[NO_FORMULA, kinds], return_index=True, return_inverse=True)
    dependent_start, dependents = _dependents(structure, simple, first_user[1:] - 1)
    users = grouped(of_reaction[1:], reactions, len(first_user))
    return Factors(of_reaction[1:].astype(np.uint32), *users, dependent_start, dependents + np.uint32(1))


def _dependents(structure: Structure, simple: Flags, computed: Integers) -> tuple[Indices, Indices]:
    """For each reaction, the computed factors with an input that it changes."""
    group_count = len(structure.group_start) - 1
    input_count = group_count + structure.species_count  # the groups, then the species
    reads = structure.code <= Code.SPECIES
    read = structure.first[reads] + group_count * (structure.code[reads] == Code.SPECIES)
    by_formula = grouped(owners(structure.formula_start)[reads], read, len(structure.formula_start) - 1)
    functional = np.flatnonzero(structure.rate_formula[computed] != NO_FORMULA)
    formula_owner, formula_input = _pairs(*by_formula, structure.rate_formula[computed[functional]])
    whole = np.flatnonzero(~simple[computed])
    reactant_owner, reactant = _pairs(structure.reactant_start, structure.reactant_species, computed[whole])
    by_input = grouped(
        np.r_[formula_input, reactant + group_count],
        np.r_[functional[formula_owner], whole[reactant_owner]],
        input_count,
    )

    reaction, changed = _changed_inputs(structure, np.diff(by_input[0]) > 0)
    pair, dependent = _pairs(*by_input, changed)
    return grouped(reaction[pair], dependent, structure.reaction_count)


def find_bundles(structure: Structure, factors: Factors) -> tuple[Indices, Indices, Indices]:
    """Each reaction's bundle, and the ragged list of the bundles' instructions, by their positions.

    A bundle gives the formulas of a reaction's dependents, with what they have in common done once. The first
    is empty, and the second gives every factor's.
    """
    formulas = np.r_[NO_FORMULA, structure.rate_formula[factors.users[factors.user_start[1:-1]]]]
    known = {b"": 0}
    wanted = [np.zeros(0, np.int64), formulas]
    of_reaction = np.zeros(structure.reaction_count, np.uint32)
    for reaction in np.flatnonzero(np.diff(factors.dependent_start)):
        dependents = factors.dependents[slice(*factors.dependent_start[reaction : reaction + 2])]
        of_reaction[reaction] = known.setdefault(dependents.tobytes(), len(wanted))
        if of_reaction[reaction] == len(wanted):
            wanted.append(formulas[dependents])

    bundle, formula = np.repeat(np.arange(len(wanted)), list(map(len, wanted))), np.concatenate(wanted)
    bundle, formula = bundle[formula != NO_FORMULA], formula[formula != NO_FORMULA]
    every_position = np.arange(len(structure.code), dtype=np.uint32)
    owner, positions = _pairs(structure.formula_start, every_position, formula)
    # An instruction reads only lower registers than its own.
    keys, kept = np.unique(bundle[owner] << 32 | structure.target[positions], return_index=True)
    start = np.searchsorted(keys >> 32, np.arange(len(wanted) + 1)).astype(np.uint32)
    return of_reaction, start, positions[kept]


def _changed_inputs(structure: Structure, wanted: Flags) -> tuple[Integers, Integers]:
    """The pairs of a reaction and an input that it changes. It may leave an observable as it was."""
    every_species = np.arange(structure.species_count)
    inputs = np.r_[owners(structure.group_start), every_species + len(structure.group_start) - 1]
    species = np.r_[structure.group_species, every_species]
    weights = np.r_[structure.group_weight, np.ones(structure.species_count)]
    members = np.flatnonzero(wanted[inputs])
    by_species = grouped(species[members], members, structure.species_count)
    change, member = _pairs(*by_species, structure.change_species)
    reaction = owners(structure.change_start)[change].astype(np.int64)
    keys, pair = np.unique(reaction << 32 | inputs[member], return_inverse=True)
    keys = keys[np.bincount(pair, weights[member] * structure.change_amount[change], len(keys)) != 0]
    return keys >> 32, keys & 2**32 - 1


def _pairs(start: Indices, items: Indices, rows: Integers | Indices) -> tuple[Indices, Indices]:
    """Each item of the given rows of a ragged list, beside its row's place among them."""
    if np.diff(start)[rows].sum() > _MOST_PAIRS:
        raise TooManyPairs
    new_start, found = gathered(start, items, rows)
    return owners(new_start), found


class Bundles(Struct):
    path: Trajectory
    start: Indices
    positions: Indices
    work: Integers  # by bundle
    functions: Integers  # by bundle: the address of its machine code, or 0
    interpreted: int  # instructions so far
    own_address: Address
    # Machine code leaves all but the simplest operations to the interpreter: it sets this, and calls that.
    position: int
    interpreter: Address
    _maker: "BundleMaker"

    def compile_if_due(self) -> None:
        self._maker.compile_after(self.interpreted)


@helper
def run_bundle(bundles: Bundles, bundle: int) -> None:
    path = bundles.path
    path.budget -= bundles.work[bundle]
    if bundles.functions[bundle]:
        call(bundles.functions[bundle], bundles.own_address)
        return
    for place in row(bundles.start, bundle):
        run_instruction(path.table, bundles.positions[place], path.counts, path.time)
    bundles.interpreted += bundles.start[bundle + 1] - bundles.start[bundle]


class BundleMaker:
    """Makes the `Bundles` of all the threads of a run, and compiles the machine code that they share."""

    def __init__(self, structure: Structure, start: Indices, positions: Indices) -> None:
        self._structure, self._start, self._positions = structure, start, positions
        self._functions = np.zeros(len(start) - 1, np.int64)
        self._may_compile = len(positions) <= _MOST_COMPILED
        self._compiling = threading.Lock()
        self._library: Any = None

    def make(self, path: Trajectory, interpreter: Address) -> Bundles:
        lengths = np.diff(self._start).astype(np.int64)
        bundles = Bundles(
            path=path,
            start=constant(self._start),
            positions=constant(self._positions),
            work=constant(-(-lengths // (16 if self._may_compile else 4))),
            functions=constant(self._functions),
            interpreter=interpreter,
            _maker=self,
        )
        bundles.own_address = bundles.address
        return bundles

    def compile_after(self, interpreted: int) -> None:
        due = interpreted > _COMPILER_START + _COMPILER_WORK * len(self._positions)
        if due and self._may_compile and self._library is None:
            with self._compiling:
                if self._library is None:
                    self.compile()

    def compile(self) -> None:
        from stochcli.engines.partial_rssa.machine_code import compile_bundles

        rows = np.split(self._positions, self._start[1:-1])
        self._library, self._functions[:] = compile_bundles(self._structure, rows)
