"""`stochsim compare`."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stochcli.cli.choices import choice_options, chosen
from stochcli.cli.options import PATH, chosen_form, form_options
from stochcli.engines.registry import METHODS
from stochcli.errors import Location, warn

if TYPE_CHECKING:
    from stochcli.analysis.comparison import Figure
    from stochcli.results.selection import Selection
    from stochcli.results.tables.text import Batch

_MOST_OBSERVABLES = 10  # in the table for a terminal
_FEW_REPLICATES = 10
_TIMING_SECONDS = 0.5
_LEGEND = (
    "Noise is what two equal ensembles of these sizes would show on average, and limit the most that\n"
    "they are likely to. Where there is no limit, noise is the standard error.\n"
)


@click.command()
@click.argument("results", metavar="A.h5 B.h5", type=PATH, nargs=2)
@choice_options
@click.option("--timing", is_flag=True, help="Simulate each briefly, to give its cost in time too.")
@form_options("every figure of every observable")
def command(results: tuple[Path, Path], timing: bool, csv: bool, json: bool, **choices: Any) -> None:
    """Print how two results differ, and the cost of each.

    Each difference stands beside the sampling noise. The reference is A, unless only B is exact.
    """
    form = chosen_form(csv, json)
    from stochcli.analysis import comparison
    from stochcli.results.tables import text as tables

    with chosen(results[0], **choices) as first, chosen(results[1], **choices) as second:
        pair = comparison.matched(*sorted((first, second), key=lambda selection: not _is(selection, "exact")))
        for selection in pair:
            if _is(selection, "stochastic") and selection.store.replicate_count < _FEW_REPLICATES:
                warn("has too few replicates to tell their noise. Run more.", Location(selection.store.name))
        points = (
            (point[0], comparison.figures(*point) + (list(_timings(*point)) if timing else []))
            for point in zip(*(selection.each_point() for selection in pair))
        )
        if form != "table":
            batches = (_tidy(point, figures) for point, figures in points)
            sys.stdout.writelines((tables.csv_text if form == "csv" else tables.json_text)(batches))
            return
        click.echo(f"reference: {_described(pair[0])}\nother:     {_described(pair[1])}")
        for point, figures in points:
            sys.stdout.writelines(_for_terminal(point, figures))
        sys.stdout.write("\n" + _LEGEND)


def _is(selection: "Selection", quality: str) -> bool:
    method = METHODS.get(selection.store.attributes.get("method", ""))
    return bool(method and getattr(method, quality))


def _described(selection: "Selection") -> str:
    from stochcli.results.tables.text import printable

    store = selection.store
    return printable(f"{store.name}, {store.attributes.get('method')}, {store.replicate_count:,} replicates")


def _timings(*pair: "Selection") -> Iterator["Figure"]:
    from stochcli.analysis.comparison import ALL, Figure
    from stochcli.analysis.trial_run import stored_cost

    for role, selection in zip(("reference", "other"), pair):
        cost = stored_cost(Path(selection.store.name), int(selection.point_numbers[0]), _TIMING_SECONDS)
        yield Figure(f"seconds per replicate, {role}", ALL, cost, math.nan)


def _columns(figures: list["Figure"]) -> "Batch":
    import numpy as np

    verdicts = [
        "" if math.isnan(figure.limit) else "differs" if figure.value > figure.limit else "within noise"
        for figure in figures
    ]
    names, observables, *numbers = zip(*figures)
    return {
        "figure": np.array(names, object),
        "observable": np.array(observables, object),
        **{name: np.array(column) for name, column in zip(("value", "noise", "limit"), numbers)},
        "verdict": np.array(verdicts, object),
    }


def _tidy(point: "Selection", figures: list["Figure"]) -> "Batch":
    return {"point": point.point_numbers.repeat(len(figures)), **_columns(figures)}


def _for_terminal(point: "Selection", figures: list["Figure"]) -> Iterator[str]:
    """The figures of all observables, and then the errors of the worst means."""
    from stochcli.analysis.comparison import ALL, ERROR_OF_MEANS
    from stochcli.results.tables.text import printable, terminal_text

    settings = (
        f"{name} = {value:g}" for name, value in zip(point.store.parameters, point.parameter_values[0])
    )
    yield f"\nAt {printable(', '.join(settings))}:\n" if point.store.parameters else "\n"
    each = [figure for figure in figures if figure.observable != ALL and figure.name == ERROR_OF_MEANS]
    each.sort(key=lambda figure: (figure.value <= figure.limit, -figure.value))
    overall = [figure for figure in figures if figure.observable == ALL]
    yield from terminal_text([_columns(overall + (each[:_MOST_OBSERVABLES] if len(each) > 1 else []))])
