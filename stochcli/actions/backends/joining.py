"""Makes one result of several simulations: continuations along the time axis, scans along the points."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochcli import datasets
from stochcli.actions.backends.record import Place, Record
from stochcli.engines.interface import Status
from stochcli.engines.registry import find_method
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.signals import Control
from stochcli.ensemble.shards import Share
from stochcli.ensemble.stored.differences import differences, model_differences
from stochcli.ensemble.stored.provenance import Origin, header_of, with_warnings
from stochcli.ensemble.stored.streams import stream_version
from stochcli.errors import InputError, Location
from stochcli.model.table import Floats
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.blocks import TILE, boxes, slices
from stochcli.results.hdf5.destination import IfExists, check_destination, check_space
from stochcli.results.hdf5.header import Header, read_header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.lock import locked
from stochcli.results.hdf5.opening import interpreting
from stochcli.results.hdf5.writer import ResultWriter, create

Chain = Sequence[Record]  # a simulation and its continuations

_ONLY_GROWS = "--replicates; a result can only grow"
_GATHERED = {datasets.STEPS: np.add, datasets.REMARKS: np.bitwise_or, datasets.BEYOND_NETWORK: np.bitwise_or}


def join(
    run: Run,
    points: Sequence[Chain],
    place: Place,
    origin: Origin,
    recipe: Mapping[str, Any],
    if_exists: IfExists,
    control: Control,
) -> None:
    """`run` comes from `whole_run`."""
    path = place.result
    header = with_warnings(header_of(run, origin), origin.warnings)
    stages = [_stage(record.run) for record in points[0]]
    own = {Attribute.STAGES: json.dumps(stages), Attribute.STREAM_VERSION: stream_version(run, stages)}
    design = json.dumps({**json.loads(header.texts[layout.DESIGN]), "actions": recipe})
    header = replace(
        header,
        attributes={**header.attributes, **own},
        texts={**header.texts, layout.DESIGN: design},
    )
    with control.guard(), locked(path, control.pause):
        check_destination(path, if_exists)
        if extends := if_exists is IfExists.RESUME and path.exists():
            _check_same_run(read_header(path), header, path)
        check_space(path, header)
        with create(path, header, run.scan.values, control.pause, extends=extends) as writer:
            for point in header.points:
                chain, held = (points[point], 0) if place.scan else (points[0], point)
                _copy_point(chain, held, point, writer, control)


def whole_run(points: Sequence[Chain], place: Place, common_seed: int | None) -> Run:
    """There is a chain for each point of `place.scan`, or else one that holds all the points.

    The method is that of the last stochastic simulation, if there is one.
    """
    last = points[0][-1].run
    typical = next((r.run for r in reversed(points[0]) if find_method(r.run.method).stochastic), last)
    runs = [record.run for chain in points for record in chain]
    widest = max(runs, key=lambda run: run.replicates)
    scan = place.scan or typical.scan
    sampling = replace(
        typical.sampling,
        start=points[0][0].run.sampling.start,
        times=np.unique(np.concatenate([times for chain in points for times in _times(chain)])),
        arrays=frozenset.intersection(*(run.sampling.arrays for run in runs)),
    )
    return replace(
        typical,
        model=runs[0].model,
        outputs=runs[0].outputs,
        sampling=sampling,
        scan=scan,
        seed=typical.seed if common_seed is None else common_seed,
        stop=last.stop,
        initial=None,
        replicates=widest.replicates,
        shard=widest.shard,
        only=Share(range(scan.count), widest.share.replicates),
    )


def _times(chain: Chain) -> list[Floats]:
    """A simulation that stopped early leaves its later output times to the next."""
    ends = [*(record.run.sampling.start for record in chain[1:]), math.inf]
    return [record.run.sampling.times[record.run.sampling.times <= end] for record, end in zip(chain, ends)]


def _stage(run: Run) -> dict[str, Any]:
    return {
        Attribute.STAGE: run.stage,
        Attribute.T_START: run.sampling.start,
        Attribute.METHOD: run.method,
        Attribute.OPTIONS: dict(run.options),
        Attribute.SEED: run.seed,
    }


def check_part(old: Header, run: Run, origin: Origin, path: Path) -> None:
    """Refuse a part that cannot be of an earlier result, before it takes time or replaces any table."""
    stages = stored_stages(old)
    if run.stage not in stages:
        return
    new, own, stored = header_of(run, origin), json.loads(json.dumps(_stage(run))), stages[run.stage]
    with interpreting(path):
        found = list(model_differences(old, new)) if run.stage == min(stages) else []
    found += [f"the {key} of simulation {run.stage + 1}" for key in own if own[key] != stored.get(key)]
    if run.stop is None and not run.options.get("steady_state") and not np.isin(new.times, old.times).all():
        found.append("the output times")
    if 1 < run.replicates < old.attributes[Attribute.REPLICATES]:
        found.append(_ONLY_GROWS)
    _refuse(found, path)


def stored_stages(header: Header) -> dict[int, dict[str, Any]]:
    """Those of a joined result's first point, or else the result's only one."""
    stages = json.loads(header.attributes.get(Attribute.STAGES, "[]")) or [header.attributes]
    return {stage[Attribute.STAGE]: stage for stage in stages}


def _check_same_run(old: Header, new: Header, path: Path) -> None:
    with interpreting(path):
        found = differences(old, new)
    if old.attributes[Attribute.REPLICATES] > new.attributes[Attribute.REPLICATES]:
        found.append(_ONLY_GROWS)
    _refuse(found, path)


def _refuse(found: Sequence[str], path: Path) -> None:
    if found:
        raise InputError(
            f"was made by another run: {'; '.join(found)}. Remove it, or use --overwrite.",
            Location(str(path)),
        )


def _copy_point(chain: Chain, held: int, point: int, writer: ResultWriter, control: Control) -> None:
    header = writer.header
    names = header.by_replicate
    for record, times in zip(chain, _times(chain)):
        with record.datasets() as data:
            for name in names:
                control.pause()
                if name in data and datasets.TIME in datasets.DATASETS[name].axes:
                    _copy_rows(data[name], held, np.searchsorted(header.times, times), name, point, writer)
            _update_endings(
                data, held, [n for n in names if len(datasets.DATASETS[n].axes) == 2], point, writer
            )
            for name in (datasets.FINAL_AMOUNTS, *datasets.AT_STOP.values()):
                if record is chain[-1] and name in names and name in data:
                    _copy_rows(data[name], held, None, name, point, writer)


def _of_replicates(dataset: Any, point: int, replicates: slice, *rest: slice) -> Any:
    """A deterministic part has one replicate, which stands for all."""
    values = dataset[(point, replicates if dataset.shape[1] > 1 else slice(1), *rest)]
    return np.broadcast_to(values, (replicates.stop - replicates.start, *values.shape[1:]))


def _copy_rows(dataset: Any, held: int, rows: Any, name: str, point: int, writer: ResultWriter) -> None:
    """`rows` says where each of the part's output times lies; None for a dataset without times."""
    _, replicates, *_, width = writer.header.shapes[name]
    length = 1 if rows is None else len(writer.header.times)
    for some, span in boxes((replicates, length), TILE // width) if width else ():
        start = ((point * replicates + some.start) * length + span.start) * width
        if rows is None:
            writer.write(name, start, _of_replicates(dataset, held, some))
            continue
        own = slice(*np.searchsorted(rows, [span.start, span.stop]))
        if own.start < own.stop:
            shape = some.stop - some.start, span.stop - span.start, width
            tile = writer.read(name, start, math.prod(shape)).reshape(shape).copy()
            tile[:, rows[own] - span.start] = _of_replicates(dataset, held, some, own)
            writer.write(name, start, tile)


def _update_endings(data: Any, held: int, names: Sequence[str], point: int, writer: ResultWriter) -> None:
    """Steps add up, and flags gather. A replicate ends as in its last part, or as in the one that failed."""
    replicates = len(writer.header.replicates)
    for some in slices(replicates):
        start, count = point * replicates + some.start, some.stop - some.start
        failed = writer.read(datasets.STATUS, start, count) == Status.FAILED
        for name in names:
            old, new = writer.read(name, start, count), _of_replicates(data[name], held, some)
            writer.write(
                name, start, _GATHERED[name](old, new) if name in _GATHERED else np.where(failed, old, new)
            )
