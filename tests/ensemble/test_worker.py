import numpy as np

from stochcli.ensemble.execution.job import make_job
from stochcli.ensemble.execution.worker import Chunk, Task, Worker
from tests.ensembles import describe


def make_worker():
    job = make_job(describe(method="direct"))
    return Worker(job, job.prepare()(job.sampling))


def observables(reports):
    return np.vstack([rows.block.observables for report in reports for rows in report.rows])


def test_a_slow_batch_is_handed_back_but_for_the_replicate_under_way():
    slow, later = Chunk(0, range(0, 100, 2), {"k": 3e6}), Chunk(1, range(5))
    worker = make_worker()
    reports = [worker.work(Task((slow, later), 1e-6))]
    assert reports[0].under_way.replicates == range(1)
    assert [piece.replicates for piece in reports[0].returned] == [range(2, 100, 2), range(5)]
    assert reports[0].appetite == 1
    while reports[-1].under_way:
        reports.append(worker.work(Task((), 1e-6)))
    unbroken = make_worker().work(Task((slow.part(0, 1),), 1000))
    np.testing.assert_equal(observables(reports), observables([unbroken]))


def test_quick_replicates_are_asked_for_in_growing_batches():
    report = make_worker().work(Task((Chunk(0, range(10)),), 1000))
    assert (report.appetite, report.under_way, len(report.rows)) == (80, None, 1)
