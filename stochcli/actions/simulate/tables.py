"""Writes `.gdat`, `.cdat` and `.scan` files. Those of an ensemble hold its mean, and a line that says so."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochcli import datasets
from stochcli.actions.backends.record import Record, mean
from stochcli.actions.context import Context, TableNames
from stochcli.actions.keys import NETWORK_FREE, Keys, named_method
from stochcli.actions.simulate.description import own_species
from stochcli.actions.state.amounts import Amounts
from stochcli.engines.interface import Status
from stochcli.engines.registry import find_method
from stochcli.ensemble.description import Run
from stochcli.formats.tables.gdat import GDAT, SCAN, species_columns
from stochcli.model.table import Floats
from stochcli.results.hdf5.blocks import in_tiles
from stochcli.results.stats.means import mean_remark


def write_tables(
    context: Context, keys: Keys, record: Record, point: int, stem: str, *, extends: TableNames | None = None
) -> None:
    """A continuation `extends` tables, or begins those of them that are not written yet."""
    if not context.writes_tables:
        return
    run, tables = record.run, extends or TableNames(stem, stem)

    def write(name: str, columns: Sequence[str], rows: Callable[[], Iterable[tuple[Floats, Floats]]]) -> None:
        def lines() -> Iterator[str]:
            yield remark
            yield from (GDAT.rows(times, values[:, : len(columns)]) for times, values in rows())

        path = context.folder.path(name, keys.location)
        appends = extends and context.folder.has_written(path)
        left_out = record.left_out(point)
        said = appends and path in context.mean_tables and not any(left_out)
        remark = "" if said else mean_remark(run.replicates, *left_out)
        if run.replicates > 1:
            context.mean_tables.add(path)
        else:
            context.mean_tables.discard(path)
        if appends:
            context.folder.append(path, lines)
        else:
            context.folder.write(
                path, lambda: chain([GDAT.header(["time", *columns])], lines()), keys.location
            )

    if run.observables:
        write(
            f"{tables.gdat}.gdat", run.observables, lambda: _rows(record, point, keys, datasets.OBSERVABLES)
        )
    if named_method(keys) != NETWORK_FREE:  # NFsim writes none, and its callers count on that
        every_row = keys.flag("print_CDAT", default=True)
        write(
            f"{tables.cdat}.cdat",
            species_columns(len(own_species(run))),
            lambda: (
                _rows(record, point, keys, datasets.AMOUNTS) if every_row else _first_and_last(record, point)
            ),
        )


def _rows(record: Record, point: int, keys: Keys, name: str) -> Iterator[tuple[Floats, Floats]]:
    """A lone replicate that stopped has a last row at that time."""
    yield from record.mean_rows(name, point)
    status, time = record.ending(point)
    between_rows = status is Status.STOPPED and time not in record.run.sampling.times
    if between_rows and record.run.replicates == 1 and keys.flag("print_on_stop", default=True):
        last = record.last_amounts(point) if name == datasets.AMOUNTS else record.last_outputs(point)
        yield np.array([time]), last[np.newaxis]


def _first_and_last(record: Record, point: int) -> Iterator[tuple[Floats, Floats]]:
    run = record.run
    if run.sampling.times[0] == run.sampling.start:
        yield run.sampling.times[:1], _first_amounts(run, point)[np.newaxis]
    time = record.ending(point)[1] if run.replicates == 1 else run.sampling.times[-1]
    yield np.array([time]), record.last_amounts(point)[np.newaxis]


def _first_amounts(run: Run, point: int) -> Floats:
    read = run.initial or Amounts().reader(run.network, run.scan)
    tiles = (read(point, tile) for tile in in_tiles(run.share.replicates, len(run.model.species)))
    return mean(np.floor(tile + 0.5) if find_method(run.method).discrete else tile for tile in tiles)


class ScanRow(NamedTuple):
    """A point's last row: its outputs or, without any, its species."""

    columns: Sequence[str]
    values: Floats
    replicates: int
    left_out: tuple[int, int]


def scan_row(record: Record, point: int) -> ScanRow:
    run = record.run
    if run.observables:
        return ScanRow(run.observables, record.last_outputs(point), run.replicates, record.left_out(point))
    count = len(own_species(run))
    amounts = record.last_amounts(point)[:count]
    return ScanRow(species_columns(count), amounts, run.replicates, record.left_out(point))


def scan_remark(rows: Sequence[ScanRow]) -> str:
    """It counts those left out at the worst point."""
    return mean_remark(rows[-1].replicates, *max((row.left_out for row in rows), key=sum))


def write_scan(
    context: Context, keys: Keys, name: str, columns: Sequence[str], values: Floats, rows: Floats, remark: str
) -> None:
    """`columns` begins with the parameter."""
    if context.writes_tables:
        path = context.folder.path(name, keys.location)
        context.folder.write(
            path, lambda: [SCAN.header(columns), remark, SCAN.rows(values, rows)], keys.location
        )
