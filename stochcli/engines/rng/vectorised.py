"""Random words and exponential waits, made a block at a time in vector lanes, for the loops of trials.

Each block is SplitMix64 on a counter, under a key from the path's stream. Only integer operations and the
four of arithmetic are used, so every processor gives the same numbers, with or without vector instructions.
"""

import math

import numpy as np

from stochcli.engines.rng.stream import GOLDEN, Stream, mix, next_word
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import (
    LANES,
    bits_float,
    float_bits,
    shift_right,
    wrapping_add,
    wrapping_multiply,
)
from stochcli.jit.struct import Struct, aligned_zeros
from stochcli.model.table import Floats, Integers

BLOCK = 128

_ONE = float_bits(1.0)
_ROOT_OF_HALF = float_bits(math.sqrt(0.5))
_MANTISSA = 2**52 - 1
_TWO_TO_52 = float_bits(2.0**52)
_LOG_TWO = math.log(2)


class Draws(Struct):
    start: int  # the two halves of the block's key
    mask: int
    words: Integers  # and one more, for a loop that looks ahead
    waits: Floats  # infinite ones follow the block, so a search for some time stops there too
    taken: int


def make_draws() -> Draws:
    waits = aligned_zeros(BLOCK + LANES, np.float64)
    waits[BLOCK:] = math.inf
    return Draws(words=aligned_zeros(BLOCK + 1, np.int64), waits=waits)


@helper
def fraction_of(word: int) -> float:
    """The word's high 52 bits, as a number strictly between 0 and 1."""
    return bits_float(shift_right(word, 12) | _ONE) - (1 - 2.0**-53)


@helper
def minus_log(value: float) -> float:
    """For a value between 0 and 1, to a few units of the last place: value = 2^e m with m near 1, and
    ln m = 2 atanh(s) = 2 (s + s^3 / 3 + ...) with s = (m - 1) / (m + 1), which is under 0.172."""
    bits = float_bits(value) + (_ONE - _ROOT_OF_HALF)
    halvings = (2.0**52 + 1023) - bits_float(shift_right(bits, 52) | _TWO_TO_52)
    near_one = bits_float((bits & _MANTISSA) + _ROOT_OF_HALF)
    s = (near_one - 1) / (near_one + 1)
    square = s * s
    fourth = square * square
    even = 2 + fourth * (2 / 5 + fourth * (2 / 9 + fourth * (2 / 13 + fourth * (2 / 17))))
    odd = 2 / 3 + fourth * (2 / 7 + fourth * (2 / 11 + fourth * (2 / 15 + fourth * (2 / 19))))
    return halvings * _LOG_TWO - s * (even + square * odd)


@routine
def draw_words(draws: Draws, stream: Stream) -> None:
    """Begin a block: draw its key and its words."""
    start, mask = next_word(stream), next_word(stream)
    for index in range(BLOCK):
        draws.words[index] = _keyed(start, mask, index)
    draws.start, draws.mask, draws.taken = start, mask, 0


@routine
def draw_waits(draws: Draws) -> None:
    """Draw the exponential waits of the present block."""
    start, mask = draws.start, draws.mask
    for index in range(BLOCK):
        draws.waits[index] = minus_log(fraction_of(_keyed(start, mask, BLOCK + index)))


@helper
def _keyed(start: int, mask: int, index: int) -> int:
    return mix(wrapping_add(start, wrapping_multiply(index, GOLDEN)) ^ mask)
