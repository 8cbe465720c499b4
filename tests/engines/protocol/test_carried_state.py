"""Replicates that start from the state in which others ended, under a new random stream."""

import numpy as np
import pytest
from scipy import stats

from stochcli.datasets import asked_for
from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS
from stochcli.model.binding import bind
from tests.engines.protocols import OPTIONS, SIGNIFICANCE, follows, network
from tests.engines.running import collect, compiled_model, finish

WAITING = network({"A": 60, "B": 0}, "A -> B @ 4")
STEPS = "[[delay]]\nreaction = 1\nsteps = 8\n"
BUSY = network({"$G": 2, "A": 20, "B": 0}, "A -> B @ k", "G -> G + A @ 9", "B -> 0 @ loss", k=3, loss="k/9")
EVENTS = """
[[event]]
time = 0.5
every = 0.5
add = { k = 1, A = 4 }
[[event]]
when = "B > 6"
once = true
set = { B = 0 }
[division]
period = 0.9
sd = 0.2
"""
DELAYS = "[[delay]]\nreaction = 1\nsteps = 3\n[[delay]]\nreaction = 2\ntime = 0.7\n"


def run(model, protocol, method, times, replicates, states=None, stop=None):
    """The paths, and the states in which they end. Those that start from states have a seed of their own."""
    compiled = compiled_model(model, stop, protocol)
    sampling = Sampling(np.array(times, float), arrays=asked_for(amounts=True), final_states=True)
    simulator = METHODS[method].prepare(compiled, OPTIONS.get(method, {}))(sampling)
    simulator.begin(Batch(bind(compiled), 2 if states else 1, 0, range(replicates), states=states))
    blocks = finish(simulator)
    return collect(blocks, len(times)), [state for block in blocks for state in block.states]


@pytest.mark.parametrize(("method", "growth"), [("ssa", "double"), ("scaled", "none")])
def test_a_run_that_is_split_in_two_has_the_law_of_the_whole(method, growth):
    protocol, times = f'{EVENTS}growth = "{growth}"\n{DELAYS}', [1.6, 1.9, 2.6]
    whole, _ = run(BUSY, protocol, method, times, 600)
    _, states = run(BUSY, protocol, method, [1.5], 600)
    split, _ = run(BUSY, protocol, method, times, 600, states)
    pvalues = stats.ks_2samp(whole.observables, split.observables, method="asymp").pvalue
    assert pvalues.min() > SIGNIFICANCE


def test_under_ode_it_is_the_same_solution():
    whole, _ = run(BUSY, EVENTS, "ode", [1.6, 2.6], 1)
    split, _ = run(BUSY, EVENTS, "ode", [1.6, 2.6], 1, run(BUSY, EVENTS, "ode", [1.5], 1)[1])
    assert split.observables == pytest.approx(whole.observables, rel=1e-6)


def test_clones_draw_the_rest_of_each_wait_anew():
    _, (state,) = run(WAITING, STEPS, "ssa", [1.8], 1)
    clones, _ = run(WAITING, STEPS, "ssa", [1.9], 500, [state] * 500)
    survival = stats.gamma.sf(4 * 1.9, 8) / stats.gamma.sf(4 * 1.8, 8)
    assert follows(clones.amounts[:, 0, 0], stats.binom(int(state.amounts[0]), survival))


def test_clones_draw_the_rest_of_the_cycle_anew():
    model, protocol = network({"A": 64}), '[division]\nperiod = 10\nsd = 2\ngrowth = "none"\nsplit = "half"'
    state = next(state for state in run(model, protocol, "ssa", [10], 9)[1] if state.amounts[0] == 64)
    clones, _ = run(model, protocol, "ssa", [11], 500, [state] * 500)
    undivided = int((clones.amounts == 64).sum())
    assert stats.binomtest(undivided, 500, 2 * stats.norm.sf(0.5)).pvalue > SIGNIFICANCE


def test_each_goes_on_from_its_own_time():
    model = network({"A": 0}, "0 -> A @ 10")
    _, states = run(model, None, "ssa", [9], 500, stop="A >= 3")
    assert len({state.time for state in states}) == 500
    assert follows(run(model, None, "ssa", [2], 500, states)[0].amounts.ravel(), stats.poisson(20))
    with pytest.raises(ValueError, match="after the first output time"):
        run(model, None, "ssa", [0.1], 500, states)
