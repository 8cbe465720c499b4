"""Disjoint sets of blocks. Each is known by its least block, its root, and has a list of events."""

import numpy as np

from stochcli.jit.markers import helper
from stochcli.jit.struct import Struct
from stochcli.model.table import Integers

END = -1  # of a list


class Components(Struct):
    roots: Integers  # by block; its parent, until `settle`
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
def separate(components: Components) -> None:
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
def settle(components: Components) -> None:
    """After the last `join`. A parent is less than its child, so one pass finds every root."""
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
