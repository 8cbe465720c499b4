"""HiER-leap's blocks of species, chosen so that few events span them, and their components in one leap."""

import re

import numpy as np

from stochcli.engines.rates.dependencies import readers_of_species
from stochcli.jit.markers import helper
from stochcli.jit.struct import Struct
from stochcli.model.binding import bind
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, Indices, Integers, Structure, grouped, owners

_COMPARTMENT = re.compile(r"@(\w+):|[^@]*@(\w+)")  # as in `@cell::X()`, or in `X()@cell`
_MOST_CROSSING = 0.05  # of the events that involve a block

END = -1  # of a list


def involved_species(structure: Structure) -> tuple[Indices, Indices]:
    """For each reaction, the species that it reads or changes, without the fixed ones."""
    reader_start, readers = readers_of_species(structure)
    species = np.concatenate([owners(reader_start), structure.change_species])
    reactions = np.concatenate([readers, owners(structure.change_start)])
    varies = ~structure.fixed[species]
    return grouped(reactions[varies], species[varies], structure.reaction_count)


def find_blocks(compiled: CompiledNetwork) -> Integers:
    """By species, its block, numbered from 0: its compartment if there are several, or else its cluster."""
    numbers: dict[str, int] = {}
    matches = (_COMPARTMENT.match(species.name) for species in compiled.network.species)
    blocks = [numbers.setdefault(match[1] or match[2] if match else "", len(numbers)) for match in matches]
    return np.array(blocks, np.int64) if len(numbers) > 1 else _cluster(compiled)


def _cluster(compiled: CompiledNetwork) -> Integers:
    """Start from a block for each species. In each round, a block that too many of its events leave joins
    the neighbour with which it shares the most, so the number of such blocks at least halves."""
    start, species = involved_species(compiled.structure)
    reaction = owners(start)
    traffic, anchor = _traffic(compiled)[reaction], species[start[reaction]]
    blocks = np.arange(compiled.structure.species_count)
    while True:
        count, here, there = int(blocks.max(initial=0)) + 1, blocks[species], blocks[anchor]
        apart = here != there
        one, other = np.concatenate([here[apart], there[apart]]), np.concatenate([there[apart], here[apart]])
        pairs, pair = np.unique(one * count + other, return_inverse=True)
        shared = np.bincount(pair, np.tile(traffic[apart], 2))
        crossing = np.bincount(pairs // count, shared, count)
        first = species == anchor
        inner = np.bincount(here[first], traffic[first], count)
        leaky = np.flatnonzero(crossing > _MOST_CROSSING * np.maximum(inner, crossing))
        if not len(leaky):
            return blocks
        ranked = pairs[np.lexsort((-shared, pairs // count))]
        closest = ranked[np.searchsorted(ranked // count, leaky)] % count
        blocks = _joined(count, leaky, closest)[blocks]


def _traffic(compiled: CompiledNetwork) -> Floats:
    """Each reaction's mass-action propensity at the model's own values, with a molecule added to each
    species. It is only a guide: every partition gives exact results."""
    structure, table = compiled.structure, bind(compiled)
    with np.errstate(all="ignore"):
        logs = structure.reactant_order * np.log1p(table.initial)[structure.reactant_species]
        traffic = table.rate * np.exp(np.bincount(owners(structure.reactant_start), logs, len(table.rate)))
    bounded: Floats = np.clip(np.nan_to_num(traffic), 0, 1e200)
    return bounded


def _joined(count: int, blocks: Integers, targets: Integers) -> Integers:
    """New numbers for `count` blocks, once each of those given has joined its target."""
    parents = list(range(count))

    def root(block: int) -> int:
        while parents[block] != block:
            parents[block] = parents[parents[block]]
            block = parents[block]
        return block

    for block, target in zip(blocks.tolist(), targets.tolist()):
        parents[root(block)] = root(target)
    return np.unique([root(block) for block in range(count)], return_inverse=True)[1]


class Components(Struct):
    """Disjoint sets of blocks. Each is known by its least block, its root, and has a list of events."""

    roots: Integers  # by block; its parent, until `flatten_components`
    next_member: Integers  # by block; a root's list of blocks starts with itself
    first_link: Integers  # by root
    link_count: int
    events: Integers  # by link
    next_link: Integers


def make_components(blocks: int, links: int) -> Components:
    return Components(
        **{name: np.zeros(blocks, np.int64) for name in ("roots", "next_member", "first_link")},
        **{name: np.zeros(links, np.int64) for name in ("events", "next_link")},
    )


@helper
def reset_components(components: Components) -> None:
    """Make each block a component without events."""
    for block in range(len(components.roots)):
        components.roots[block] = block
        components.next_member[block] = components.first_link[block] = END
    components.link_count = 0


@helper
def _root(components: Components, block: int) -> int:
    roots = components.roots
    while roots[block] != block:
        roots[block] = roots[roots[block]]
        block = roots[block]
    return block


@helper
def join(components: Components, one: int, other: int) -> None:
    one, other = _root(components, one), _root(components, other)
    components.roots[max(one, other)] = min(one, other)


@helper
def flatten_components(components: Components) -> None:
    """Point each block at its root, after the last `join`. Parents come first, so one pass will do."""
    for block in range(len(components.roots)):
        root = components.roots[block] = components.roots[components.roots[block]]
        if root != block:
            components.next_member[block] = components.next_member[root]
            components.next_member[root] = block


@helper
def prepend(components: Components, block: int, event: int) -> None:
    """Put an event first in the list of a block's component, unless it is there already."""
    root, link = components.roots[block], components.link_count
    first = components.first_link[root]
    if first == END or components.events[first] != event:
        components.events[link], components.next_link[link] = event, first
        components.first_link[root], components.link_count = link, link + 1
