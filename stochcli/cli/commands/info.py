"""`stochsim info` and `report`, which tell how a result was made: in a terminal, and on a page."""

import json
from pathlib import Path
from typing import Any

import click

from stochcli.cli.choices import choice_options, chosen
from stochcli.cli.options import PATH
from stochcli.cli.outputs import PAGE_SUFFIXES, check_suffix, check_target, output_options, write
from stochcli.errors import InputError, RunError
from stochcli.results.checksums import with_checksum

_UNFINISHED = 3  # an exit status


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
@click.option(
    "--check",
    is_flag=True,
    help="Print nothing, and exit with 0 if it is finished, 3 if not, or 1 if replicates have failed.",
)
def info(result: Path, as_json: bool, check: bool) -> int:
    """Print how a result was made, and how far it is."""
    if check and as_json:
        raise InputError("--check prints nothing, and --json prints all. Give one of them.")
    if check:
        return _exit_status(result)
    _print_facts(result, as_json)
    return 0


def _exit_status(result: Path) -> int:
    from stochcli.engines.interface import Status
    from stochcli.results.tally import tally_result

    tally = tally_result(result)
    if not tally.is_complete:
        return _UNFINISHED
    return RunError.exit_status if tally.counts[Status.FAILED] else 0


def _print_facts(result: Path, as_json: bool) -> None:
    from stochcli.ensemble.stored.facts import fact_lines, facts_of
    from stochcli.results.tables.text import printable

    facts = facts_of(result)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in fact_lines(facts):
        if text:
            lines = map(printable, text.expandtabs(4).splitlines())
            click.echo(f"{label:13}" + ("\n" + " " * 13).join(lines))


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@choice_options
@output_options("PAGE.html", "The page, or - for standard output. [default: RESULT's name, with .html]")
def report(result: Path, output: Path | None, overwrite: bool, **choices: Any) -> None:
    """Write one HTML page about a result, with plots to explore. It works offline."""
    output = output or Path(f"{result.stem}.html")
    check_suffix(output, PAGE_SUFFIXES)
    check_target(output, overwrite)
    from stochcli.ensemble.stored.facts import about
    from stochcli.results.report.page import report_page

    with chosen(result, **choices) as selection:
        page = report_page(selection, about(result), add_species=not choices["observables"])
        write(output, [with_checksum(page.encode(errors="replace"))])
