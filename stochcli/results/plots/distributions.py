"""Plots of whole distributions: the histogram at one time, and the heat map over time."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from stochcli.results.plots.curves import MOST_BANDS, PlotRequest, curves, one_time, sample_words, time_words
from stochcli.results.plots.sheet import MOST_PANELS, Sheet
from stochcli.results.plots.style import HEAT, cell_edges
from stochcli.results.selection import Selection
from stochcli.results.stats.histograms import Extent, counts, extent

_MOST_TILES = 1_500_000  # of all heat maps together
_MOST_TIMES = 501


def histogram(request: PlotRequest, sheet: Sheet) -> None:
    shown = curves(request, sheet, most=12)
    moments = [one_time(request, curve.selection) for curve in shown]
    bins = _common_extent(moments).bins(_bin_count(moments))
    panels = [sheet.panel(name, "value", "share of replicates", log_y=request.log) for name in request.names]
    sizes = []
    for selection, (_, pen) in zip(moments, shown):
        found = counts(selection, bins)[0, 0]
        sizes.append(found.sum(axis=-1))
        for column, axes in enumerate(panels):
            shares = found[column, : bins.number[column]] / max(1, found[column].sum())
            if len(shown) <= MOST_BANDS:
                axes.stairs(shares, bins.edges(column), color=pen.colour, fill=True, alpha=0.2)
            axes.stairs(shares, bins.edges(column), color=pen.colour, linestyle=pen.dash, linewidth=1.3)
    sheet.caption.insert(0, f"Distribution of {sample_words(sizes)} {time_words(moments)}.")


def density(request: PlotRequest, sheet: Sheet) -> None:
    """As Fig. 5 of Lin, Feng and Hlavacek (2019): a row of panels to compare for each observable."""
    shown = curves(request, None, most=max(1, min(12, MOST_PANELS // len(request.names))))
    most_bins = _bin_count([curve.selection for curve in shown])
    most_times = min(_MOST_TIMES, _MOST_TILES // (len(shown) * len(request.names) * most_bins))
    selections = [curve.selection.with_most_times(most_times) for curve in shown]
    bins = _common_extent(selections).bins(most_bins)
    found = [counts(selection, bins)[0] for selection in selections]
    norm = LogNorm(1e-3, 1) if request.log else Normalize(0, 1)
    for column, name in enumerate(request.names):
        for selection, (_, pen), table in zip(selections, shown, found):
            heights = np.ma.masked_equal(table[:, column, : bins.number[column]], 0)
            sheet.panel(f"{name}\n{pen.label}".strip(), "time").pcolormesh(
                cell_edges(selection.time_values),
                bins.edges(column),
                (heights / heights.max(axis=1, keepdims=True)).T,
                cmap=HEAT,
                norm=norm,
                rasterized=True,
            )
    sheet.scale = ScalarMappable(norm, HEAT), "frequency, relative to the highest at that time"
    sheet.columns = len(shown) if 1 < len(shown) <= 4 and len(request.names) <= 6 else None
    sizes = [table.sum(axis=-1) for table in found]
    sheet.caption.insert(0, f"Distribution of {sample_words(sizes)} over time; white where there is none.")


def _common_extent(selections: list[Selection]) -> Extent:
    """Of each observable, over all the selections."""
    each = [extent(selection).pooled((0, 1)) for selection in selections]
    return Extent(*map(np.array, zip(*each))).pooled((0,))


def _bin_count(selections: list[Selection]) -> int:
    n = min(np.count_nonzero(selection.store.status[selection.points[0]]) for selection in selections)
    return int(np.clip(1.5 * np.sqrt(n), 10, 100))
