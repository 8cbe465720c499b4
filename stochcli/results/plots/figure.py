"""From results to a saved figure: picks the kind of plot and the observables that fit on it."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from stochcli.errors import warn
from stochcli.results.checksums import with_checksum
from stochcli.results.output import MARK
from stochcli.results.plots import courses, distributions, scans
from stochcli.results.plots.curves import PlotRequest, varying
from stochcli.results.plots.grid import MOST_PANELS, PanelGrid
from stochcli.results.plots.style import styled
from stochcli.results.selection import Selection, with_shared_columns

KINDS: dict[str, Callable[[PlotRequest, PanelGrid], object]] = {
    "bands": courses.bands,
    "paths": courses.paths,
    "histogram": distributions.histogram,
    "density": distributions.density,
    "phase": courses.phase,
    "dose": scans.dose,
    "heatmap": scans.heatmap,
    "passage": distributions.passage,
    "diagnostics": courses.diagnostics,
}

_MOST_CURVES_OF_A_GRID = 12
_MOST_PIXELS = 12e6
_METADATA: dict[str, dict[str, str | None]] = {  # undated, so that the same result gives the same file
    "png": {"Software": MARK},
    "svg": {"Creator": MARK, "Date": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}


def render(request: PlotRequest, kind: str | None, file_format: str) -> bytes:
    """The figure as a PNG, SVG or PDF file."""
    file = io.BytesIO()
    with styled(), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data has no positive values")  # the empty panel says as much
        figure = draw(request, kind)
        dots_per_inch = min(130, int((_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5))
        figure.savefig(file, format=file_format, dpi=dots_per_inch, metadata=_METADATA[file_format])
    return with_checksum(file.getvalue())


def draw(request: PlotRequest, kind: str | None) -> Figure:
    """Without a kind, the one that suits the result."""
    stores = [selection.store for selection in request.selections]
    for store in stores:
        store.require_finished()
    grid = PanelGrid()
    if kind not in ("passage", "diagnostics"):
        request = replace(request, selections=_shared_columns(request.selections, grid))
    chosen = kind or _suited_kind(request)
    if chosen == "bands" and kind is None:  # with a panel for whatever else the results hold
        shown = courses.bands(request, grid)
        if any(store.has_stop_condition for store in stores):
            distributions.add_passage_panel(shown, grid)
        if any(map(courses.has_diagnostics, request.selections)):
            courses.diagnostics(request, grid)
    else:
        KINDS[chosen](request, grid)
    for store, label in zip(stores, request.result_labels()):
        if kind != "passage":
            grid.caption += [f"{label}: {caveat}" if label else caveat for caveat in store.caveats()]
    if kind not in ("passage", "paths") and any(s.cut_short and s.replicate_count > 1 for s in stores):
        grid.caption.append("So each time shows the survivors only, and not all replicates.")
    return grid.finish()


def _suited_kind(request: PlotRequest) -> str:
    first = request.selections[0]
    parameters = len(varying(first))
    if request.parameter is not None:
        return "dose"
    if parameters == 2 and (request.at_time or len(first.points) > _MOST_CURVES_OF_A_GRID):
        return "heatmap"
    if request.at_time:
        return "dose" if parameters else "histogram"
    return "bands"


def _shared_columns(selections: Sequence[Selection], grid: PanelGrid) -> list[Selection]:
    """The observables that every result has, as many as a figure can hold."""
    shared = with_shared_columns(selections)
    if (count := len(shared[0].columns)) > MOST_PANELS:
        grid.caption.append(f"Showing the first {MOST_PANELS} of {count} observables.")
        warn(f"{grid.caption[-1]} Choose with --observable.")
    return [replace(selection, columns=selection.columns[:MOST_PANELS]) for selection in shared]
