"""The distribution of first-passage times."""

from collections.abc import Sequence

import numpy as np

from stochcli.results.plots.curves import MOST_BANDS, Curve, PlotRequest, curves, sample_words
from stochcli.results.plots.sheet import Sheet
from stochcli.results.stats.passage import first_passage

_LEVELS = np.linspace(0, 1, 2001)  # finer than a panel's pixels
_Z_95 = 1.959964


def passage(request: PlotRequest, sheet: Sheet) -> None:
    add_passage_panel(curves(request, sheet), sheet, request.log)


def add_passage_panel(shown: Sequence[Curve], sheet: Sheet, log: bool = False) -> None:
    axes = sheet.panel("first passage", "time", "share that has stopped", log_y=log)
    banded, passages = len(shown) <= MOST_BANDS, []
    for selection, pen in shown:
        found = first_passage(selection.store, int(selection.points[0]), _LEVELS)
        passages.append(found)
        reached = ~np.isnan(found.quantiles)
        times = np.concatenate([[selection.store.start_time], found.quantiles[reached], [found.horizon]])
        share, error = (
            np.pad(np.append(0, y[reached]), (0, 1), "edge") for y in (found.fractions, found.fraction_se)
        )
        axes.step(times, share, where="post", color=pen.colour, linestyle=pen.dash)
        if banded:
            low, high = np.clip([share - _Z_95 * error, share + _Z_95 * error], 0, 1)
            axes.fill_between(times, low, high, step="post", color=pen.colour, alpha=0.17, linewidth=0)
    if not log:
        axes.set_ylim(-0.02, 1.02)
    censored = sum(found.n - found.stopped for found in passages)
    sample = sample_words([np.array([found.n for found in passages])])
    sheet.caption.append(
        f"First passage: Kaplan-Meier estimate from {sample}{', with its 95% confidence band' * banded}; "
        f"{censored}{' in all' * (len(shown) > 1)} never stopped and count as censored."
    )
