"""An indexed priority queue (Gibson and Bruck 2000): a binary heap that knows where each item is."""

import math

import numpy as np

from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Floats, Indices

# Keys that are times must stay within this many mean waiting times of their origin, which leaves a waiting
# time 30 bits. Further out they would round to ties, and the heap's layout would decide between reactions.
MOST_WAITS = 2.0**22


class Queue(Struct):
    """Node 0 has the least key. The children of node n are 2n + 1 and 2n + 2."""

    keys: Floats  # by node, and then one that stays infinite, so that no node has an only child
    items: Indices  # by node
    nodes: Indices  # by item


def make_queue(size: int) -> Queue:
    return Queue(keys=np.zeros(size + 1), items=np.zeros(size, np.uint32), nodes=np.zeros(size, np.uint32))


@helper
def clear(queue: Queue) -> None:
    """Give every item an infinite key."""
    for item in range(len(queue.items)):
        _put(queue, item, item, math.inf)
    queue.keys[len(queue.items)] = math.inf


@helper
def key_of(queue: Queue, item: int) -> float:
    return float(queue.keys[queue.nodes[item]])


@routine
def set_key(queue: Queue, item: int, key: float) -> None:
    keys, node = queue.keys, queue.nodes[item]
    while node > 0 and key < keys[(node - 1) >> 1]:
        parent = (node - 1) >> 1
        _put(queue, node, queue.items[parent], keys[parent])
        node = parent
    while 2 * node + 1 < len(queue.items):
        child = 2 * node + 1 + (keys[2 * node + 2] < keys[2 * node + 1])
        if not keys[child] < key:
            break
        _put(queue, node, queue.items[child], keys[child])
        node = child
    _put(queue, node, item, key)


@helper
def _put(queue: Queue, node: int, item: int, key: float) -> None:
    queue.keys[node], queue.items[node], queue.nodes[item] = key, item, node
