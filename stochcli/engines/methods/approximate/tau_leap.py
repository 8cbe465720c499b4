"""Poisson leaping with critical reactions (Cao, Gillespie and Petzold 2006).

    1. A reaction that is within ten firings of exhausting a species is critical.
    2. The others set the leap, as in `leaping/step_size.py`.
    3. Where that holds fewer than ten events, exact steps are taken instead.
    4. The first critical reaction to fire, if it comes sooner, ends the leap.
    5. Each of the others fires a Poisson number of times.
    6. A leap that leaves a count negative is halved.

This is partitioned leaping by the species rule with the Poisson class alone, so it runs on the same kernel.
"""

import math

from stochcli.engines.methods.approximate import pla
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.model.compiler import CompiledNetwork

_POISSON_ALONE = {
    "step_rule": "species",
    "exact_threshold": 0.0,
    "langevin_threshold": math.inf,
    "keep_noise": True,
}


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    return pla.prepare(compiled, {**options, **_POISSON_ALONE})
