"""`stochsim report`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stochcli.cli.choices import choice_options, chosen
from stochcli.cli.commands.info import fact_lines
from stochcli.cli.options import PATH
from stochcli.cli.outputs import (
    CHANGED_FILE,
    PAGE_SUFFIXES,
    check_suffix,
    check_target,
    output_options,
    write,
)
from stochcli.errors import InputError
from stochcli.results.checksums import with_checksum

if TYPE_CHECKING:
    from stochcli.results.report.page import About


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@choice_options
@output_options(
    "PAGE.html",
    "The page, or - for standard output. [default: RESULT's name, with .html]",
    CHANGED_FILE,
)
def command(result: Path, output: Path | None, overwrite: bool, **choices: Any) -> None:
    """Write one HTML page about a result, with plots to explore. It works offline."""
    output = output or Path(f"{result.stem}.html")
    check_suffix(output, PAGE_SUFFIXES)
    check_target(output, overwrite)
    from stochcli.results.report.page import report_page

    with chosen(result, **choices) as selection:
        write(output, [with_checksum(report_page(selection, _about(result)).encode(errors="replace"))])


def _about(result: Path) -> "About":
    from stochcli.ensemble.stored.facts import public_facts
    from stochcli.ensemble.stored.privacy import public_text
    from stochcli.ensemble.stored.provenance import origin_of
    from stochcli.results.hdf5.header import read_header
    from stochcli.results.report.page import About

    try:
        header = read_header(result)
        facts = public_facts(header, result)
    except InputError as error:  # the numbers are still worth a page
        cause = public_text(str(error), [str(result)])
        return About(result.name, warnings=[f"How this run was made is unknown. {cause}"])
    apart = ("command", "warning", "failed")
    return About(
        title=facts["model"] or result.name,
        facts=[(label, text) for label, text in fact_lines(facts) if text and label not in apart],
        commands=_repeating_commands(result, facts),
        warnings=facts["warnings"],
        failures=facts["failures"],
        model_text=origin_of(header).text,
    )


def _repeating_commands(result: Path, facts: dict[str, Any]) -> list[str]:
    commands = [f"# From the result alone:\n{shlex.join(['stochsim', 'rerun', result.name])}"]
    if made_by := facts["command"]:
        drew_seed = made_by.startswith("stochsim simulate ") and " --seed" not in made_by
        commands.append(f"# As it was made:\n{made_by}" + f" --seed {facts['seed']}" * drew_seed)
    return commands
