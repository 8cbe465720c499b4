"""Partial scaling (Lin, Feng and Hlavacek 2019, Algorithm 1), sampled exactly by thinning.

A reaction fires at its propensity divided by a jump, and moves its species by that many times their usual
change. `parts/scaling.py` has the jump, Eq. 9. Synthesis takes it from the products and degradation from the
reactants. A repeated reactant gives x (x - 1), as in the paper, whatever the jump.
"""

import numpy as np

from stochcli.engines.methods.rejection import advance_scaled, start
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.simulator import simulators
from stochcli.engines.thinning.state import engine_maker
from stochcli.errors import InputError
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import owners


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    structure, poplevel = compiled.structure, int(options["poplevel"])
    for change in np.flatnonzero(-structure.change_amount > poplevel)[:1]:
        reaction = int(owners(structure.change_start)[change])
        raise InputError(
            f"at --poplevel {poplevel}, {compiled.network.describe_reaction(reaction)} would take more "
            f"molecules than there are. Use {-structure.change_amount.min()} or more.",
            compiled.network.at(compiled.network.reactions[reaction].line),
        )
    return simulators(compiled, engine_maker(structure, poplevel=poplevel), start, advance_scaled)
