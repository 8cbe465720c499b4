"""Repeats a result of several simulations, by carrying out its model's actions in a scratch folder."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stochcli.actions.backends.recipe import following, recipe_of
from stochcli.actions.backends.result_files import ResultFiles
from stochcli.actions.script import each_warning_once
from stochcli.drafts import draft_in, drafting, make_folder
from stochcli.ensemble.execution.runner import Execution
from stochcli.ensemble.stored.differences import model_differences
from stochcli.ensemble.stored.provenance import Origin
from stochcli.ensemble.stored.repeat import chosen_indices, warn_of_other_streams
from stochcli.errors import InputError, Interrupted, Location, RunError
from stochcli.notices import LOGGER
from stochcli.results.hdf5.destination import IfExists
from stochcli.results.hdf5.header import read_header
from stochcli.results.hdf5.lock import locked
from stochcli.results.hdf5.opening import interpreting


def repeat_actions(
    source: Path,
    path: Path,
    replicate: int | None,
    save_species: bool,
    origin: Origin,
    execution: Execution,
    end_progress: Callable[[], None],
) -> list[RunError]:
    """Returns the failures of some replicates, for the caller to raise."""
    header = read_header(source)
    warn_of_other_streams(header, source)
    with (
        _scratch(path.resolve().parent) as folder,
        _unannounced(),
        each_warning_once(),
    ):
        script, request = following(header, source, folder)
        request = replace(request, save_species=request.save_species or save_species)
        if replicate is not None:
            script.only_replicate = chosen_indices(header.replicates, replicate, "replicate", source)[0]
            request = replace(request, shard=None)
        plan = script.rehearse(request).results
        files = ResultFiles(plan, origin, IfExists.REFUSE, execution, end_progress)
        files.recipe = recipe_of(script, request)
        try:
            failures = script.run(files, request).failures
        except Interrupted as error:
            raise Interrupted(
                f"interrupted. {path} is not written.", execution.control.stop_signal
            ) from error
        with interpreting(source):
            (made,) = (result for result, planned in plan.items() if planned[-1].stage == script.last_stage)
            found = list(model_differences(header, read_header(made)))
        for difference in found:
            message = f"its actions now give another run ({difference}). Has a file that it reads changed?"
            raise InputError(message, Location(str(source)))
        with locked(path, execution.control.pause), drafting(path, durable=True) as draft:
            made.replace(draft)
    return failures


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    make_folder(parent, durable=True)
    folder = draft_in(parent)
    folder.mkdir(0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _unannounced() -> Iterator[None]:
    """Notices would name the scratch files."""
    level = LOGGER.level
    LOGGER.setLevel(logging.WARNING)
    try:
        yield
    finally:
        LOGGER.setLevel(level)
