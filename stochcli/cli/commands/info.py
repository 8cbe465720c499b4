"""`stochsim info`."""

import json
from pathlib import Path

import click

from stochcli.cli.fact_lines import fact_lines
from stochcli.cli.options import PATH, quiet_option


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
@quiet_option
def command(result: Path, as_json: bool) -> None:
    """Print how a result was made, and how far it is."""
    from stochcli.ensemble.stored.facts import facts_of
    from stochcli.results.tables.text import printable

    facts = facts_of(result)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in fact_lines(facts):
        if text:
            click.echo(
                f"{label:13}" + ("\n" + " " * 13).join(map(printable, text.expandtabs(4).splitlines()))
            )
