"""Simulates into arrays, for a caller that wants the text tables alone."""

from contextlib import nullcontext

from stochcli.actions.backends.record import Place, Record
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.array_sink import ArraySink
from stochcli.ensemble.execution.job import make_job
from stochcli.ensemble.execution.runner import Execution, run_into
from stochcli.ensemble.stored.provenance import Origin, outline_of
from stochcli.notices import notice
from stochcli.results.tally import tally_datasets


class InMemory:
    def __init__(self, execution: Execution) -> None:
        self._execution = execution

    def simulate(self, run: Run, place: Place) -> Record:
        sink = ArraySink(run, outline_of(run, Origin()))
        run_into(run, make_job(run), sink, self._execution)
        return Record(run, lambda: nullcontext(sink.datasets), tally_datasets(sink.datasets))

    def tell(self, message: str) -> None:
        notice(message)
