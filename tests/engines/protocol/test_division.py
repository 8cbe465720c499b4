"""Growing and dividing cells, under every method."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from stochcli.engines.interface import Batch
from stochcli.engines.registry import METHODS
from tests.engines import running
from tests.engines.protocols import EVERY, OPTIONS, STOCHASTIC, follows, has_mean, network, simulate, unit

LN2 = math.log(2)


def division(keys=""):
    return "[division]\nperiod = 10\n" + keys.replace("; ", "\n")


@STOCHASTIC
def test_generations_thin_binomially(method):
    model = network({"A": 400, "Gene": 2, "$F": 6}, "A -> 0 @ 0")
    counts = simulate(model, division('keep = ["Gene"]'), method, [9.999, 10, 35], 2000).amounts
    assert (counts[:, 0, 0] == 400).all() and (counts[:, :, 1:] == [2, 6]).all()
    for column, chance in ((1, 1 / 2), (2, 1 / 8)):
        thinned, trials = counts[:, column, 0] / unit(method), int(400 / unit(method))
        assert follows(thinned, stats.binom(trials, chance))
        assert not follows(thinned, stats.binom(trials, chance * 1.04))


@EVERY
def test_halving(method):
    counts = simulate(network({"A": 200}), division('split = "half"'), method, [20, 30], 400).amounts[:, :, 0]
    assert (counts[:, 0] == 50).all() and has_mean(counts[:, 1], 25)


def test_an_odd_count_is_halved_downwards():
    assert simulate(network({"A": 7}), division('split = "half"'), "ssa", [10]).amounts.item() == 3


@EVERY
@pytest.mark.parametrize(("growth", "factor"), [('"double"', 2), ('"e-fold"', math.e), ('"none"', 1), (3, 3)])
def test_the_volume_grows_exponentially_and_starts_again(method, growth, factor):
    volume = simulate(
        network({"A": 0}), division(f"growth = {growth}"), method, [0, 5, 10, 27.5], 2
    ).observables
    assert np.allclose(volume[:, :, -1], factor ** np.array([0, 0.5, 0, 0.75]))


@EVERY
def test_each_rate_follows_the_volume_by_its_order(method):
    model = network(
        {"$A": 20, "$B": 10, "$C": 4, **dict.fromkeys(("N0", "N1", "N2", "N3"), 0)},
        *["0 -> N0 @ 5", "A -> N1 @ 0.25", "A + B -> N2 @ 0.025", "A + B + C -> N3 @ 0.00625"],
    )
    protocol = division('keep = ["N0", "N1", "N2", "N3"]')
    counts = simulate(model, protocol, method, [16], 1500).amounts[:, 0, 3:]
    for order in range(4):
        mean = sum(
            integrate.quad(lambda t, n=order: 5 * 2 ** ((1 - n) * t / 10), 0, end)[0] for end in (10, 6)
        )
        assert has_mean(counts[:, order], mean)
        if METHODS[method].exact:
            assert follows(counts[:, order], stats.poisson(mean))
            assert not follows(counts[:, order], stats.poisson(1.04 * mean))


@EVERY
def test_a_bimolecular_decay_slows_as_the_volume_grows(method):
    model = network({"A": 600, "E": 10}, "A + E -> E @ 0.02")
    left = simulate(model, division(), method, [9], 500).amounts[:, 0, 0]
    survival = math.exp(-0.2 * 10 / LN2 * (1 - 2**-0.9))
    assert has_mean(left, 600 * survival, bias=0 if METHODS[method].exact else 0.03)


@pytest.mark.parametrize("method", ["ssa", "ode"])
@pytest.mark.parametrize(
    ("reaction", "flux"),
    [
        ("S + E -> P @ Sat 0.5 30", lambda s, e: 0.5 * e * s / (30 + s)),
        ("S -> P @ Hill 9 30 2", lambda s, e: 9 * s**2 / (900 + s**2)),
        (
            "S + E -> P @ MM 0.5 30",
            lambda s, e: 0.25 * (s + e + 30 - math.sqrt((s + e + 30) ** 2 - 4 * s * e)),
        ),
    ],
)
def test_a_saturating_law_works_on_concentrations(method, reaction, flux):
    made = simulate(network({"$S": 40, "$E": 20, "P": 0}, reaction), division(), method, [9], 2000).amounts
    mean = integrate.quad(lambda t: (v := 2 ** (t / 10)) * flux(40 / v, 20 / v), 0, 9)[0]
    assert has_mean(made[:, 0, 2], mean)


@EVERY
def test_an_event_can_read_the_volume(method):
    protocol = division('[[event]]; when = "volume >= 1.5"; add = { A = 2 }')
    moment = 10 * math.log2(1.5)
    times = [moment - 1e-6, moment + 1e-6, 10 + moment - 1e-6, 10 + moment + 1e-6]
    protocol = protocol.replace("period", 'keep = "A"\nperiod')
    assert simulate(network({"A": 0}), protocol, method, times).amounts.ravel().tolist() == [0, 2, 2, 4]


@EVERY
@pytest.mark.parametrize(("growth", "sd"), [(2, 0), (5, 2)])
def test_an_event_at_the_full_volume_fires_before_each_division(method, growth, sd):
    protocol = division(
        f'growth = {growth}; sd = {sd}; split = "half"; keep = ["N", "T"]; '
        f'[[event]]; when = "volume >= {growth}"; set = {{ G = "2 * G", N = "N + 2", T = "G" }}; '
        '[[event]]; when = "volume <= 1"; at_start = false; add = { B = 4 }'
    )
    model = network({"G": 6, "N": 0, "T": 0, "B": 0})
    genes, firings, before, births = simulate(model, protocol, method, [55], 20).amounts[:, 0].T
    assert (genes == 6).all() and (before == 6).all() and (births >= 4).all()
    assert (firings == 10).all() if sd == 0 else abs(firings.mean() - 10) < 1


@EVERY
def test_the_clock_alone_brings_an_event_on_after_the_division(method):
    protocol = division(
        'split = "half"; [[event]]; when = "time() >= 10 && volume > 0"; add = { A = 8 }; '
        '[[event]]; when = "time() >= 20 && volume >= 2"; add = { B = 8 }'
    )
    amounts = simulate(network({"A": 0, "B": 0}), protocol, method, [10, 20]).amounts[0]
    assert amounts.tolist() == [[8, 0], [4, 4]]


@EVERY
@pytest.mark.parametrize(("stop", "end"), [("volume>=2", 10), ("volume>1.5", 10 * math.log2(1.5))])
def test_the_volume_stops_a_run_before_the_division(method, stop, end):
    paths = simulate(network({"A": 8}), division(), method, [25], stop=stop)
    assert paths.endings["end_time"] == pytest.approx(end, rel=1e-7) and paths.final_amounts.item() == 8


@EVERY
def test_a_function_reads_concentrations(method):
    model = network(
        {"G": 2, "$R": 100, "Linear": 0, "Repressed": 0},
        *["0 -> Linear @ 5*G", "G -> G + Repressed @ outer"],
        functions={"inner": "(R/50)^2", "outer": "10/(1+inner)"},
    )
    counts = simulate(model, division('keep = "G"'), method, [9], 500).amounts[:, 0, 2:]
    repressed = integrate.quad(lambda t: 20 / (1 + (2 / 2 ** (t / 10)) ** 2), 0, 9)[0]
    assert has_mean(counts[:, 0], 90) and has_mean(counts[:, 1], repressed)
    assert not has_mean(counts[:, 1], 1.04 * repressed)


@EVERY
def test_a_rate_in_which_the_volume_cancels_suits_every_method(method):
    model = network({"G": 2, "M": 0}, "0 -> M @ if(G>0,5*G,0)")
    simulator, table = running.prepare(model, method, [9], None, division(), **OPTIONS.get(method, {}))
    simulator.begin(Batch(table, 1, 0, range(300)))
    assert has_mean(running.collect(running.finish(simulator), 1).amounts[:, 0, 1], 90)
