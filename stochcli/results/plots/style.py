"""Colours that colour-blind readers can tell apart, and tick labels that are plain text."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Literal, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import ListedColormap
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from stochcli.model.table import Floats

# Okabe and Ito's palette, without the yellow, which a white page hides.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
Dash: TypeAlias = Literal["-", "--", "-.", ":", ""]
DASHES: tuple[Dash, ...] = ("-", "--", "-.", ":")
MOST_STYLES = len(COLOURS) * len(DASHES)
MOST_BANDS = 8  # more would hide each other
HEAT = matplotlib.colormaps["viridis"]
# For curves in an order: the same, short of its pale end.
ORDERED = ListedColormap(HEAT(np.linspace(0, 0.82, 256)))

_SETTINGS = {
    "agg.path.chunksize": 20_000,  # or a long, noisy line overflows the renderer
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "axes.xmargin": 0.02,
    "font.size": 9,
    "legend.borderaxespad": 0,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.3,
    "svg.hashsalt": "stochsim",
    "text.parse_math": False,  # `$` marks a fixed species, never a formula
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


def styled() -> AbstractContextManager[None]:
    """Our settings in place of the user's. A figure must be both drawn and saved inside it."""
    return matplotlib.style.context(["default", _SETTINGS])


def spans_decades(values: Floats) -> bool:
    """Whether scanned values lie more evenly on a logarithmic axis."""
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 10 * distinct[0]:
        return False
    linear, logarithmic = np.diff(distinct), np.diff(np.log(distinct))
    return bool(logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def cell_edges(centres: Floats, logarithmic: bool = False) -> Floats:
    """The edges of a heat map's cells, halfway between rising centres."""
    if logarithmic:
        edges: Floats = np.exp(cell_edges(np.log(centres)))
        return edges
    if len(centres) == 1:
        return np.linspace(centres.item() - 0.5, centres.item() + 0.5, 2)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.hstack([2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]])


def label_ticks(axis: Axis) -> None:
    logarithmic = axis.get_scale() == "log"
    axis.set_major_locator(_Decades() if logarithmic else _Spaced("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(_Numbers())
    axis.set_minor_formatter(NullFormatter())


class _Spaced(MaxNLocator):
    """Round numbers, of which a horizontal axis keeps only as many as have room for their labels."""

    def __call__(self) -> Sequence[float]:
        ticks = list(super().__call__())
        if not isinstance(self.axis, XAxis):
            return ticks
        room = 4.5 * self.axis.get_tick_space()  # in digits
        needed = len(ticks) * (max(map(len, _Numbers().format_ticks(ticks))) + 1)
        stride = math.ceil(needed / max(room, 1))
        return ticks if stride == 1 else ticks[1::stride]


class _Decades(LogLocator):
    """Powers of ten; round numbers where the axis is too short to hold two of those."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        if 0 < vmin < vmax < 100 * vmin:
            locator = LogLocator(subs=(1, 2, 5)) if vmax > 5 * vmin else MaxNLocator(4)
            return [tick for tick in locator.tick_values(vmin, vmax) if tick > 0]
        return super().tick_values(vmin, vmax)


class _Numbers(Formatter):
    """Whole labels, with no offset in a corner: all as 250000 or all as 2.5e5."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        plain = [np.format_float_positional(value + 0.0, 13, fractional=False, trim="-") for value in values]
        powers = [np.format_float_scientific(value, 12, trim="-", exp_digits=1) for value in values]
        powers = [
            text.replace("+", "").replace(".e", "e") if value else "0" for text, value in zip(powers, values)
        ]
        longest = max(map(len, plain), default=0)
        return plain if longest <= 5 or longest <= max(map(len, powers)) else powers
