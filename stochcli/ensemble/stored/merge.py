"""Makes one result of several. Shards are merged into the file that one process would have written."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.signals import Control
from stochcli.ensemble.shards import parse_shard
from stochcli.ensemble.stored.differences import check_resumable, shard_differences
from stochcli.ensemble.stored.privacy import public_words
from stochcli.ensemble.stored.provenance import made_by_actions, origin_of, run_of, storable, with_warnings
from stochcli.errors import InputError, Location
from stochcli.results.hdf5.header import Header, interpreting, read_header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.lock import locked
from stochcli.results.hdf5.writer import Source, check_space, create, stored_source
from stochcli.results.output import IfExists, check_destination
from stochcli.results.tally import tally_result

_SHARD_OPTIONS = ("--shard", "-o", "--output")


def merge(parts: Sequence[Path], path: Path, if_exists: IfExists, control: Control) -> Run:
    check_destination(path, if_exists, parts, resumable=False)
    first = read_header(parts[0])
    run = replace(run_of(first, parts[0]), shard=None, only=None)
    sources, warnings = _gather(parts, first, run)
    attributes = {name: value for name, value in first.attributes.items() if name != Attribute.SHARD}
    with interpreting(parts[0]):
        attributes[Attribute.COMMAND] = _unsharded(attributes[Attribute.COMMAND], path)
    header = replace(first, points=run.share.points, replicates=run.share.replicates, attributes=attributes)
    assemble(run, with_warnings(header, warnings), sources, path, if_exists, control)
    return run


def assemble(
    run: Run, header: Header, sources: Sequence[Source], path: Path, if_exists: IfExists, control: Control
) -> None:
    """Write a result whose replicates are simulated already: those of shards, or of several actions."""
    with control.guard(), locked(path, control.check_stop):
        check_destination(path, if_exists, resumable=False)
        if extends := if_exists is IfExists.RESUME and path.exists():
            check_resumable(read_header(path), header, path)
        check_space(path, header)
        create(path, header, run.scan.values, control.check_stop, sources, extends=extends)


def _unsharded(command: str, path: Path) -> str:
    """A shard's command, changed into the one that would make or extend the whole result."""
    words, kept = iter(shlex.split(command)), []
    for word in words:
        if word in _SHARD_OPTIONS:
            next(words, None)
        elif word.partition("=")[0] not in _SHARD_OPTIONS:
            kept.append(word)
    whole = shlex.join(public_words([*kept, "-o", str(path)]))
    return storable(whole) if kept[1:2] == ["simulate"] else command


def _gather(parts: Sequence[Path], first: Header, run: Run) -> tuple[list[Source], list[str]]:
    """Check that the parts are all the finished shards of one run. Returns them, and their warnings."""
    sources, paths = [], dict[int, Path]()
    warnings: dict[str, None] = {}
    unfinished = []
    for part in parts:
        location = Location(str(part))
        header = read_header(part)
        if Attribute.SHARD not in header.attributes:
            raise InputError("is not a shard. Only the results of --shard can be merged.", location)
        with interpreting(part):
            found = shard_differences(header, first)
        if found:
            raise InputError(
                f"{part} and {parts[0]} are parts of different runs. What differs:"
                + "".join(f"\n  {difference}" for difference in found)
                + "\nMerge only shards that were made by one command."
            )
        shard = parse_shard(header.attributes[Attribute.SHARD])
        if shard.number in paths:
            message = f"is a duplicate: {paths[shard.number]} is shard {shard} too. Give each shard once."
            raise InputError(message, location)
        share = shard.share_of_replicates if made_by_actions(header) else shard.share
        if (header.points, header.replicates) != share(run.scan.count, run.replicates):
            raise InputError(
                f"does not hold the replicates of shard {shard}. Run that shard again.", location
            )
        paths[shard.number] = part
        sources.append(stored_source(part, header))
        warnings |= dict.fromkeys(origin_of(header).warnings)
        if not tally_result(part).is_complete:
            unfinished.append(shard.number)
    _check_complete(paths, shard.total, unfinished)
    return sources, list(warnings)


def _check_complete(paths: dict[int, Path], total: int, unfinished: list[int]) -> None:
    faults = []
    if missing := [number for number in range(total) if number not in paths]:
        faults.append(f"missing {_shards(missing)} of {total} (counted from 0)")
    if unfinished:
        named = f"{paths[unfinished[0]]}{', ...' * (len(unfinished) > 1)}"
        faults.append(f"unfinished {_shards(sorted(unfinished))} ({named})")
    if faults:
        raise InputError(f"cannot merge: {'; '.join(faults)}. Run each with --shard I/{total} --resume.")


def _shards(numbers: list[int]) -> str:
    """As in `shards 1,2,4-7`, which is how Slurm's --array takes them."""
    consecutive = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in pairs] for _, pairs in consecutive)
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs)
    return f"shard{'s' * (len(numbers) > 1)} {','.join(spans)}"
