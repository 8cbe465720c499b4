"""Each reaction's scaling factor or class along one replicate.

As Fig. 7 of Lin, Feng and Hlavacek (2019), and Figs. 2 and 3 of Harris and Clancy (2006), against time.
"""

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.patches import Patch

from stochcli import datasets
from stochcli.engines.interface import ReactionClass
from stochcli.engines.registry import CLASS, METHODS
from stochcli.errors import InputError, Location
from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.plots.curves import PlotRequest, curves, joined
from stochcli.results.plots.grid import PanelGrid
from stochcli.results.plots.style import HEAT, cell_edges
from stochcli.results.selection import Selection

_CLASS_COLOURS = ListedColormap(HEAT(np.linspace(0, 1, len(ReactionClass))))
_MOST_PANELS = 6
_MOST_TIMES = 501
_MOST_REACTIONS = 1000
_MOST_TICKED = 12


def has_diagnostics(selection: Selection) -> bool:
    return datasets.DIAGNOSTICS in selection.store.datasets


def diagnostics(request: PlotRequest, grid: PanelGrid) -> None:
    if not any(map(has_diagnostics, request.selections)):
        where = Location(request.selections[0].store.name)
        raise InputError("holds no scaling factors or classes. Simulate with --diagnostics.", where)
    add_diagnostic_panels(request, grid)


def add_diagnostic_panels(request: PlotRequest, grid: PanelGrid) -> None:
    """For the results that have any."""
    if not any(map(has_diagnostics, request.selections)):
        return
    shown = [curve for curve in curves(request, None, _MOST_PANELS) if has_diagnostics(curve.selection)]
    kinds = sorted({_panel(selection, style.label, grid) for selection, style in shown})
    if CLASS in kinds:
        grid.legend += [
            (kind.name.capitalize(), Patch(color=_CLASS_COLOURS(kind - 1))) for kind in ReactionClass
        ]
    grid.caption.append(f"Each reaction's {' or '.join(kinds)} is that of the first finished replicate.")


def _panel(selection: Selection, label: str, grid: PanelGrid) -> str:
    """Gives the kind of diagnostic that it shows."""
    store, selection = selection.store, selection.with_most_times(_MOST_TIMES)
    method = METHODS.get(store.attributes[Attribute.METHOD])
    kind = method.diagnostic if method and method.diagnostic else "diagnostic"
    dataset = store.datasets[datasets.DIAGNOSTICS]
    replicate = int(np.argmax(store.status[selection.points[0]] > 0))
    reactions = blocks.as_array(blocks.thinned(range(dataset.shape[-1]), _MOST_REACTIONS))
    axes = grid.panel(joined(kind, label), "time", "reaction")
    if not len(reactions):
        return kind
    leading = selection.points, range(replicate, replicate + 1), selection.times
    values = np.ma.masked_invalid(blocks.read_columns(dataset, leading, reactions)[0, 0].T)
    edges = cell_edges(selection.time_values), cell_edges(reactions.astype(np.float64) + 1)
    if kind == CLASS:
        norm = BoundaryNorm(np.arange(0.5, len(ReactionClass) + 1), len(ReactionClass))
        axes.pcolormesh(*edges, values, cmap=_CLASS_COLOURS, norm=norm, rasterized=True)
    else:
        least = min(values.filled(1).min(), 0.1)
        grid.own_colour_bar(
            axes, axes.pcolormesh(*edges, values, cmap=HEAT, norm=LogNorm(least, 1), rasterized=True)
        )
    if len(reactions) <= _MOST_TICKED:
        axes.set_yticks(reactions + 1)
    axes.invert_yaxis()
    return kind
