"""Simulates into result files. A result of several simulations is joined from parts, which then go."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stochcli import drafts
from stochcli.actions.backends.dry_run import Planned
from stochcli.actions.backends.joining import check_part, join, stored_stages, whole_run
from stochcli.actions.backends.memory import InMemory
from stochcli.actions.backends.record import Place, Record
from stochcli.actions.folder import remove_tables
from stochcli.engines.registry import find_method
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.runner import Execution, run_to_file
from stochcli.ensemble.request import Request
from stochcli.ensemble.stored.checkpoints import Checkpoints
from stochcli.ensemble.stored.differences import check_same_streams
from stochcli.ensemble.stored.provenance import Origin, storable
from stochcli.errors import InputError, Interrupted, Location
from stochcli.inputs import is_input
from stochcli.notices import counted, notice
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.destination import IfExists, check_destination
from stochcli.results.hdf5.header import read_header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.opening import open_file
from stochcli.results.hdf5.writer import draft_of

_MOST_HELD_NUMBERS = 2**23  # of one result


class ResultFiles:
    def __init__(
        self,
        plan: Mapping[Path, Sequence[Planned]],
        origin: Origin,
        if_exists: IfExists,
        execution: Execution,
        end_progress: Callable[[], None],
    ) -> None:
        self.recipe: Mapping[str, Any] = {}  # for joined results to keep
        # The stems of the tables that go with the results that this run replaces.
        self.stale = [result.with_suffix("") for result in plan if not _is_resumed(result, if_exists)]
        self._common_seed: int | None = None
        self._plan, self._origin, self._if_exists = plan, origin, if_exists
        self._execution, self._end_progress = execution, end_progress
        self._files = {
            stage: parts_folder(result) / f"{stage}.h5" if self._is_joined(result) else result
            for result, planned in plan.items()
            for stage, *_ in planned
        }
        self._parts: dict[Path, dict[int, list[Record]]] = {result: {} for result in plan}

    def check(self, inputs: set[Path]) -> None:
        """Refuse to start if a file is in the way."""
        for path in [*self._plan, *self._files.values()]:
            if path.is_file() and self._if_exists is IfExists.REFUSE:
                remedy = "Use --resume to go on with it, --overwrite to replace it, or another --outdir."
                raise InputError(f"already exists. {remedy}", Location(str(path)))
            check_destination(path, self._if_exists, inputs)
            if path.exists() and self._if_exists is IfExists.RESUME:
                header = read_header(path)
                check_same_streams(header, path)
                if header.texts[layout.MODEL_TEXT] != storable(self._origin.text):
                    message = "was made from another text of the model. Use --overwrite, or another --outdir."
                    raise InputError(message, Location(str(path)))

    def resumed(self, request: Request) -> tuple[Request, int | None]:
        """With the earlier results' seed and number of replicates, where they are not given.

        The second is their drawn seed which, unlike --seed, leaves the actions' own seeds alone.
        """
        common: list[int] = []
        own: list[int] = []
        counts, given = [], False
        for result, planned in self._plan.items() if self._if_exists is IfExists.RESUME else ():
            for stage, place, stochastic in planned:
                for path in [each for each in (self._files[stage], result) if each.exists()][:1]:
                    header = read_header(path)
                    stored = stored_stages(header).get(stage)
                    if place.common_seed:
                        common.append(header.attributes[Attribute.SEED])
                    elif stored and stochastic:
                        own.append(stored[Attribute.SEED])
                    counts.append(header.attributes[Attribute.REPLICATES])
                    given |= " --seed" in header.attributes[Attribute.COMMAND]
        if request.replicates is None:
            request = replace(request, replicates=max(counts, default=None))
        if request.seed is not None or not (common or (given and own)):
            return request, None
        seed = int([*common, *own][0])
        if not (given or seed in own):
            return request, seed
        # The next --resume reads this command, in the files that this run replaces.
        self._origin = self._origin._replace(command=f"{self._origin.command} --seed {seed}")
        return replace(request, seed=seed), None

    def simulate(self, run: Run, place: Place) -> Record:
        self._check_part(run, place)
        if place.common_seed:
            self._common_seed = run.seed
        try:
            record = self._in_memory(run, place) or self._in_file(run, place.result)
        except Interrupted:
            self._remove_replaced(run)
            raise
        finally:
            self._end_progress()
        self._remove_replaced(run)
        points = self._parts[place.result]
        points[place.point] = [*(points.get(place.point, []) if place.extends else []), record]
        if run.stage == self._plan[place.result][-1].stage:
            self._complete(place)
        return replace(record, path=place.result)

    def tell(self, message: str) -> None:
        notice(message)

    def remove_parts(self) -> None:
        """Once the last action is done: until then, later actions and --resume read them."""
        for result in filter(self._is_joined, self._plan):
            _remove_parts(result)

    def _check_part(self, run: Run, place: Place) -> None:
        result = place.result
        if _is_resumed(result, self._if_exists) and self._is_joined(result) and not place.point:
            check_part(read_header(result), run, self._origin, result)

    def _remove_replaced(self, run: Run) -> None:
        """Once the new run has begun: if that is cut short, old results and tables would pass for its own."""
        if run.stage:
            return
        for stem in self.stale:
            remove_tables(stem)
        if self._if_exists is IfExists.OVERWRITE:
            for result in self._plan:
                _remove_parts(result, self._files[0])
                if result != self._files[0]:
                    _remove_result(result)

    def _in_file(self, run: Run, result: Path) -> Record:
        path = self._files[run.stage]
        if path != result and (access := drafts.access_of(result)):  # parts are as private as their whole
            drafts.make_folder(path.parent, 0o700 | access.mode | (access.mode & 0o044) >> 2, durable=True)
        tally = run_to_file(run, self._origin, path, self._if_exists, self._execution)
        return Record(run, partial(open_file, path), tally, path)

    def _in_memory(self, run: Run, place: Place) -> Record | None:
        """A file would cost a small deterministic part more than solving it again after an interruption."""
        numbers = len(run.sampling.times) * (len(run.observables) + len(run.model.species))
        is_small = run.share.size == 1 and numbers * len(self._plan[place.result]) <= _MOST_HELD_NUMBERS
        if self._is_joined(place.result) and is_small and not find_method(run.method).stochastic:
            return InMemory(self._execution).simulate(run, place)
        return None

    def _complete(self, place: Place) -> None:
        points = list(self._parts.pop(place.result).values())
        if self._is_joined(place.result):
            recipe = {
                **self.recipe,
                "common_seed": self._common_seed,
                "last_stage": self._plan[place.result][-1].stage,
            }
            has_common_seed = any(each.place.common_seed for each in self._plan[place.result])
            run = whole_run(points, place, self._common_seed if has_common_seed else None)
            join(run, points, place, self._origin, recipe, self._if_exists, self._execution.control)
        steps = sum(record.tally.steps for records in points for record in records)
        count = sum(max(record.tally.finished for record in records) for records in points)
        notice(f"Wrote {place.result}: {counted(count, 'replicate')}, {counted(steps, 'step')}.")

    def _is_joined(self, result: Path) -> bool:
        return len(self._plan[result]) > 1 or self._plan[result][0].place.scan is not None


def _is_resumed(result: Path, if_exists: IfExists) -> bool:
    return if_exists is IfExists.RESUME and result.exists()


def _remove_result(path: Path) -> None:
    drafts.remove(path)
    Checkpoints(path).clear()
    draft_of(path).unlink(missing_ok=True)


def _remove_parts(result: Path, kept: Path | None = None) -> None:
    """Those of a longer run that was cut short go too."""
    folder = parts_folder(result)
    for path in list(folder.glob("*.h5")):
        if path != kept and path.stem.isdecimal() and not is_input(path):
            _remove_result(path)
    with suppress(OSError):
        folder.rmdir()


def parts_folder(result: Path) -> Path:
    return result.with_name(f"{result.name}.parts")
