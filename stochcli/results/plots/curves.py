"""What a plot is asked to show, and the label and colour of each result and point in it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from stochcli.errors import InputError, warn
from stochcli.model.table import Floats, Integers
from stochcli.results.hdf5 import blocks
from stochcli.results.plots.grid import PanelGrid
from stochcli.results.plots.style import COLOURS, DASHES, MOST_STYLES, ORDERED, Dash, spans_decades
from stochcli.results.selection import Selection
from stochcli.results.tables.text import shortened

_MOST_SHADES = 64
_MOST_SHADES_IN_LEGEND = 10


class LineStyle(NamedTuple):
    label: str
    colour: ColorType
    dash: Dash

    def line(self, axes: Axes, x: Floats, y: Floats, dots: bool = False) -> None:
        marker = "o" if dots or np.isfinite(y).sum() == 1 else ""
        axes.plot(x, y, color=self.colour, ls=self.dash, lw=1.5, marker=marker, markersize=3.5, zorder=3)

    def band(self, axes: Axes, x: Floats, low: Floats, high: Floats, **options: Any) -> None:
        axes.fill_between(x, low, high, color=self.colour, alpha=0.17, linewidth=0, **options)


class Curve(NamedTuple):
    selection: Selection  # of one point
    style: LineStyle


@dataclass(frozen=True)
class PlotRequest:
    selections: Sequence[Selection]  # one for each result, with the same names
    at_time: bool  # the times were chosen, or there is only one
    paths: int | None
    parameter: str | None
    log: bool

    @property
    def names(self) -> list[str]:
        return self.selections[0].names

    def result_labels(self) -> list[str]:
        """Empty for a lone result; otherwise as little of each path as tells them apart."""
        paths = [Path(os.path.abspath(selection.store.name)) for selection in self.selections]
        if len({path.stem for path in paths}) == len(paths):
            return [path.stem for path in paths] if len(paths) > 1 else [""]
        common = os.path.commonpath([path.parent for path in paths])
        return [str(path.relative_to(common)) for path in paths]

    def curves(self, grid: PanelGrid, most: int = _MOST_SHADES) -> list[Curve]:
        """One for each result and point. The grid gets their legend."""
        results = len(self.selections)
        most = most if results == 1 else max(1, min(most, MOST_STYLES) // results)
        selections = [fewer_points(selection, most, grid) for selection in self.selections]
        points: list[Selection] = []
        labels = []
        for selection, result in zip(selections, self.result_labels()):
            points += selection.each_point()
            labels += [joined(result, label) for label in point_labels(selection)]
        first = selections[0]
        shown = varying(first)
        if results == 1 and len(shown) == 1:
            styles = shades(
                labels, first.store.parameters[shown[0]], first.parameter_values[:, shown[0]], grid
            )
        elif results == 1 and len(labels) > MOST_STYLES:
            styles = shades(labels, "point", first.point_numbers.astype(float), grid)
        else:
            styles = distinct_styles(labels, grid)
        return list(map(Curve, points, styles))

    def one_time(self, selection: Selection) -> Selection:
        """At the chosen time, or else the last."""
        if self.at_time and len(selection.times) > 1:
            raise InputError("this kind of plot shows one time. Give --time once.")
        return selection.with_most_times(1)


def fewer_points(selection: Selection, most: int, grid: PanelGrid) -> Selection:
    fewer = selection.with_most_points(most)
    if len(fewer.points) < len(selection.points):
        told = f"Showing {len(fewer.points)} of {len(selection.points)} points."
        warn(f"{told} Choose with --point.")
        grid.caption.append(told)
    return fewer


def varying(selection: Selection) -> list[int]:
    """The scanned parameters that differ among the points."""
    store, points = selection.store, selection.points
    first, differs = store.parameter_values(points[:1]), np.zeros(len(store.parameters), bool)
    for chunk in blocks.chunks(len(points), blocks.MOST_VALUES // max(1, first.size)):
        differs |= (store.parameter_values(points[chunk]) != first).any(axis=0)
    return [int(at) for at in np.flatnonzero(differs)]


def point_labels(selection: Selection) -> list[str]:
    shown = varying(selection) or list(range(len(selection.store.parameters)))
    names = [selection.store.parameters[at] for at in shown]
    return [settings_label(names, values) for values in selection.parameter_values[:, shown]]


def settings_label(names: Sequence[str], values: Floats) -> str:
    return joined(*(f"{name} = {value:g}" for name, value in zip(names, values)))


def joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))


def distinct_styles(labels: Sequence[str], grid: PanelGrid) -> list[LineStyle]:
    """Neighbours differ in both colour and dash, so that one curve cannot hide another."""
    styles = [
        LineStyle(label, COLOURS[at % len(COLOURS)], DASHES[at % len(DASHES)])
        for at, label in enumerate(labels)
    ]
    _add_legend(styles, grid)
    return styles


def shades(labels: Sequence[str], name: str, values: Floats, grid: PanelGrid) -> list[LineStyle]:
    """Line styles in the order of one quantity: with a legend for a few, and a colour bar for many."""
    if len(labels) <= _MOST_SHADES_IN_LEGEND:
        places = values.argsort().argsort() / max(1, len(values) - 1)
        styles = [LineStyle(label, ORDERED(place), "-") for label, place in zip(labels, places)]
        _add_legend(styles, grid)
        return styles
    norm = (LogNorm if spans_decades(values) else Normalize)(values.min(), values.max())
    grid.colour_bar = ScalarMappable(norm, ORDERED), shortened(name, 50)
    return [LineStyle(label, ORDERED(norm(value)), "-") for label, value in zip(labels, values)]


def _add_legend(styles: Sequence[LineStyle], grid: PanelGrid) -> None:
    for label, colour, dash in styles:
        if label:
            grid.legend.append((shortened(label, 70), Line2D([], [], color=colour, linestyle=dash)))


def time_words(selections: Sequence[Selection]) -> str:
    times = dict.fromkeys(f"{selection.time_values[0]:g}" for selection in selections)
    return f"at time {' or '.join(times)}"


def sample_words(sizes: Sequence[Integers]) -> str:
    least, greatest = min(n.min() for n in sizes), max(n.max() for n in sizes)
    if least == greatest:
        return f"n = {least} replicate{'s' * int(least != 1)}"
    return f"n = {least} to {greatest} replicates"
