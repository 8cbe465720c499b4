"""Keeps what a model's next run can use again, so that new parameter values cost a binding and no more."""

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

from stochcli.engines.registry import find_method
from stochcli.ensemble.description import CompiledModel, Run
from stochcli.ensemble.execution.job import Job, make_job
from stochcli.ensemble.executors.local import Simulators

_MOST_KEPT = 8  # of each kind; the least recently used goes first

T = TypeVar("T")

# Kernels are loaded, and a compiled network's program grows, in one thread at a time.
_PREPARING = threading.RLock()


class Warm:
    """For runs of one model. Threads may share it."""

    def __init__(self) -> None:
        self._compiled: dict[Hashable, CompiledModel] = {}
        self._simulators: dict[Hashable, Simulators] = {}

    def __reduce__(self) -> tuple[type["Warm"], tuple[()]]:
        """A copy, such as another process gets, starts cold."""
        return Warm, ()

    def job(self, run: Run) -> Job:
        key = find_method(run.method).discrete, run.outputs, run.stop, run.protocol
        with _PREPARING:
            return make_job(run, _kept(self._compiled, key, lambda: run.model.compile(run)))

    def simulators(self, job: Job) -> Simulators:
        sampling = {**vars(job.sampling), "times": job.sampling.times.tobytes()}
        key = job.compiled, job.method, job.division_room, *job.options.items(), *sampling.values()
        with _PREPARING:
            return _kept(self._simulators, key, lambda: Simulators(job))


def _kept(kept: dict[Hashable, T], key: Hashable, make: Callable[[], T]) -> T:
    kept[key] = value = kept.pop(key) if key in kept else make()
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
    return value
