"""The options of every command that reads a model. Each is a keyword of `load_model`."""

from collections.abc import MutableMapping
from typing import Any

import click

from stochcli.cli.options import together, whole_number
from stochcli.rules.expansion.limits import DEFAULT_MAX_REACTIONS


def _positive(_: click.Context, __: click.Parameter, count: int) -> int:
    if count < 1:
        raise click.BadParameter(f"give 1 or more, not {count}.")
    return count


model_options = together(
    click.option(
        "--as-bionetgen",
        is_flag=True,
        help="Read an ambiguous model as BioNetGen does, with a warning. Implies --ignore-total-rate.",
    ),
    click.option(
        "--ignore-total-rate",
        is_flag=True,
        help="Pass over the keyword TotalRate, as BioNetGen's networks do.",
    ),
    click.option(
        "--max-reactions",
        type=whole_number,
        default=DEFAULT_MAX_REACTIONS,
        callback=_positive,
        metavar="N",
        help=f"Refuse rules whose network outgrows this. [default: {DEFAULT_MAX_REACTIONS}]",
    ),
)


def take_model_options(options: MutableMapping[str, Any]) -> dict[str, Any]:
    """Remove these from a command's options, and return them."""
    return {name: options.pop(name) for name in ("as_bionetgen", "ignore_total_rate", "max_reactions")}
