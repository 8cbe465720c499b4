"""One step of the chemical Langevin equation, as the real number of times that each fast reaction fires.

Euler-Maruyama:  a_k h + sqrt(a_k) dW_k
Milstein adds:   1/2 sum over j of sqrt(a_j / a_k) (sum over i of v_ji da_k/dx_i) I_jk

I_jk, the double Itô integral, is dW_j dW_k / 2, less h / 2 if j = k, plus the Lévy area. Each part is a sum
of products p_j q_k. So the sum over j passes through the species, and no pair of reactions is ever listed.
"""

import math
from typing import Any

import numpy as np

from stochcli.engines.core.table import fill, row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.leaping.dependency_graph import DependencyGraph
from stochcli.engines.leaping.state import LeapingEngine, leaping_fields
from stochcli.engines.leaping.thresholds import ThresholdGuard
from stochcli.engines.rng.distributions import normal
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Flags, Floats, Indices, Integers

_MOST_LEAVES = 24

_TERMS = 10  # of the Fourier series of a Lévy area (Kloeden and Platen 1992, section 10.3)
_TAIL = math.sqrt(1 / 12 - sum(1 / r**2 for r in range(1, _TERMS + 1)) / (2 * math.pi**2))
_NONE, _SEVERAL = -1, -2


class BrownianTree(Struct):
    """The Wiener increments that are drawn and not yet used (Salis et al. 2006).

    A step that is too long is split, and never drawn again, so the noise does not depend on the steps.
    The leaves still to be walked are a stack, with the next one on top.
    """

    leaves: int
    widths: Floats  # by leaf
    increments: Floats  # by (leaf, reaction); NaN where none is drawn
    noisy: Flags  # by reaction: those that need increments now


def make_tree(reactions: int) -> BrownianTree:
    return BrownianTree(
        widths=np.zeros(_MOST_LEAVES),
        increments=np.zeros(_MOST_LEAVES * reactions),
        noisy=np.zeros(reactions, np.bool_),
    )


@helper
def next_width(tree: BrownianTree) -> float:
    return float(tree.widths[tree.leaves - 1])


@helper
def next_increment(tree: BrownianTree, reaction: int) -> float:
    return float(tree.increments[(tree.leaves - 1) * len(tree.noisy) + reaction])


@helper
def can_halve(tree: BrownianTree) -> bool:
    """Whether a split has room. Two leaves are kept for the cuts at the longest step and a slow event."""
    return tree.leaves < _MOST_LEAVES - 2


@helper
def reset_tree(tree: BrownianTree, width: float) -> None:
    tree.leaves, tree.widths[0] = 1, width
    for reaction in range(len(tree.noisy)):
        tree.increments[reaction] = math.nan


@helper
def draw_next(tree: BrownianTree, stream: Stream) -> None:
    """Give every noisy reaction an increment over the next leaf, unless it has one."""
    top, deviation = (tree.leaves - 1) * len(tree.noisy), math.sqrt(next_width(tree))
    for reaction in range(len(tree.noisy)):
        if tree.noisy[reaction] and math.isnan(tree.increments[top + reaction]):
            tree.increments[top + reaction] = deviation * normal(stream)


@routine
def split_next(tree: BrownianTree, stream: Stream, width: float) -> None:
    """Cut the next leaf at a width, by the Brownian bridge: halves differ from dW / 2 with variance h / 4."""
    whole, later = next_width(tree), (tree.leaves - 1) * len(tree.noisy)
    share = width / whole
    deviation = math.sqrt(width * (1 - share))
    for reaction in range(len(tree.noisy)):
        both = tree.increments[later + reaction]
        first = math.nan if math.isnan(both) else share * both + deviation * normal(stream)
        tree.increments[later + len(tree.noisy) + reaction] = first
        tree.increments[later + reaction] = both - first
    tree.widths[tree.leaves - 1], tree.widths[tree.leaves] = whole - width, width
    tree.leaves += 1


class Langevin(LeapingEngine):
    fast: Indices  # the first `fast_count` are the fast reactions
    fast_count: int
    coupled: Indices  # the same for those of them whose noise does not commute with another's
    coupled_count: int
    # By reaction:
    fluxes: Floats  # a_k at the real `amounts`
    noise: Floats  # dW_k
    extents: Floats  # the result
    first_factor: Floats
    second_factor: Floats
    # By species:
    passed: Floats
    changer: Integers
    shared: Flags


