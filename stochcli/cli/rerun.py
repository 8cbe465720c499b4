"""`stochsim rerun`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import PATH, output_option, session_options
from stochcli.cli.session import Session, open_session
from stochcli.errors import InputError, Location
from stochcli.notices import notice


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
        from stochcli.results.header import read_header
        from stochcli.results.layout import Attribute

        is_joined = Attribute.STAGES in read_header(result).attributes
        path = output or result.with_suffix(".rerun.h5")
        check_destination(path, session.if_exists, [result], resumable=not is_joined)
        if is_joined:
            _repeat_joined(session, result, path, point, replicate, save_species)
            return
        with repeated(result, point, replicate) as (run, origin):
            if save_species:
                run = replace(run, sampling=replace(run.sampling, amounts=True))
            check_outcome(run, session.write(run, origin.model, origin.text, path), path)


def _repeat_joined(
    session: Session, result: Path, path: Path, point: int | None, replicate: int | None, save_species: bool
) -> None:
    from stochcli.actions.repeating import repeat_actions
    from stochcli.ensemble.provenance import origin_of
    from stochcli.results.destination import IfExists
    from stochcli.results.header import read_header

    joins = "joins several simulations, which are repeated"
    if point is not None:
        raise InputError(f"{joins} at all their points. Drop --point.", Location(str(result)))
    if session.if_exists is IfExists.RESUME and path.exists():
        raise InputError(f"{joins} from the start. Use --overwrite, not --resume.", Location(str(result)))
    earlier = origin_of(read_header(result))
    origin = session.origin(earlier.model, earlier.text)
    failures = repeat_actions(
        result, path, replicate, save_species, origin, session.means, session.display.close
    )
    notice(f"Wrote {path}.")
    if failures:
        raise failures[0]
