"""`stochsim summary`."""

import sys
from pathlib import Path
from typing import Any

import click

from stochcli.cli.choices import FILE, choice_options, chosen

_MOST_QUANTILES = 101


def _levels(_: click.Context, __: click.Parameter, text: str) -> list[float]:
    try:
        levels = sorted({float(word) + 0.0 for word in text.split(",")})
    except ValueError:
        levels = []
    if not 0 < len(levels) <= _MOST_QUANTILES or not all(0 <= level <= 1 for level in levels):
        raise click.BadParameter(f"give up to {_MOST_QUANTILES} numbers from 0 to 1, as in 0.025,0.5,0.975.")
    return levels


@click.command()
@click.argument("result", type=FILE)
@choice_options
@click.option(
    "--quantiles",
    metavar="Q1,Q2,...",
    default="0.05,0.25,0.5,0.75,0.95",
    show_default=True,
    callback=_levels,
    help="The quantiles to give.",
)
@click.option("--first-passage", is_flag=True, help="Only the times at which replicates met --stop-when.")
@click.option("--csv", is_flag=True, help="Every output time in full precision, as tidy CSV.")
@click.option("--json", is_flag=True, help="The same as JSON.")
def command(
    result: Path, quantiles: list[float], first_passage: bool, csv: bool, json: bool, **choices: Any
) -> None:
    """Print the mean, sd, standard error and quantiles of a result.

    The run may be in progress. Column n counts the replicates behind each row.
    """
    if csv and json:
        raise click.UsageError("Give --csv or --json, not both.")
    from stochcli.results import summary

    form = summary.as_csv if csv else summary.as_json if json else summary.as_table
    with chosen(result, **choices) as selection:
        sys.stdout.writelines(form(selection, quantiles, first_passage))
