"""`stochsim advise`."""

import math
import shlex
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from stochcli.cli.options import model_options, take_model_options
from stochcli.cli.simulation_options import observe_option, seed_option, set_option, time_options
from stochcli.errors import InputError
from stochcli.notices import notice

if TYPE_CHECKING:
    from stochcli.analysis.advice import Adviser, Candidate

_OWN_OPTIONS = ("tolerance", "budget", "means_only", "seed", "quiet")  # not for the advised command


@click.command()
@click.argument("model")
@click.option(
    "--tolerance",
    type=float,
    default=0.02,
    metavar="X",
    help="The relative error allowed in means and sds. [default: 0.02]",
)
@click.option(
    "--budget",
    type=float,
    default=30.0,
    metavar="SECONDS",
    help="How long to try at most. [default: 30]",
)
@click.option("--means-only", is_flag=True, help="Hold only the means to the tolerance.")
@time_options
@set_option
@observe_option
@seed_option
@model_options
def command(model: str, tolerance: float, budget: float, means_only: bool, **options: Any) -> None:
    """Find the fastest method for MODEL within a tolerance.

    This tries exact and approximate methods, and prints the command to use as its last line.
    """
    if not 1e-6 <= tolerance < 1:
        raise InputError(f"--tolerance must be from 1e-6 to below 1, as in 0.02 for 2%, not {tolerance:g}.")
    if not 0 < budget < math.inf:
        raise InputError(f"--budget must be a number of seconds above 0, not {budget:g}.")
    began = time.monotonic()
    from stochcli.analysis.advice import Adviser
    from stochcli.ensemble.request import parse_request
    from stochcli.formats.load import load_model

    loaded = load_model(model, **take_model_options(options))
    run = parse_request(**options).describe(loaded)
    notice(f"Running trial runs for up to {budget:g} s.")
    adviser = Adviser(run, tolerance, budget - (time.monotonic() - began), means_only)
    adviser.investigate()
    sys.stdout.writelines(_table(adviser))
    click.echo("\n" + "\n".join(_conclusions(adviser, tolerance, means_only)))
    click.echo(shlex.join(["stochsim", "simulate", model, *_given_flags(), *adviser.best.flags]))


def _table(adviser: "Adviser") -> Iterator[str]:
    import numpy as np

    from stochcli.results.tables.text import terminal_text

    def error(candidate: "Candidate", which: int) -> str:
        if not candidate.errors:
            return "-"
        low, estimate, high = (
            f"{100 * bound:.{2 if bound < 0.1 else 0}f}" for bound in candidate.errors[which]
        )
        return f"{estimate}% ({low} to {high})"

    rows = sorted(adviser.candidates, key=lambda candidate: candidate.trial.cost)
    columns: dict[str, list[Any]] = {
        "method": list(map(_name, rows)),
        "replicates": [row.trial.replicates for row in rows],
        "seconds each": [
            float(f"{row.trial.cost:.2g}") if row.trial.cost < math.inf else math.nan for row in rows
        ],
        "speed-up": [_speed_up(adviser, row) for row in rows],
        "error in means": [error(row, 0) for row in rows],
        "error in spreads": [error(row, 1) for row in rows],
        "verdict": [row.verdict.value for row in rows],
    }
    return terminal_text(
        [
            {
                name: np.array(cells, object if isinstance(cells[0], str) else float)
                for name, cells in columns.items()
            }
        ]
    )


def _speed_up(adviser: "Adviser", candidate: "Candidate") -> float:
    ratio = adviser.exact.trial.cost / candidate.trial.cost
    return float(f"{ratio:.2g}") if 0 < ratio < math.inf else math.nan


def _conclusions(adviser: "Adviser", tolerance: float, means_only: bool) -> Iterator[str]:
    from stochcli.analysis.advice import FEWEST_REPLICATES, Verdict

    within = f"within {100 * tolerance:g}% in means{' and spreads' * (not means_only)}"
    best, reference = adviser.best, adviser.reference
    if reference is not adviser.exact:
        yield f"Exact replicates are too slow for this budget, so the errors are against {_name(reference)}."
    if reference.trial.replicates < FEWEST_REPLICATES:
        yield f"The trial runs cannot tell: {_name(reference)} finished under {FEWEST_REPLICATES} replicates."
        yield "Raise --budget, or lower --t-end."
    elif adviser.contenders:
        fastest = min(adviser.contenders, key=lambda candidate: candidate.trial.cost)
        yield f"The trial runs cannot tell whether {_name(fastest)} is {within}."
        yield f"Raise --budget or --tolerance, or give --observe{' or --means-only' * (not means_only)}."
    if best is reference:
        yield f"No faster method is shown to be {within}, so keep to {_name(reference)}:"
    elif best.verdict is Verdict.LIKELY:
        yield (
            f"The fastest command whose means are shown to be within {100 * tolerance:g}%, and whose steps "
            "are short enough for that in spreads:"
        )
    else:
        yield f"The fastest command that is shown to be {within}:"


def _name(candidate: "Candidate") -> str:
    return " ".join(candidate.flags[1:])


def _given_flags() -> Iterator[str]:
    """Those that say what to simulate, as the user gave them."""
    context = click.get_current_context()
    for option in context.command.params:
        name = str(option.name)
        given = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if isinstance(option, click.Option) and given and name not in _OWN_OPTIONS:
            values = context.params[name]
            for value in values if isinstance(values, tuple) else [values]:
                text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
                yield from [option.opts[0]] if option.is_flag else [option.opts[0], text]
