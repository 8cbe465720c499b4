import math

import pytest

from stochcli.engines.registry import METHODS
from stochcli.errors import InputError, Location
from stochcli.formats.pla_config import pla_options


def test_the_default_is_the_methods_own():
    assert METHODS["pla"].resolve(pla_options()) == METHODS["pla"].resolve({})


@pytest.mark.parametrize(
    ("config", "options"),
    [
        (
            " FEULER | Pre-Neg:RB | EPS=0.01, apx1=5,gg1=1e3,p=0.5,q=1.5,",
            {"step_rule": "paper", "eps": 0.01, "exact_threshold": 5, "langevin_threshold": 1000},
        ),
        ("force-ES|pre-neg:sb|eps=0.03", {"exact_threshold": math.inf}),
    ],
)
def test_options(config, options):
    assert pla_options(config) == options


@pytest.mark.parametrize(
    ("config", "named"),
    [
        ("rk4|pre-neg:sb|eps=0.03", "lacks BioNetGen's integrator 'rk4'"),
        ("custom|sb|pre:post|eps=0.03|ButcherTableau.bt", "lacks BioNetGen's integrator 'custom'"),
        ("fEuler|Anderson:sb|eps=0.03", "lacks BioNetGen's step control 'Anderson'"),
        ("fEuler|fixed-neg|tau=1", "lacks BioNetGen's step control 'fixed-neg'"),
        ("fEuler|pre-neg:sb|eps=0.03,p=0.7", "lacks 'p=0.7'"),
        ("fEuler|pre-neg:xb|eps=0.03", "no step rule 'xb'"),
        ("fEuler|pre-neg:sb|epsilon=0.03", "no setting 'epsilon'"),
        ("fEuler|pre-neg:sb|eps=small", "not 'small'"),
        ("fEuler", "three parts"),
        ("", "no integrator ''"),
    ],
)
def test_a_variant_is_refused_by_name(config, named):
    with pytest.raises(InputError, match=f"^m.bngl:7: .*{named}"):
        pla_options(config, Location("m.bngl", 7))
