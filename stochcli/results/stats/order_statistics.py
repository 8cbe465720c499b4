"""Exact order statistics of samples too large to hold, in two passes (after Munro and Paterson, 1980).

The first pass keeps every `STRIDE`-th value of each sorted chunk, which bounds the value at any rank
from both sides. The second counts what lies below the bounds and keeps the few values between them.
Values equal to a bound are only counted, so ties cost no memory.
"""

import numpy as np

from stochcli.model.table import Floats, Integers

STRIDE = 128


class Sketch:
    """The first pass. A chunk has a row for each cell, sorted with NaN last."""

    def __init__(self) -> None:
        self._kept: list[Floats] = []

    def add(self, ordered: Floats) -> None:
        self._kept.append(ordered[:, STRIDE - 1 :: STRIDE].copy())

    def brackets(self, ranks: Integers, least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
        """Bounds, by cell and quantile, on the values at each pair of ranks."""
        kept = np.column_stack([least, *self._kept, greatest])
        kept.sort()
        # At least j * STRIDE values are no greater than kept[j], and at most
        # (j - 1) * STRIDE + slack are less than it.
        slack = len(self._kept) * (STRIDE - 1)
        low = np.maximum((ranks[..., 0] - slack) // STRIDE + 1, 0)
        high = np.minimum(ranks[..., 1] // STRIDE + 1, kept.shape[1] - 1)
        highs = np.fmin(np.take_along_axis(kept, high, axis=1), greatest[:, None])
        return np.take_along_axis(kept, low, axis=1), highs


class Bracketed:
    """The second pass, over the same chunks."""

    def __init__(self, lows: Floats, highs: Floats) -> None:
        self._lows, self._highs = lows, highs
        self._up_to_low = np.zeros(lows.shape, np.int64)
        self._inside: dict[tuple[int, int], list[Floats]] = {}

    def add(self, ordered: Floats) -> None:
        for cell, row in enumerate(ordered):
            starts = row.searchsorted(self._lows[cell], side="right")
            ends = row.searchsorted(self._highs[cell], side="left")
            self._up_to_low[cell] += starts
            for level in np.flatnonzero(starts < ends).tolist():
                self._inside.setdefault((cell, level), []).append(row[starts[level] : ends[level]].copy())

    def values(self, ranks: Integers) -> Floats:
        values = np.empty(ranks.shape)
        for cell, level in np.ndindex(self._lows.shape):
            at = (cell, level)
            inside = np.concatenate([[self._lows[at]], *self._inside.pop(at, []), [self._highs[at]]])
            inside.sort()
            values[at] = inside[np.clip(ranks[at] - self._up_to_low[at] + 1, 0, len(inside) - 1)]
        return values
