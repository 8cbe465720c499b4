"""The command line of BioNetGen's BNG2.pl, for the programs that call it. It writes no HDF5.

As they expect, remarks and `WARNING:` lines go to standard output, and `ABORT:` to standard error.
"""

import os
from pathlib import Path
from typing import Any, NoReturn

import click

from stochcli import __version__
from stochcli.ambiguity import OPTION
from stochcli.cli.messages import MessageStyle, Program, run_and_exit
from stochcli.cli.options import PATH, model_options
from stochcli.ensemble.execution.signals import watch_signals
from stochcli.errors import InputError

BIONETGEN_VERSION = "2.9.3"  # the release whose behaviour this follows
AS_BIONETGEN = "STOCHSIM_AS_BIONETGEN"  # the variable that stands for the flag, which clients cannot pass


@click.command(cls=Program, context_settings={"help_option_names": ["-h", "-help", "--help"]})
@click.argument("files", nargs=-1, type=PATH)
@click.option("-v", "-version", "--version", is_flag=True, help="Print the version.")
@click.option("-outdir", "--outdir", type=PATH, default=Path(), metavar="DIR", help="Where files go.")
@click.option("-check", "--check", is_flag=True, help="Read the model, and skip its actions.")
@click.option("-netgen", "--netgen", is_flag=True, help="Generate the network.")
@click.option("-sbml", "--sbml", is_flag=True, help="Add writeSBML to the actions.")
@click.option("-xml", "--xml", is_flag=True, help="Add writeXML, which is skipped with a warning.")
@click.option("-mfile", "--mfile", is_flag=True, help="Add writeMfile, which is skipped with a warning.")
@click.option("-log", "--log", is_flag=True, help="Send the remarks to MODEL.log.")
@click.option("-console", "--console", is_flag=True, help="Take load, action and done from standard input.")
@click.option("--overwrite", is_flag=True, help="Replace files that are not as stochsim wrote them.")
@model_options
def command(files: tuple[Path, ...], version: bool, console: bool, **options: Any) -> None:
    """Carry out the actions of each of FILES with stochsim, in place of BioNetGen."""
    if version or not options["log"]:
        click.echo(f"BioNetGen version {BIONETGEN_VERSION}\nstochsim {__version__} stands in for it.")
    if version:
        return
    if not (files or console):
        raise InputError("there is no model. Give a BNGL file, as in BNG2.pl model.bngl.")
    options["as_bionetgen"] |= _is_set(AS_BIONETGEN)
    try:
        with watch_signals() as control:
            from stochcli.cli.stand_in_actions import converse, run_files

            (converse if console else run_files)(files, options, control)
    except InputError as error:
        if OPTION not in str(error):
            raise
        remedy = f"Where a program calls BNG2.pl, set {AS_BIONETGEN}=1 in place of {OPTION}."
        raise InputError(f"{error}\n{remedy}") from None


def _is_set(variable: str) -> bool:
    try:
        return bool(click.BOOL(os.environ.get(variable) or "0"))
    except click.BadParameter:
        raise InputError(f"{variable} must be 1 or 0, not {os.environ[variable][:40]!r}.") from None


def main(arguments: list[str] | None = None) -> NoReturn:
    style = MessageStyle("WARNING", "ABORT", to_standard_error=False, repeats="always")
    run_and_exit(lambda: command.main(arguments, "BNG2.pl", standalone_mode=False), style)
