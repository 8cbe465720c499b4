"""The blocks of words and waits that the loops of trials run on."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import Batch
from stochcli.engines.rng.vectorised import BLOCK, fraction_of, minus_log
from stochcli.jit.primitives import wrapping_multiply
from tests.conftest import ROOT
from tests.engines.master_equation import SIGNIFICANCE
from tests.engines.running import network, prepare


def test_the_logarithm_is_right_to_its_last_places():
    words = np.random.default_rng(1).integers(-(2**63), 2**63, 3000).tolist()
    values = [fraction_of(word) for word in [0, -1, *words, *(word >> 30 for word in words)]]
    assert min(values) == 2.0**-53 and max(values) == 1 - 2.0**-53
    assert [minus_log(value) for value in values] == pytest.approx(-np.log(values), rel=1e-15, abs=0)


def test_words_and_waits_are_uniform_and_independent():
    simulator, table = prepare(network({"X": 0}, "0 -> X @ 1"), "ssa", [0])
    draws, words, waits = simulator.engine.first.engine.draws, [], []
    for replicate in range(1000):
        simulator.begin(Batch(table, 1, 0, range(replicate, replicate + 1)))
        simulator.advance()
        words += draws.words[:BLOCK].tolist()
        waits += draws.waits[:BLOCK].tolist()
    high, low = ([fraction_of(wrapping_multiply(word, by)) for word in words] for by in (1, 2**40))
    uniforms = np.array([high, low, np.exp(-np.array(waits))])
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > SIGNIFICANCE
    cells = np.ravel_multi_index((4 * np.r_[uniforms[:, 1:], uniforms[:, :-1]]).astype(int), [4] * 6)
    assert stats.chisquare(np.bincount(cells[::2], minlength=4**6)).pvalue > SIGNIFICANCE


PATHS = """
import hashlib
from tests.engines.running import network, simulate
hops = [f"S{i % 40} + S{i // 3} -> S{(i + 1) % 40} + S{7 * i % 40} @ 0.{i + 1}" for i in range(120)]
for count, reactions in [(3, hops), (3, hops[:40]), (3, hops[:5]), (60, hops), (5000, hops)]:
    for method, options in [("ssa", {}), ("psa", {"poplevel": 20})]:
        model = network({f"S{i}": count for i in range(40)}, *reactions, "S1 -> S2 @ 9/(1+S3)")
        amounts = simulate(model, method, [10 / count], 5, **options).amounts
        print(hashlib.sha256(amounts.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_paths():
    native, generic = (
        subprocess.check_output([sys.executable, "-c", PATHS], cwd=ROOT, env=os.environ | settings)
        for settings in ({}, {"STOCHSIM_CPU": "generic"})
    )
    assert native == generic and len(set(native.split())) > 5
