"""Delayed reactions, under every stochastic method."""

import math

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import Failure
from stochcli.errors import InputError
from stochcli.formats.protocol_reader import parse_protocol
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from stochcli.model.protocol.checks import Span, check_protocol
from tests.engines.protocols import SIGNIFICANCE, STOCHASTIC, follows, has_mean, network, simulate, unit


def delay(keys, reaction=1):
    return f"[[delay]]\nreaction = {reaction}\n{keys}\n"


def binomial(method, molecules, chance):
    return stats.binom(int(molecules / unit(method)), chance)


@STOCHASTIC
def test_a_wait_of_many_steps_is_gamma(method):
    model = network({"A": 40, "B": 0}, "A -> B @ 30")
    paths = simulate(model, delay("steps = 300"), method, [9.5, 10.4, 20], 400)
    assert (paths.amounts.sum(axis=2) == 40).all() and (paths.endings["steps"] == 40 / unit(method)).all()
    for column, time in enumerate([9.5, 10.4]):
        done = paths.amounts[:, column, 1] / unit(method)
        assert follows(done, binomial(method, 40, stats.gamma.cdf(time * 30, 300)))
        assert not follows(done, binomial(method, 40, stats.gamma.cdf(time * 30, 305)))


@STOCHASTIC
def test_steps_match_the_explicit_chain_through_losses_divisions_and_changes_of_rate(method):
    stages = [f"A{i}" for i in range(5)]
    changes = "".join(f"[[event]]\ntime = {t}\nset = {{ k = {k} }}\n" for t, k in ((1, 0), (1.5, 6)))
    protocol = changes + '[division]\nperiod = 1.75\ngrowth = "none"\n'
    chain = network(
        {"$G": 2, "B": 0, **dict.fromkeys(stages, 0), "A0": 20},
        "G -> A0 @ 5",
        *(f"{a} -> {b} @ k" for a, b in zip(stages, [*stages[1:], "B"])),
        *(f"{a} -> 0 @ 0.4" for a in stages),
        k=3,
    )
    short = network({"$G": 2, "B": 0, "A": 20}, "A -> B @ k", "G -> A @ 5", "A -> 0 @ 0.4", k=3)
    times = [1.2, 2, 3]
    expected = simulate(chain, protocol, "ode", times).amounts[0]
    counts = simulate(short, delay("steps = 5") + protocol, method, times, 1000).amounts
    for row in range(3):
        assert has_mean(counts[:, row, 1], expected[row, 1])
        assert has_mean(counts[:, row, 2], expected[row, 2:].sum())
    if method == "ssa":
        explicit = simulate(chain, protocol, method, times, 1000).amounts
        assert stats.ks_2samp(explicit[:, 2, 1], counts[:, 2, 1]).pvalue > SIGNIFICANCE


@STOCHASTIC
def test_a_fixed_delay_ends_on_time_for_the_molecules_that_are_left(method):
    model = network({"A": 60, "B": 0}, "A -> B @ 99", "A -> 0 @ 0.3")
    counts = simulate(model, delay("time = 2"), method, [1.999, 2], 500).amounts
    assert not counts[:, 0, 1].any() and not counts[:, 1, 0].any()
    assert follows(counts[:, 1, 1] / unit(method), binomial(method, 60, math.exp(-0.6)))


@STOCHASTIC
def test_an_abundant_species_turns_over_while_it_waits(method):
    model = network({"A": 0, "B": 0}, "A -> B @ 1", "0 -> A @ 1500", "A -> 0 @ 1")
    made = simulate(model, delay("time = 1"), method, [3], 10).amounts[:, 0, 1]
    assert has_mean(made, 1500 * 2 / math.e, bias=0.01)


@STOCHASTIC
def test_a_reaction_that_uses_nothing_up_starts_at_its_rate_and_delivers_later(method):
    model = network({"G": 2, "M": 0}, "G -> G + M @ 1.5")
    counts = simulate(model, delay("time = 2"), method, [2, 9], 500).amounts
    assert (counts[:, :, 0] == 2).all() and not counts[:, 0, 1].any()
    assert follows(counts[:, 1, 1] / unit(method), stats.poisson(21 / unit(method)))
    assert not follows(counts[:, 1, 1] / unit(method), stats.poisson(23 / unit(method)))


def test_a_catalyst_of_many_steps_waits_again():
    model = network({"G": 1, "M": 0}, "G -> G + M @ 40")
    made = simulate(model, delay("steps = 20"), "ssa", [5], 1000).amounts[:, 0, 1]
    assert has_mean(made, stats.gamma.cdf(200, 20 * np.arange(1, 50)).sum())


