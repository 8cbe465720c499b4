"""Plots of whole distributions: at one time, over time, and of first-passage times."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from stochcli.results.plots.curves import Curve, PlotRequest, sample_words, time_words
from stochcli.results.plots.grid import MOST_PANELS, PanelGrid
from stochcli.results.plots.style import HEAT, MOST_BANDS, cell_edges
from stochcli.results.selection import Selection
from stochcli.results.stats.histograms import Extent, counts, extent
from stochcli.results.stats.passage import first_passage

_MOST_TILES = 1_500_000  # of all heat maps together
_MOST_TIMES = 501
_LEVELS = np.linspace(0, 1, 2001)  # finer than a panel's pixels
_Z_95 = 1.959964


def histogram(request: PlotRequest, grid: PanelGrid) -> None:
    shown = request.curves(grid, most=12)
    moments = [request.one_time(curve.selection) for curve in shown]
    bins = _common_extent(moments).bins(_bin_count(moments))
    panels = [grid.panel(name, "value", "share of replicates", log_y=request.log) for name in request.names]
    sizes = []
    for selection, (_, style) in zip(moments, shown):
        found = counts(selection, bins)[0, 0]
        sizes.append(found.sum(axis=-1))
        for column, axes in enumerate(panels):
            shares = found[column, : bins.number[column]] / max(1, found[column].sum())
            if len(shown) <= MOST_BANDS:
                axes.stairs(shares, bins.edges(column), color=style.colour, fill=True, alpha=0.2)
            axes.stairs(shares, bins.edges(column), color=style.colour, linestyle=style.dash, linewidth=1.3)
    grid.caption.insert(0, f"Distribution of {sample_words(sizes)} {time_words(moments)}.")


def density(request: PlotRequest, grid: PanelGrid) -> None:
    """As Fig. 5 of Lin, Feng and Hlavacek (2019): a row of panels to compare for each observable."""
    most = max(1, min(12, MOST_PANELS // len(request.names)))
    shown = request.curves(PanelGrid(), most)  # titles take the legend's place
    most_bins = _bin_count([curve.selection for curve in shown])
    most_times = min(_MOST_TIMES, _MOST_TILES // (len(shown) * len(request.names) * most_bins))
    selections = [curve.selection.with_most_times(most_times) for curve in shown]
    bins = _common_extent(selections).bins(most_bins)
    found = [counts(selection, bins)[0] for selection in selections]
    norm = LogNorm(1e-3, 1) if request.log else Normalize(0, 1)
    for column, name in enumerate(request.names):
        for selection, (_, style), table in zip(selections, shown, found):
            heights = np.ma.masked_equal(table[:, column, : bins.number[column]], 0)
            grid.panel(f"{name}\n{style.label}".strip(), "time").pcolormesh(
                cell_edges(selection.time_values),
                bins.edges(column),
                (heights / heights.max(axis=1, keepdims=True)).T,
                cmap=HEAT,
                norm=norm,
                rasterized=True,
            )
    grid.colour_bar = ScalarMappable(norm, HEAT), "frequency, relative to the highest at that time"
    grid.columns = len(shown) if 1 < len(shown) <= 4 and len(request.names) <= 6 else None
    sizes = [table.sum(axis=-1) for table in found]
    grid.caption.insert(0, f"Distribution of {sample_words(sizes)} over time; white where there is none.")


def _common_extent(selections: list[Selection]) -> Extent:
    """Of each observable, over all the selections."""
    each = [extent(selection).pooled((0, 1)) for selection in selections]
    return Extent(*map(np.array, zip(*each))).pooled((0,))


def _bin_count(selections: list[Selection]) -> int:
    n = min(np.count_nonzero(selection.store.status[selection.points[0]]) for selection in selections)
    return int(np.clip(1.5 * np.sqrt(n), 10, 100))


def passage(request: PlotRequest, grid: PanelGrid) -> None:
    add_passage_panel(request.curves(grid), grid, request.log)


def add_passage_panel(shown: Sequence[Curve], grid: PanelGrid, log: bool = False) -> None:
    axes = grid.panel("first passage", "time", "share that has stopped", log_y=log)
    banded, passages = len(shown) <= MOST_BANDS, []
    for selection, style in shown:
        found = first_passage(selection.store, int(selection.points[0]), _LEVELS)
        passages.append(found)
        reached = ~np.isnan(found.quantiles)
        times = np.concatenate([[selection.store.start_time], found.quantiles[reached], [found.horizon]])
        share, error = (
            np.pad(np.append(0, y[reached]), (0, 1), "edge") for y in (found.fractions, found.fraction_se)
        )
        axes.step(times, share, where="post", color=style.colour, linestyle=style.dash)
        if banded:
            low, high = np.clip([share - _Z_95 * error, share + _Z_95 * error], 0, 1)
            style.band(axes, times, low, high, step="post")
    if not log:
        axes.set_ylim(-0.02, 1.02)
    censored = sum(found.n - found.stopped for found in passages)
    sample = sample_words([np.array([found.n for found in passages])])
    grid.caption.append(
        f"First passage: Kaplan-Meier estimate from {sample}{', with its 95% confidence band' * banded}; "
        f"{censored}{' in all' * (len(shown) > 1)} never stopped and count as censored."
    )
