"""The page about a result. Its size is bounded, whatever the result's.

Text from a model is escaped by Jinja, or set as text by the script.
"""

import base64
import hashlib
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from numpy.typing import ArrayLike

from stochcli.results.output import MARK
from stochcli.results.report import About
from stochcli.results.selection import Selection
from stochcli.results.stats import histograms
from stochcli.results.stats.passage import first_passage
from stochcli.results.stats.statistics import QUANTILES, statistics
from stochcli.results.tables import text as tables
from stochcli.results.tables import tidy
from stochcli.results.tables.text import shortened

_MOST_PASSAGE_ROWS = 200
# A cell takes about 200 bytes of the page. With the other limits, a page stays under 10 MB.
MOST_CELLS = 32_000
_MOST_TIMES, _FEWEST_TIMES = 501, 11
_MOST_POINTS, _FEWEST_POINTS = 1000, 25
_MOST_OBSERVABLES = 2000
_MOST_PARAMETERS = 12
_LONGEST_NAME = 120
_BINS = 24
_PATHS = 3
_FULL_SHARE = 2**16 - 1
_PASSAGE_LEVELS = np.linspace(0, 1, 101)[1:]


def report_page(selection: Selection, about: About) -> str:
    part, omissions = _affordable(selection)
    script = _asset("charts.js") + _asset("page.js")
    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    jinja.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    return jinja.from_string(_asset("page.html")).render(
        mark=MARK,
        about=about,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        warnings=[*selection.store.caveats(), *about.warnings],
        omissions=omissions,
        passage=_passage(part) if part.store.has_stop_condition else None,
        data=_page_data(part),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _passage(part: Selection) -> dict[str, Any]:
    (batch,) = tidy.passage_table(part.with_most_points(_MOST_PASSAGE_ROWS), QUANTILES)
    rows = list(zip(*tables.cells(batch, str, tables.rounded)))
    return {"columns": list(batch), "rows": rows, "is_cut": len(rows) < len(part.points)}


def _affordable(selection: Selection) -> tuple[Selection, list[str]]:
    """The part that the page holds, and sentences on the rest. Times are cut first, observables last."""
    points, times, columns = selection.shape
    series = MOST_CELLS // min(times, _FEWEST_TIMES)
    kept_columns = min(columns, _MOST_OBSERVABLES, series // min(points, _FEWEST_POINTS))
    part = replace(selection, columns=selection.columns[:kept_columns])
    part = part.with_most_points(min(_MOST_POINTS, series // kept_columns))
    part = part.with_most_times(min(_MOST_TIMES, MOST_CELLS // (len(part.points) * kept_columns)))
    return part, [
        f"The page holds {kept:,} of the {count:,} {thing}s. For others, make it with --{thing}."
        for kept, count, thing in zip(part.shape, selection.shape, ("point", "time", "observable"))
        if kept < count
    ]


def _page_data(part: Selection) -> dict[str, Any]:
    """Arrays are flat, in the order of point, time and observable, and then any axis of their own."""
    store, found = part.store, statistics(part)
    bins = histograms.extent(part).bins(_BINS)
    counts = histograms.counts(part, bins)
    shares = _FULL_SHARE * counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    floats: dict[str, ArrayLike] = {
        "points": part.point_numbers,
        "settings": part.parameter_values[:, :_MOST_PARAMETERS],
        "times": part.time_values,
        "n": found.n,
        "mean": found.mean,
        "sd": found.sd,
        "quantiles": found.quantiles,
        "paths": _paths(part),
        "binLow": bins.low,
        "binWidth": bins.width,
    }
    if store.has_stop_condition:
        passages = [first_passage(store, int(point), _PASSAGE_LEVELS) for point in part.points]
        floats["passage"] = [[store.start_time, *each.quantiles, each.horizon] for each in passages]
    return {
        "observables": [shortened(name, _LONGEST_NAME) for name in part.names],
        "parameters": [shortened(name, _LONGEST_NAME) for name in store.parameters[:_MOST_PARAMETERS]],
        "levels": QUANTILES,
        "floats": {name: _packed(values, "<f8") for name, values in floats.items()},
        "shares": _packed(np.ceil(shares), "<u2"),  # rounded up, so that a rare value still shows
        "fullShare": _FULL_SHARE,
    }


def _paths(part: Selection) -> ArrayLike:
    paths = np.full((*part.shape, min(_PATHS, part.store.replicate_count)), np.nan)
    for place, point in zip(paths, part.each_point()):
        sample = point.paths(_PATHS)
        place[..., : len(sample)] = np.moveaxis(sample, 0, -1)
    return paths


def _packed(values: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