@pytest.mark.parametrize(
    ("reaction", "mean"),
    [("0 -> M @ 3", 21), ("F -> M @ 0.5", 14), ("G + F -> G + F + M @ 0.25", 14), ("G -> G + M @ ramp", 49)],
)
def test_products_are_delayed_whatever_the_reactants_and_the_rate(reaction, mean):
    model = network({"G": 2, "M": 0, "$F": 4}, reaction, functions={"ramp": "time()"})
    assert follows(simulate(model, delay("time = 2"), "ssa", [9], 500).amounts[:, 0, 1], stats.poisson(mean))


@pytest.mark.parametrize(("keep", "mean"), [('"G"', 40 / 2 + 10), ('["G", "M"]', 50)])
def test_a_division_shares_pending_products_unless_those_are_kept(keep, mean):
    protocol = delay("time = 2") + f"[division]\nperiod = 4\nkeep = {keep}"
    made = simulate(network({"G": 1, "M": 0}, "G -> G + M @ 10"), protocol, "ssa", [7], 500).amounts[:, 0, 1]
    assert follows(made, stats.poisson(mean))


@pytest.mark.parametrize("keys", ["time = 1e-5", "steps = 3"])
def test_a_delay_that_a_late_clock_cannot_resolve_is_refused(keys):
    model = network({"A": 9, "B": 0}, "A -> B @ 1e7")
    compiled = compile_network(model, protocol=parse_protocol(delay(keys), "test.toml", model))
    check_protocol(compiled, bind(compiled), {}, Span(0, 1e-4), True, True)
    with pytest.raises(InputError, match="Count the time from the start of the run"):
        check_protocol(compiled, bind(compiled), {}, Span(1.7e9, 1.7e9 + 1e-4), True, True)


def test_a_replicate_fails_if_an_event_makes_a_wait_too_short_for_the_clock():
    model = network({"A": 9, "B": 0}, "A -> B @ k", k=1)
    protocol = delay("steps = 3") + '[[event]]\ntime = 1\nset = { k = "k * 1e8" }'
    assert simulate(model, protocol, "ssa", [10]).endings["failure"] == Failure.NONE
    assert simulate(model, protocol, "ssa", [1e10]).endings["failure"] == Failure.WAIT_TOO_SHORT


def test_two_delays_compete_for_one_molecule():
    model = network({"A": 50, "B": 0, "C": 0}, "A -> B @ 4", "A -> C @ 1")
    won = simulate(model, delay("steps = 8") + delay("time = 2", 2), "ssa", [9], 500).amounts[:, 0, 1]
    assert follows(won, stats.binom(50, stats.gamma.cdf(8, 8)))
    tied = simulate(model, delay("time = 2") + delay("time = 2", 2), "ssa", [9], 500).amounts[:, 0, 1]
    assert follows(tied, stats.binom(50, 0.5))


def test_a_dose_starts_waits_and_a_completion_meets_triggers_and_the_stop_condition():
    protocol = delay("time = 2") + "[[event]]\ntime = 1\nadd = { A = 5 }\n"
    protocol += '[[event]]\nwhen = "B == 2"\nadd = { C = 1 }\n'
    paths = simulate(network({"A": 0, "B": 0, "C": 0}, "A -> B @ 1"), protocol, "ssa", [9], stop="B >= 4")
    assert paths.endings["end_time"] == 3 and paths.final_amounts.tolist() == [[1, 4, 1]]


def test_the_number_of_waiting_molecules_has_a_limit():
    paths = simulate(network({"A": 1e12, "B": 0}, "A -> B @ 1"), delay("time = 2"), "ssa", [1])
    assert paths.endings["failure"] == Failure.TOO_MANY_WAITING and np.isnan(paths.amounts).all()


@STOCHASTIC
@pytest.mark.parametrize("time", ["0", '"tau"'])
def test_a_delay_of_0_takes_no_time(method, time):
    model = network({"A": 6, "B": 0}, "0 -> A @ 20", "A -> B @ 1e-9", tau=0)
    paths = simulate(model, delay(f"time = {time}") + delay(f"time = {time}", 2), method, [0, 1], 400)
    assert (paths.amounts[:, :, 0] == 0).all() and (paths.amounts[:, 0, 1] == 6).all()
    assert has_mean(paths.amounts[:, 1, 1], 26)


def test_an_ode_takes_products_that_are_delayed_by_0():
    paths = simulate(network({"A": 0}, "0 -> A @ 20"), delay("time = 0"), "ode", [1])
    assert paths.amounts[0, 0, 0] == pytest.approx(20)


def test_delays_of_0_in_a_circle_are_refused():
    model = network({"A": 1, "B": 0}, "A -> B @ 1", "B -> A @ 1", tau=1)
    protocol = parse_protocol(delay("time = 0") + delay('time = "tau"', 2), "p.toml", model)
    compiled = compile_network(model, protocol=protocol)
    check_protocol(compiled, bind(compiled), {}, Span(0, 1), True, True)
    with pytest.raises(InputError, match=r"delays of 0 turn .\(\) back into itself"):
        check_protocol(compiled, bind(compiled, {"tau": 0}), {}, Span(0, 1), True, True)
