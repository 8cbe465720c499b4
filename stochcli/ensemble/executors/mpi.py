"""A worker on every MPI rank. Rank 0 also reads the model, hands out the work and writes the file."""

import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import mpi4py

from stochcli.ensemble.execution.dispatcher import Dispatcher
from stochcli.ensemble.execution.job import Job
from stochcli.ensemble.execution.signals import Control
from stochcli.ensemble.execution.worker import TaskResult
from stochcli.ensemble.executors import Executor, Work, launched_ranks
from stochcli.ensemble.executors.local import LocalExecutor, new_worker
from stochcli.errors import InputError, RunError, StochsimWarning, warn

_TASK_SECONDS = 0.5
# A blocking receive would spin on a core that a worker needs, so ranks poll.
_POLL_SECONDS = 0.0001, 0.002  # at first, and at most
_SILENCE_SECONDS = 60.0  # a rank that owes a result for this long is given up
_PREPARING_SECONDS = 900.0
_SHUTDOWN_SECONDS = 2.0


class _Answer(NamedTuple):
    """To a job or to a task."""

    result: TaskResult | None
    fault: str
    control: Control  # a signal may reach one rank alone


@contextmanager
def open_mpi(control: Control, jobs: int | None) -> Iterator[Executor]:
    try:
        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        message = (
            f"mpi4py finds no MPI library: {str(error).splitlines()[0]}. Load one, or `pip install mpich`."
        )
        raise InputError(message) from None
    world = MPI.COMM_WORLD
    if world.size == 1 < launched_ranks():
        raise InputError(
            "the ranks cannot see each other. Use the mpiexec of the MPI that mpi4py loads, or give srun "
            "the --mpi that suits it: `srun --mpi=list` names them."
        )
    if world.rank:
        control.guards += 1  # rank 0 decides when to stop
        warnings.simplefilter("ignore", StochsimWarning)  # and has given them
        _serve(world, control)
        sys.exit(0)
    if (jobs or 1) > 1:
        warn("--jobs has no effect under MPI, where each rank uses one core. Start more ranks instead.")
    executor = _Root(world, MPI.Status(), control)
    try:
        yield executor
    except BaseException as error:
        executor.close(error)
        raise
    executor.close(None)


def _receive(world: Any, source: int) -> Any:
    wait, longest = _POLL_SECONDS
    while (message := world.improbe(source)) is None:
        time.sleep(wait)
        wait = min(1.2 * wait, longest)
    return message.recv()


def _serve(world: Any, control: Control) -> None:
    while (message := _receive(world, 0)) is not None:
        result, fault = None, ""
        try:
            if isinstance(message, Job):
                worker = new_worker(message)
                result = TaskResult([], [], None, worker.task_size)
            else:
                result = worker.work(message)
        except Exception as error:
            fault = str(error) or type(error).__name__
        world.send(_Answer(result, fault, control), 0)


class _Root:
    def __init__(self, world: Any, status: Any, control: Control) -> None:
        self._world, self._status, self._control = world, status, control
        self._ranks = range(1, world.size)
        self._deadlines: dict[int, float] = {}  # of the ranks that owe an answer
        self._sending: dict[int, Any] = {}
        self._clock = 0.0  # counts only the time spent listening, so a suspended job does not time out
        self._faults: list[str] = []

    def prepare(self, job: Job) -> Work:
        own_work = LocalExecutor(1).prepare(job)  # first, so that the others find the kernels compiled
        for rank in self._ranks:
            self._send(rank, job, _PREPARING_SECONDS)
        task_sizes: dict[int, int] = {}
        while self._deadlines and not self._faults:
            task_sizes |= {rank: result.task_size for rank, result in self._listen() if result}
        self._raise_faults()

        def work(dispatcher: Dispatcher) -> None:
            dispatcher.share_among(self._world.size)
            for rank, task_size in task_sizes.items():
                dispatcher.set_task_size(rank, task_size)
            with ThreadPoolExecutor(1) as pool:
                own = pool.submit(own_work, dispatcher)
                try:
                    self._coordinate(dispatcher)
                finally:
                    dispatcher.halt(*self._ranks)
            own.result()
            self._raise_faults()

        return work

    def _coordinate(self, dispatcher: Dispatcher) -> None:
        while not dispatcher.done:
            for rank in self._ranks:
                if rank not in self._deadlines and (task := dispatcher.next_task(rank, _TASK_SECONDS)):
                    self._send(rank, task, _SILENCE_SECONDS)
            for rank, result in self._listen():
                if result is None:
                    dispatcher.halt(rank)
                else:
                    dispatcher.accept(rank, result)

    def _send(self, rank: int, message: object, timeout: float) -> None:
        self._sending[rank] = self._world.isend(message, rank)
        self._deadlines[rank] = self._clock + timeout

    def _listen(self) -> list[tuple[int, TaskResult | None]]:
        """An answer, if one comes within a moment. A rank that has failed answers None."""
        message = self._world.improbe(status=self._status)
        if message is None:
            time.sleep(_POLL_SECONDS[1])
            self._clock += _POLL_SECONDS[1]
            late = [rank for rank, deadline in self._deadlines.items() if deadline < self._clock]
            for rank in late:
                self._faults.append(f"rank {rank} has stopped answering")
                self._deadlines[rank] = float("inf")
            return [(rank, None) for rank in late]
        rank, (result, fault, control) = self._status.source, message.recv()
        self._sending.pop(rank).wait()
        given_up = self._deadlines.pop(rank) == float("inf")
        self._control.stop_signal = self._control.stop_signal or control.stop_signal
        self._control.checkpoint_requests = max(
            self._control.checkpoint_requests, control.checkpoint_requests
        )
        if fault:
            self._faults.append(f"rank {rank} failed: {fault.rstrip('.')}")
        return [] if given_up else [(rank, result)]

    def _raise_faults(self) -> None:
        if self._faults:
            raise RunError(f"{self._faults[0]}. The finished replicates are kept: use --resume to go on.")

    def close(self, error: BaseException | None) -> None:
        """Let the other ranks go. MPI would wait for ever for one that is stuck, so then abort."""
        end = self._clock + _SHUTDOWN_SECONDS
        while self._deadlines and self._clock < end:
            self._listen()
        if self._deadlines:
            print(f"error: {error}", file=sys.stderr, flush=True)
            self._world.Abort(getattr(error, "exit_status", 1))
        for rank in self._ranks:
            self._world.send(None, rank)
