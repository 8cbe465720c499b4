import numpy as np

from stochcli.ensemble.execution.job import make_job
from stochcli.ensemble.execution.worker import Chunk, Task, Worker
from tests.ensembles import describe


def make_worker():
    job = make_job(describe(method="direct"))
    return Worker(job, job.prepare()(job.sampling))


def observables(results):
    return np.vstack([rows.block.observables for result in results for rows in result.rows])


def test_a_slow_batch_is_handed_back_but_for_the_replicate_under_way():
    slow, later = Chunk(0, range(0, 100, 2), {"k": 3e6}), Chunk(1, range(5))
    worker = make_worker()
    results = [worker.work(Task((slow, later), 1e-6))]
    assert results[0].under_way.replicates == range(1)
    assert [chunk.replicates for chunk in results[0].returned] == [range(2, 100, 2), range(5)]
    assert results[0].task_size == 1
    while results[-1].under_way:
        results.append(worker.work(Task((), 1e-6)))
    unbroken = make_worker().work(Task((slow.part(0, 1),), 1000))
    np.testing.assert_equal(observables(results), observables([unbroken]))


def test_quick_replicates_are_asked_for_in_growing_batches():
    result = make_worker().work(Task((Chunk(0, range(10)),), 1000))
    assert (result.task_size, result.under_way, len(result.rows)) == (80, None, 1)
