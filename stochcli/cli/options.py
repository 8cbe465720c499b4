"""Options that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from stochcli.engines.registry import DEVICES, METHODS, OPTIONS, Option
from stochcli.ensemble.executors import EXECUTORS

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path, readable=False)


def whole_number(text: str) -> int:
    """It may be written as 1e6."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer() and abs(float(text)) <= 2**53:
            return int(float(text))
    raise click.BadParameter(f"{text!r} is not a whole number, such as 1000 or 1e3.")


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _method_option(option: Option) -> Callable[[Any], Any]:
    takers = {m.name: own.default for m in METHODS.values() for own in m.options if own.name == option.name}
    default = f" [default: {option.default}]" if option.default not in (None, False) else ""
    if len(set(takers.values())) > 1:
        default = f" [default: {', '.join(f'{value} for {name}' for name, value in takers.items())}]"
    text = f"For {', '.join(takers)}. {option.help}{default}"
    if option.kind is bool:
        return click.option(option.flag, option.name, is_flag=True, default=None, help=text)
    return click.option(option.flag, option.name, type=option.kind, help=text)


METHOD_TABLE = "\b\nMethods:\n" + "\n".join(
    f"  {method.name:{max(map(len, METHODS))}}  {method.best_for}" for method in METHODS.values()
)

time_options = together(
    click.option("--t-end", type=float, metavar="T", help="When to stop. [default: the model's own]"),
    click.option(
        "--n-steps",
        type=whole_number,
        metavar="N",
        help="Save N + 1 even times. [default: the model's, or 100]",
    ),
    click.option("--t-start", type=float, metavar="T", help="The clock's first value. [default: 0]"),
    click.option("--times", metavar="VALUES", help="Uneven output times, in place of --t-end and --n-steps."),
)
seed_option = click.option(
    "--seed", type=int, metavar="S", help="From 0 to 2^63 - 1. [default: drawn and shown]"
)
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter or an initial amount.",
)
observe_option = click.option(
    "--observe", multiple=True, metavar="NAMES", help="Save only these observables, functions or species."
)

# Each is a field of `Request`, or an option of a method.
request_options = together(
    click.option("--method", metavar="NAME", help="One of the methods below. [default: ssa]"),
    *map(_method_option, OPTIONS.values()),
    click.option(
        "--device", type=click.Choice(DEVICES), help="cuda runs ssa and psa on a GPU. [default: cpu]"
    ),
    time_options,
    click.option(
        "--replicates", type=whole_number, metavar="R", help="Trajectories at each point. [default: 1]"
    ),
    seed_option,
    set_option,
    click.option(
        "--scan",
        "scans",
        multiple=True,
        metavar="NAME=VALUES",
        help="Run at each of 1,2,5, of lin:FIRST:LAST:COUNT or of log:FIRST:LAST:COUNT. "
        "Several give all combinations.",
    ),
    click.option("--points", type=PATH, metavar="FILE.csv", help="Run at each row of a table of values."),
    click.option("--protocol", type=PATH, metavar="FILE.toml", help="Events, cell division and delays."),
    click.option("--stop-when", metavar="EXPRESSION", help="End each replicate as soon as this is true."),
    observe_option,
    click.option("--save-species", is_flag=True, help="Save every species' amount too."),
    click.option("--diagnostics", is_flag=True, help="Save each reaction's scaling factor or class too."),
    click.option("--shard", metavar="I/N", help="Run part I of N, from 0, for `stochsim merge`."),
)

quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace the result if it exists.")

# Each is an argument of `session`.
session_options = together(
    overwrite_option,
    click.option("--resume", is_flag=True, help="Finish or extend the result, or start it if there is none."),
    click.option("-j", "--jobs", type=int, metavar="J", help="Cores to use. [default: all that it may]"),
    click.option(
        "--executor", type=click.Choice(EXECUTORS), default="local", help="Where to run. [default: local]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="The Dask cluster to join. [default: a local one]"),
    quiet_option,
)


def output_option(help: str, required: bool = False) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=PATH, metavar="OUT.h5", required=required, help=help)
