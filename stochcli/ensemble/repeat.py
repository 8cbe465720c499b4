"""Takes a run, or amounts to start from, out of an earlier result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochcli.engines.interface import STREAM_VERSION, Status
from stochcli.engines.registry import OPTIONS, find_method
from stochcli.ensemble.description import InitialAmounts, Run
from stochcli.ensemble.provenance import Origin, origin_of, run_of
from stochcli.ensemble.shards import Share
from stochcli.errors import InputError, Location, warn
from stochcli.model.table import Floats
from stochcli.results import layout
from stochcli.results.header import Header, open_result, read_header
from stochcli.results.layout import Attribute


@contextmanager
def amounts_in(path: Path, name: str = layout.FINAL_AMOUNTS) -> Iterator[InitialAmounts]:
    """For `Run.initial`: each replicate's amounts in an earlier result, read as they are wanted."""
    header = read_header(path)
    with open_result(path) as file:
        amounts, statuses = file[name], file[layout.STATUS]

        def read(point: int, replicates: range) -> Floats:
            first, last = (header.replicates.index(replicates[end]) for end in (0, -1))
            stride = replicates.step // header.replicates.step or 1
            cells = header.points.index(point), slice(first, last + 1, stride)
            status = statuses[cells]
            if (status == Status.PENDING).any():
                raise InputError(
                    "has replicates that are not finished. Resume it first.", Location(str(path))
                )
            values: Floats = amounts[cells]
            if name == layout.FINAL_AMOUNTS:
                values[status == Status.FAILED] = np.nan
            return values

        yield read


@contextmanager
def repeated(path: Path, point: int | None, replicate: int | None) -> Iterator[tuple[Run, Origin]]:
    """The run that made a result; or only one of its points, one of its replicates, or both."""
    header = read_header(path)
    run = run_of(header, path)
    lasting = {n: value for n, value in run.options.items() if n not in OPTIONS or OPTIONS[n].affects_result}
    run = replace(run, options=find_method(run.method).resolve(lasting))
    check_stream_version(header, path)
    if (point, replicate) != (None, None):
        points = chosen_indices(header.points, point, "point", path)
        run = replace(
            run,
            shard=None,
            only=Share(points, chosen_indices(header.replicates, replicate, "replicate", path)),
        )
    if layout.INITIAL_AMOUNTS not in header.optional:
        yield run, origin_of(header)
        return
    with amounts_in(path, layout.INITIAL_AMOUNTS) as initial:
        yield replace(run, initial=initial), origin_of(header)


def check_stream_version(header: Header, path: Path) -> None:
    if (made_with := header.attributes[Attribute.STREAM_VERSION]) != STREAM_VERSION:
        warn(
            f"has stream_version {made_with} and this stochsim has {STREAM_VERSION}, so paths differ. "
            f"For the same ones, install stochsim {header.attributes[Attribute.STOCHSIM_VERSION]}.",
            Location(str(path)),
        )


def chosen_indices(held: range, index: int | None, axis: str, path: Path) -> range:
    if index is None:
        return held
    if index not in held:
        steps = f" in steps of {held.step}" * (held.step > 1)
        span = f"Its {axis}s run from {held[0]} to {held[-1]}{steps}." if held else "It is an empty shard."
        raise InputError(f"has no {axis} {index}. {span}", Location(str(path)))
    return range(index, index + 1)
