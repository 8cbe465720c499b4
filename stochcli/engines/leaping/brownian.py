"""A Brownian tree (Salis et al. 2006): the Wiener increments that are drawn and not yet used.

A step that is too long is split, and never drawn again, so the noise does not depend on the steps.
The leaves still to be walked are a stack, with the next one on top.
"""

import math

import numpy as np

from stochcli.engines.rng.distributions import normal
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Flags, Floats

_MOST_LEAVES = 24


class Tree(Struct):
    leaves: int
    widths: Floats  # by leaf
    increments: Floats  # by (leaf, reaction); NaN where none is drawn
    noisy: Flags  # by reaction: those that need increments now


def make_tree(reactions: int) -> Tree:
    return Tree(
        widths=np.zeros(_MOST_LEAVES),
        increments=np.zeros(_MOST_LEAVES * reactions),
        noisy=np.zeros(reactions, np.bool_),
    )


@helper
def next_width(tree: Tree) -> float:
    return float(tree.widths[tree.leaves - 1])


@helper
def next_increment(tree: Tree, reaction: int) -> float:
    return float(tree.increments[(tree.leaves - 1) * len(tree.noisy) + reaction])


@helper
def can_halve(tree: Tree) -> bool:
    """Two leaves are kept for cuts that cannot be refused: at the longest step, and at a slow event."""
    return tree.leaves < _MOST_LEAVES - 2


@helper
def plant(tree: Tree, width: float) -> None:
    tree.leaves, tree.widths[0] = 1, width
    for reaction in range(len(tree.noisy)):
        tree.increments[reaction] = math.nan


@helper
def draw_next(tree: Tree, stream: Stream) -> None:
    """Give every noisy reaction an increment over the next leaf, unless it has one."""
    top, deviation = (tree.leaves - 1) * len(tree.noisy), math.sqrt(next_width(tree))
    for reaction in range(len(tree.noisy)):
        if tree.noisy[reaction] and math.isnan(tree.increments[top + reaction]):
            tree.increments[top + reaction] = deviation * normal(stream)


@routine
def split_next(tree: Tree, stream: Stream, width: float) -> None:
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
