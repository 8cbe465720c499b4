"""`stochsim rerun`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from stochcli.cli.choices import point_option
from stochcli.cli.environment import open_environment
from stochcli.cli.options import PATH, whole_number
from stochcli.cli.outputs import result_options
from stochcli.cli.simulation_options import environment_options, save_species_option
from stochcli.errors import InputError, Location
from stochcli.notices import notice


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@point_option("Only this one point of a scan, counted from 0, or the one with these values.")
@click.option("--replicate", type=whole_number, metavar="I", help="Only this one replicate, counted from 0.")
@save_species_option
@result_options("The new result. [default: RESULT's name, with .rerun.h5]")
@environment_options
def command(
    result: Path,
    replicate: int | None,
    points: list[str],
    save_species: bool,
    output: Path | None,
    **options: Any,
) -> None:
    """Repeat the run that made a result, from the file alone."""
    with open_environment(options) as environment:
        from stochcli.datasets import AMOUNTS
        from stochcli.ensemble.stored.provenance import origin_of
        from stochcli.ensemble.stored.repeat import repeated
        from stochcli.results.hdf5.destination import IfExists, check_destination
        from stochcli.results.hdf5.header import read_header

        header, path = read_header(result), output or Path(f"{result.stem}.rerun.h5")
        check_destination(path, environment.if_exists, [result], resumable=not header.stages)
        point = _only_point(result, points) if points else None
        if header.stages:
            from stochcli.actions.backends.result_files import repeat_joined

            joins, location = "joins several simulations, which are repeated", Location(str(result))
            if point is not None:
                raise InputError(f"{joins} at all their points. Drop --point.", location)
            if environment.if_exists is IfExists.RESUME and path.exists():
                raise InputError(f"{joins} from the start. Use --overwrite, not --resume.", location)
            earlier = origin_of(header)
            origin = environment.origin(earlier.model, earlier.text)
            failures = repeat_joined(result, path, replicate, save_species, origin, environment.execution)
            notice(f"Wrote {path}.")
            if failures:
                raise failures[0]
            return
        with repeated(result, point, replicate) as (run, origin):
            if save_species:
                run = replace(run, sampling=replace(run.sampling, arrays=run.sampling.arrays | {AMOUNTS}))
            environment.write(run, origin.model, origin.text, path)


def _only_point(result: Path, wanted: list[str]) -> int:
    from stochcli.results.hdf5.store import open_store
    from stochcli.results.selection import select

    with open_store(result) as store:
        numbers = select(store, points=wanted).point_numbers
    if len(numbers) > 1:
        message = f"has {len(numbers):,} such points, and one is repeated. Give its index, or more values."
        raise InputError(message, Location(str(result)))
    return int(numbers[0])
