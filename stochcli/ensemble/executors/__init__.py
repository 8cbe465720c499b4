"""Where replicates are simulated. An executor only carries tasks to workers, and their results back."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import TYPE_CHECKING, Protocol

from stochcli.ensemble.execution.signals import Control
from stochcli.errors import InputError

if TYPE_CHECKING:
    from stochcli.ensemble.execution.dispatcher import Dispatcher
    from stochcli.ensemble.execution.job import Job

EXECUTORS = ("local", "mpi", "dask")

Work = Callable[["Dispatcher"], None]


class Executor(Protocol):
    def prepare(self, job: "Job") -> Work:
        """Raises if the job cannot start. What it returns runs until the dispatcher is done."""


def open_executor(
    name: str, control: Control, jobs: int | None = None, scheduler: str | None = None
) -> AbstractContextManager[Executor]:
    """One executor serves any number of jobs in turn. Under MPI, only the first rank enters the block."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    if scheduler is not None and name != "dask":
        raise InputError("--scheduler is the address of a Dask cluster. Add --executor dask, or drop it.")
    if name == "mpi":
        _require("mpi4py", name, "Run `pip install mpi4py`, and `pip install mpich` if there is no MPI.")
        from stochcli.ensemble.executors.mpi import open_mpi

        return open_mpi(control, jobs)
    if name == "dask":
        _require("distributed", name, "Run `pip install dask distributed cryptography`.")
        from stochcli.ensemble.executors.dask import open_dask

        return open_dask(jobs, scheduler)
    from stochcli.ensemble.executors.local import LocalExecutor

    return nullcontext(LocalExecutor(jobs))


def launched_ranks() -> int:
    """How many ranks were started, as MPICH, Open MPI and srun tell them."""
    size = os.environ.get("PMI_SIZE") or os.environ.get("OMPI_COMM_WORLD_SIZE") or ""
    if not size and "SLURM_PTY_PORT" not in os.environ:  # in the shell of `srun --pty`, a command runs once
        size = os.environ.get("SLURM_STEP_NUM_TASKS", "")
    return int(size) if size.isdecimal() else 1


def _require(module: str, executor: str, remedy: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"--executor {executor} needs {module}. {remedy}")