def langevin_fields(path: Trajectory, graph: DependencyGraph, guard: ThresholdGuard) -> dict[str, Any]:
    reactions, species = path.table.reaction_count, path.table.species_count
    by_reaction = ("fluxes", "noise", "extents", "first_factor", "second_factor")
    return {
        **leaping_fields(path, graph, guard),
        **{name: np.zeros(reactions, np.uint32) for name in ("fast", "coupled")},
        **{name: np.zeros(reactions) for name in by_reaction},
        "passed": np.zeros(species),
        "changer": np.zeros(species, np.int64),
        "shared": np.zeros(species, np.bool_),
    }


@helper
def euler(engine: Langevin, width: float) -> None:
    for position in range(engine.fast_count):
        reaction = engine.fast[position]
        flux = engine.fluxes[reaction]
        engine.extents[reaction] = flux * width + math.sqrt(flux) * engine.noise[reaction]


@helper
def own_slope(engine: Langevin, reaction: int) -> float:
    """How much a reaction's rate changes when it fires once."""
    slope = 0.0
    for position in row(engine.graph.input_start, reaction):
        slope += engine.graph.input_change[position] * engine.slopes[position]
    return slope


@helper
def add_milstein(engine: Langevin, width: float) -> None:
    """All of Milstein's term but the areas. It needs the `slopes`."""
    _add_product(engine, engine.fast, engine.fast_count, engine.noise, engine.noise, 0.5)
    for position in range(engine.fast_count):
        reaction = engine.fast[position]
        engine.extents[reaction] -= own_slope(engine, reaction) * width / 4


@routine
def add_random_areas(engine: Langevin, width: float) -> None:
    """Draw the Lévy areas, given the increments. Term 0 stands for the tail of the series."""
    find_coupled(engine)
    stream, root = engine.path.stream, math.sqrt(width)
    for term in range(_TERMS + 1 if engine.coupled_count else 0):
        for position in range(engine.coupled_count):
            reaction = engine.coupled[position]
            standard = engine.noise[reaction] / root
            engine.first_factor[reaction] = normal(stream)
            engine.second_factor[reaction] = math.sqrt(2.0) * standard + normal(stream) if term else standard
        add_area(engine, width / (2 * math.pi * term) if term else width * _TAIL)
    engine.path.budget -= 5 * _TERMS * engine.coupled_count


@helper
def add_area(engine: Langevin, weight: float) -> None:
    """Take in a part of I_jk that is weight (p_j q_k - p_k q_j), for the first and second factors p and q."""
    first, second = engine.first_factor, engine.second_factor
    _add_product(engine, engine.coupled, engine.coupled_count, first, second, weight)
    _add_product(engine, engine.coupled, engine.coupled_count, second, first, -weight)


@routine
def _add_product(engine: Langevin, members: Indices, count: int, p: Floats, q: Floats, weight: float) -> None:
    """Take in a part of I_jk that is weight p_j q_k, for j and k among the members."""
    table, graph = engine.path.table, engine.graph
    fill(engine.passed, 0.0)
    for member in range(count):
        source = members[member]
        strength = math.sqrt(engine.fluxes[source]) * p[source]
        for change in row(table.change_start, source):
            engine.passed[table.change_species[change]] += table.change_amount[change] * strength
    for member in range(count):
        reaction, response = members[member], 0.0
        for position in row(graph.input_start, reaction):
            response += engine.slopes[position] * engine.passed[graph.input_species[position]]
        if engine.fluxes[reaction] > 0:
            root = math.sqrt(engine.fluxes[reaction])
            engine.extents[reaction] += weight * response * q[reaction] / (2 * root)


@helper
def find_coupled(engine: Langevin) -> None:
    """List the fast reactions on either side of a species that one changes and another follows."""
    table, graph = engine.path.table, engine.graph
    for species in range(len(engine.changer)):
        engine.changer[species], engine.shared[species] = _NONE, False
    for member in range(engine.fast_count):
        for change in row(table.change_start, engine.fast[member]):
            species = table.change_species[change]
            engine.changer[species] = member if engine.changer[species] == _NONE else _SEVERAL
    for member in range(engine.fast_count):
        for position in row(graph.input_start, engine.fast[member]):
            species = graph.input_species[position]
            if engine.changer[species] != _NONE and engine.changer[species] != member:
                engine.shared[species] = True
    engine.coupled_count = 0
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        follows = _any_shared(engine, graph.input_species, row(graph.input_start, reaction))
        if follows or _any_shared(engine, table.change_species, row(table.change_start, reaction)):
            engine.coupled[engine.coupled_count] = reaction
            engine.coupled_count += 1


@helper
def _any_shared(engine: Langevin, species: Indices, positions: range) -> bool:
    for position in positions:
        if engine.shared[species[position]]:
            return True
    return False
