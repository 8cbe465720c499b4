"""Plots over the scanned parameters at one time: the dose response and the heat map."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from stochcli.model.table import Floats, Integers
from stochcli.results.plots import curves
from stochcli.results.plots.curves import PlotRequest, fewer_points, sample_words, time_words
from stochcli.results.plots.grid import PanelGrid
from stochcli.results.plots.style import HEAT, MOST_BANDS, MOST_STYLES, cell_edges, spans_decades
from stochcli.results.selection import Selection, parameter_index
from stochcli.results.stats.statistics import Statistics, statistics

_MOST_CELLS = 1_000_000  # points times observables
_MOST_DOTS = 50_000
_MOST_MARKED = 40
_MOST_NAMED_TILES = 5


class _Response(NamedTuple):
    """The points of one result that differ only in the dose, in its order."""

    label: str
    settings: dict[str, float]  # of the other parameters that vary
    doses: Floats
    found: Statistics  # by point and observable
    joined: bool = True


def dose(request: PlotRequest, grid: PanelGrid) -> None:
    most = min(_MOST_DOTS, _MOST_CELLS // (4 * len(request.names))) // len(request.selections)
    moments = [fewer_points(request.one_time(selection), most, grid) for selection in request.selections]
    name = request.parameter or _finest_parameter(moments[0])
    responses = [
        response
        for selection, label in zip(moments, request.result_labels())
        for response in _responses(selection, name, label)
    ]
    labels, settings = [response.label for response in responses], responses[0].settings
    if len(moments) == 1 and len(settings) == 1:
        (other,) = settings
        values = np.array([response.settings[other] for response in responses])
        styles = curves.shades(labels, other, values, grid)
    else:
        styles = curves.distinct_styles(labels, grid)
    banded = len(responses) <= MOST_BANDS and all(response.joined for response in responses)
    log_x = spans_decades(np.concatenate([response.doses for response in responses]))
    for column, observable in enumerate(request.names):
        axes = grid.panel(observable, name, log_x=log_x, log_y=request.log)
        for (_, _, doses, found, line), style in zip(responses, styles):
            if banded:
                style.band(axes, doses, *found.quantiles[:, column].T)
            if line:
                style.line(axes, doses, found.mean[:, column], dots=len(doses) <= _MOST_MARKED)
            else:
                style._replace(dash="").line(axes, doses, found.mean[:, column], dots=True)
    sample = sample_words([response.found.n for response in responses])
    band = ", with the band from 5 to 95%" if banded else ""
    grid.caption.insert(0, f"Mean of {sample} {time_words(moments)}{band}.")


def _finest_parameter(selection: Selection) -> str:
    if not selection.store.parameters:
        raise selection.store.fault("has no scan to plot over. Simulate with --scan.")
    distinct = [len(np.unique(values)) for values in selection.parameter_values.T]
    return selection.store.parameters[int(np.argmax(distinct))]


def _responses(selection: Selection, name: str, result: str) -> list[_Response]:
    values, across = selection.parameter_values, parameter_index(selection.store, name)
    others = [at for at in curves.varying(selection) if at != across]
    names = [selection.store.parameters[at] for at in others]
    found = statistics(selection, (0.05, 0.95))

    def along_dose(points: Integers) -> tuple[Floats, Statistics]:
        points = points[values[points, across].argsort()]
        return values[points, across], Statistics._make(array[points, 0] for array in found)

    settings, group = np.unique(values[:, others], axis=0, return_inverse=True)
    if len(settings) > MOST_STYLES or 1 < len(settings) == len(values):  # scattered points make no curves
        return [_Response(result, {}, *along_dose(np.arange(len(values))), joined=False)]
    return [
        _Response(
            curves.joined(result, curves.settings_label(names, setting)),
            dict(zip(names, setting)),
            *along_dose(np.flatnonzero(group.ravel() == at)),
        )
        for at, setting in enumerate(settings)
    ]


def heatmap(request: PlotRequest, grid: PanelGrid) -> None:
    most = _MOST_CELLS // (len(request.names) * len(request.selections))
    moments = [fewer_points(request.one_time(selection), most, grid) for selection in request.selections]
    planes = [_plane(selection, request.parameter) for selection in moments]
    found = [statistics(selection, ()) for selection in moments]
    for column, name in enumerate(request.names):
        means = [each.mean[:, 0, column] for each in found]
        norm = _norm(np.concatenate(means), request.log)
        for plane, mean, label in zip(planes, means, request.result_labels()):
            (x_name, x), (y_name, y) = plane.items()
            axes = grid.panel(f"{name}\n{label}".strip(), x_name, y_name, spans_decades(x), spans_decades(y))
            _draw_map(axes, x, y, mean, norm)
            grid.own_colour_bar(axes, ScalarMappable(norm, HEAT))
    grid.caption.insert(0, f"Mean of {sample_words([each.n for each in found])} {time_words(moments)}.")


def _plane(selection: Selection, horizontal: str | None) -> dict[str, Floats]:
    store, shown = selection.store, curves.varying(selection)
    if len(shown) != 2:
        remedy = "Fix the others with --point NAME=VALUE." if len(shown) > 2 else "Simulate with two --scan."
        raise store.fault(f"a heat map needs 2 parameters that vary, not {len(shown)}. {remedy}")
    if horizontal is not None and parameter_index(store, horizontal) == shown[1]:
        shown.reverse()
    return {store.parameters[at]: selection.parameter_values[:, at] for at in shown}


def _norm(means: Floats, log: bool) -> Normalize:
    shown = means[np.isfinite(means) & ((means > 0) | (not log))]
    least, greatest = (shown.min(), shown.max()) if shown.size else (1, 1)
    if least == greatest:
        least, greatest = (least / 2, least * 2) if log else (least - 1, least + 1)
    return (LogNorm if log else Normalize)(least, greatest)


def _draw_map(axes: Axes, x: Floats, y: Floats, means: Floats, norm: Normalize) -> None:
    """Tiles where the points fill most of a grid, and dots otherwise."""
    (xs, across), (ys, up) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    if len(xs) * len(ys) > 2 * len(means):
        axes.scatter(x, y, c=means, cmap=HEAT, norm=norm, s=18, rasterized=len(x) > 1000)
        return
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[up, across] = means
    edges = cell_edges(xs, spans_decades(xs)), cell_edges(ys, spans_decades(ys))
    axes.pcolormesh(*edges, grid, cmap=HEAT, norm=norm, rasterized=True)
    for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
        if len(values) <= _MOST_NAMED_TILES:
            axis.set_ticks(values, [f"{value:.3g}" for value in values])
            axis.set_ticks([], minor=True)
