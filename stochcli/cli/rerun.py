"""`stochsim rerun`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import PATH, output_option, session_options
from stochcli.cli.session import open_session


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--replicate", type=int, metavar="I", help="Repeat only this replicate, counted from 0.")
@click.option("--point", type=int, metavar="P", help="Repeat only this point of the scan, counted from 0.")
@click.option("--save-species", is_flag=True, help="Save every species' amount too.")
@output_option("The new result. [default: RESULT.rerun.h5]")
@session_options
def command(
    result: Path,
    replicate: int | None,
    point: int | None,
    save_species: bool,
    output: Path | None,
    **options: Any,
) -> None:
    """Repeat the run that made a result, from the file alone."""
    with open_session(options) as session:
        from stochcli.ensemble.outcome import check_outcome
        from stochcli.ensemble.repeat import repeated
        from stochcli.results.destination import check_destination

        with repeated(result, point, replicate) as (run, origin):
            path = output or result.with_suffix(".rerun.h5")
            check_destination(path, session.if_exists, [result])
            if save_species:
                run = replace(run, sampling=replace(run.sampling, amounts=True))
            check_outcome(run, session.write(run, origin.model, origin.text, path), path)
