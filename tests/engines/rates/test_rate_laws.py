"""The shipped model of Hy3S's rate laws, against their propensities."""

import pytest
from scipy import stats

from stochcli.formats.load import load_model
from tests.engines.protocols import follows, simulate

S, E, INHIBITOR, RIVAL, COFACTOR = 40, 25, 30, 15, 9
POWER = 0.02 * S**1.5 * E**0.8 / INHIBITOR**0.5
PROPENSITIES = {
    "MichaelisMenten": 0.5 * E * S / (60 + S),
    "Competitive": 0.5 * E * S / (60 * (1 + INHIBITOR / 20) + S),
    "Noncompetitive": 0.5 * E * S / ((1 + INHIBITOR / 20) * (60 + S)),
    "Uncompetitive": 0.5 * E * S / (60 + S * (1 + INHIBITOR / 20)),
    "TwoCompetitors": 0.5 * E * (S / 60) / (1 + S / 60 + INHIBITOR / 20 + RIVAL / 45),
    "Power3": POWER,
    "Power4": POWER * RIVAL**0.25,
    "Power5": POWER * RIVAL**0.25 / COFACTOR**0.3,
    "ThreeAlike": 2e-4 * S * (S - 1) * (S - 2) / 6,
    "TwoAlike": 2e-4 * S * (S - 1) * E / 2,
    "ThreeUnlike": 2e-4 * S * E * INHIBITOR,
}


@pytest.fixture(scope="module")
def firings():
    network = load_model("rate_laws").network
    runs = [simulate(network, None, method, [20], 1000).observables[:, 0].T for method in ("ssa", "ode")]
    return dict(zip(network.observables, zip(*runs)))


@pytest.mark.parametrize("law", PROPENSITIES)
def test_each_law_fires_at_its_propensity(firings, law):
    counts, mean = firings[law]
    assert mean == pytest.approx(20 * PROPENSITIES[law])
    assert follows(counts, stats.poisson(20 * PROPENSITIES[law]))
