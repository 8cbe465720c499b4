"""The ensemble runs any `Model`, and a model that has been read need not have a network."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from stochcli.datasets import OBSERVABLES
from stochcli.engines.interface import ENDING, Block, Failure, Sampling, Status
from stochcli.ensemble.description import Run
from stochcli.ensemble.executors.local import LocalExecutor
from stochcli.ensemble.outcome import check_outcome
from stochcli.ensemble.scan import Scan, Table
from stochcli.errors import InputError, Location, RunError
from stochcli.formats.load import read_model
from tests.ensembles import write

POLYMER = """\
begin seed species
  A(l,r) 100
end seed species
begin reaction rules
  A(r) + A(l) -> A(r!1).A(l!1) 1
end reaction rules
"""


class Arrivals:
    """A Poisson process at the rate k, without species or reactions. It is its own compiled form."""

    species, parameters = (), ("k",)

    @property
    def network(self):
        raise InputError("arrivals have no network.")

    def observables(self, protocol):
        return ("Arrived",)

    def compile(self, run):
        return self

    def explain(self, failure, culprit, protocol):
        return failure.explain("the arrivals"), Location("arrivals", 7)

    def to_json(self):
        return "{}"

    def check(self, run):
        pass

    def bind(self, settings):
        return settings["k"]

    def prepare(self, method, options):
        return ArrivalSimulator


class ArrivalSimulator:
    """Each block is one whole replicate."""

    def __init__(self, sampling):
        self.times = sampling.times

    def begin(self, batch, checkpoint=None):
        self.batch, self.position = batch, 0

    def checkpoint(self):
        return None

    def advance(self):
        batch, first, ending = self.batch, self.position, np.zeros(1, ENDING)
        self.position += 1
        if batch.table < 0:
            counts = np.full(len(self.times), np.nan)
            ending["status"], ending["failure"] = Status.FAILED, Failure.NEGATIVE_RATE
        else:
            stream = np.random.default_rng([batch.seed, batch.point, batch.replicates[first]])
            counts = stream.poisson(batch.table * np.diff(self.times, prepend=0)).cumsum().astype(float)
            ending["status"], ending["end_time"] = Status.DONE, self.times[-1]
        is_last = self.position == len(batch.replicates)
        return Block(first, 0, {OBSERVABLES: counts[:, np.newaxis]}, ending, 1.0, 0, is_last)


def test_a_model_that_is_no_network_runs_into_a_result_that_summary_reads(cli):
    scan = Scan((Table(("k",), np.array([[5.0], [40.0]])),))
    run = Run(Arrivals(), Sampling(np.array([1.0, 3.0])), seed=1, replicates=200, scan=scan)
    write(run, Path("a.h5"), executor=LocalExecutor(2))
    rows = list(csv.DictReader(cli("summary", "a.h5", "--csv").out.splitlines()))
    assert [(row["observable"], row["n"]) for row in rows] == [("Arrived", "200")] * 4
    for row in rows:
        mean = float(row["k"]) * float(row["time"])
        assert abs(float(row["mean"]) - mean) < 4 * math.sqrt(mean / 200)


def test_it_words_its_own_failures(tmp_path):
    run, path = Run(Arrivals(), Sampling(np.ones(1)), seed=1, settings={"k": -1}), tmp_path / "a.h5"
    with pytest.raises(RunError, match=r"arrivals:7: replicate 0 failed .* the arrivals turned negative"):
        check_outcome(run, write(run, path), path)


def test_rules_are_expanded_only_when_their_network_is_asked_for():
    model = read_model(POLYMER, Path("polymer.bngl"), ignore_total_rate=False, max_reactions=20)
    assert len(model.bngl.model.rules) == 1
    with pytest.raises(InputError, match="20"):
        model.expanded()
