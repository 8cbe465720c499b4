"""Random bits: xoshiro256++ (Blackman and Vigna 2021), and the uniform and exponential draws on it."""

import math

import numpy as np

from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import multiply_high, shift_right, unlikely, wrapping_add, wrapping_multiply
from stochcli.jit.struct import Struct

# A hot loop keeps these four words in registers, between `state_of` and `set_state`.
State = tuple[int, int, int, int]

GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_MIX_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_MIX_SECOND = 0x94D049BB133111EB - 2**64


class Stream(Struct):
    a: int
    b: int
    c: int
    d: int


@helper
def state_of(stream: Stream) -> State:
    return stream.a, stream.b, stream.c, stream.d


@helper
def set_state(stream: Stream, state: State) -> None:
    stream.a, stream.b, stream.c, stream.d = state


@helper
def _rotate(word: int, bits: int) -> int:
    return word << bits | shift_right(word, 64 - bits)


@helper
def step(state: State) -> tuple[int, State]:
    """64 random bits, and the next state."""
    a, b, c, d = state
    word = wrapping_add(_rotate(wrapping_add(a, d), 23), a)
    c ^= a
    d ^= b
    return word, (a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45))


@helper
def mix(word: int) -> int:
    """SplitMix64's one-to-one scrambling of a word."""
    word = wrapping_add(word, GOLDEN)
    word = wrapping_multiply(word ^ shift_right(word, 30), _MIX_FIRST)
    word = wrapping_multiply(word ^ shift_right(word, 27), _MIX_SECOND)
    return word ^ shift_right(word, 31)


@helper
def seed_stream(stream: Stream, key: State) -> None:
    """Set the state from a key, reversibly: no two keys share one, and each word has the whole key."""
    a, b, c, d = key
    for _ in range(2):
        a = mix(a ^ d)
        b = mix(b ^ a)
        c = mix(c ^ b)
        d = mix(d ^ c)
    set_state(stream, (a, b, c, d))


@helper
def next_word(stream: Stream) -> int:
    word, state = step(state_of(stream))
    set_state(stream, state)
    return word


@helper
def unit_interval(word: int) -> float:
    """A word as a number strictly between 0 and 1."""
    return (shift_right(word, 11) | 1) * 2.0**-53


@helper
def uniform(stream: Stream) -> float:
    return unit_interval(next_word(stream))


@helper
def random_index(stream: Stream, count: int) -> int:
    return multiply_high(next_word(stream), count)


def _ziggurat_edges() -> list[float]:
    """The right edges of 256 layers of equal area under exp(-x) (Marsaglia and Tsang 2000)."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    edges = [_TAIL_START + 1, _TAIL_START]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return [*edges, 0.0]


_TAIL_START = 7.69711747013104972
_EDGES = np.array(_ziggurat_edges())
_HEIGHTS = np.array([math.exp(-edge) for edge in _EDGES])
_WIDTHS = _EDGES[:-1] * 2.0**-53


@helper
def exponential_attempt(word: int) -> tuple[float, bool]:
    """A standard exponential from one word, and whether it stands; if not, call `finish_exponential`."""
    layer = word & 255
    value = (shift_right(word, 11) | 1) * _WIDTHS[layer]
    return value, value < _EDGES[layer + 1]


@routine
def finish_exponential(stream: Stream, word: int) -> float:
    while True:
        layer = word & 255
        value, stands = exponential_attempt(word)
        if stands:
            return value
        if layer == 0:
            return _TAIL_START - math.log(uniform(stream))
        if _HEIGHTS[layer] + (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) * uniform(stream) < math.exp(-value):
            return value
        word = next_word(stream)


@helper
def exponential(stream: Stream) -> float:
    """An exponential variate of mean 1, by the ziggurat. It is never 0."""
    word = next_word(stream)
    value, stands = exponential_attempt(word)
    return finish_exponential(stream, word) if unlikely(not stands) else value
