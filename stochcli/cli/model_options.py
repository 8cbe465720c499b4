"""The options of every command that reads a model. Each is a keyword of `load_model`."""

from collections.abc import Callable, MutableMapping
from typing import Any, TypeVar

import click

from stochcli.rules.limits import DEFAULT_MAX_REACTIONS

Command = TypeVar("Command", bound=Callable[..., Any])


def model_options(command: Command) -> Command:
    command = click.option(
        "--max-reactions",
        type=click.IntRange(min=1),
        default=DEFAULT_MAX_REACTIONS,
        metavar="N",
        help=f"Refuse rules whose network outgrows this. [default: {DEFAULT_MAX_REACTIONS}]",
    )(command)
    return click.option(
        "--ignore-total-rate",
        is_flag=True,
        help="Pass over the keyword TotalRate, as BioNetGen's networks do.",
    )(command)


def take_model_options(options: MutableMapping[str, Any]) -> dict[str, Any]:
    """Remove these from a command's options, and return them."""
    return {name: options.pop(name) for name in ("ignore_total_rate", "max_reactions")}
