"""Takes a run out of an earlier result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stochcli import datasets
from stochcli.engines.interface import Status
from stochcli.engines.registry import OPTIONS, find_method
from stochcli.ensemble.description import Run
from stochcli.ensemble.shards import Share
from stochcli.ensemble.stored.differences import stream_change
from stochcli.ensemble.stored.old_meanings import check_same_meaning
from stochcli.ensemble.stored.provenance import Origin, origin_of, run_of
from stochcli.errors import InputError, Location, warn
from stochcli.model.table import Floats
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.blocks import positions_in
from stochcli.results.hdf5.header import Header, read_header
from stochcli.results.hdf5.opening import open_file


@contextmanager
def repeated(path: Path, point: int | None, replicate: int | None) -> Iterator[tuple[Run, Origin]]:
    """The run that made a result; or only one of its points, one of its replicates, or both."""
    header = read_header(path)
    run = run_of(header, path)
    lasting = {n: value for n, value in run.options.items() if n not in OPTIONS or OPTIONS[n].affects_result}
    run = replace(run, options=find_method(run.method).resolve(lasting))
    check_same_meaning(run, header.attributes[layout.Attribute.STOCHSIM_VERSION], path)
    warn_of_other_streams(header, path)
    if (point, replicate) != (None, None):
        points = chosen_indices(header.points, point, "point", path)
        run = replace(
            run,
            shard=None,
            only=Share(points, chosen_indices(header.replicates, replicate, "replicate", path)),
        )
    if datasets.INITIAL_AMOUNTS not in header.names:
        yield run, origin_of(header)
        return
    with open_file(path) as file:

        def initial(point: int, replicates: range) -> Floats:
            cells = header.points.index(point), positions_in(header.replicates, replicates)
            if (file[datasets.STATUS][cells] == Status.PENDING).any():
                message = "has replicates that are not finished. Resume it first."
                raise InputError(message, Location(str(path)))
            amounts: Floats = file[datasets.INITIAL_AMOUNTS][cells]
            return amounts

        yield replace(run, initial=initial), origin_of(header)


def warn_of_other_streams(header: Header, path: Path) -> None:
    if change := stream_change(header, path):
        warn(change, Location(str(path)))


def chosen_indices(held: range, index: int | None, axis: str, path: Path) -> range:
    if index is None:
        return held
    if index not in held:
        steps = f" in steps of {held.step}" * (held.step > 1)
        span = f"Its {axis}s run from {held[0]} to {held[-1]}{steps}." if held else "It is an empty shard."
        raise InputError(f"has no {axis} {index}. {span}", Location(str(path)))
    return range(index, index + 1)
