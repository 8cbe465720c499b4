"""Standard scaling (Lin, Feng and Hlavacek 2019, section III): an exact run in a share of the volume."""

from functools import partial
from typing import Any

import numpy as np

from stochcli.engines.core.simulator import KernelSimulator
from stochcli.engines.methods.exact.ssa import exact_simulators
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.errors import warn
from stochcli.model.binding import whole_counts
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, owners

_NOTABLE_ROUNDING = 0.02


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    return exact_simulators(compiled, partial(ScaledSimulator, scale=options["scale"]))


class ScaledSimulator(KernelSimulator):
    """Simulates a share of the volume. Formulas and results see each count as 1 / scale molecules."""

    def __init__(self, *arguments: Any, scale: float) -> None:
        super().__init__(*arguments)
        structure = self.compiled.structure
        order = np.bincount(
            owners(structure.reactant_start), structure.reactant_order, structure.reaction_count
        )
        self.scale = scale
        self.rate_factor = scale ** (1.0 - order)  # section III B: a constant goes as volume^(1 - order)
        self.path.table.unit = 1 / scale
        self.path.diagnostics[:] = scale
        if self.conducting:
            agenda = self.conducting.state.agenda
            agenda.factors[:] *= self.rate_factor[agenda.reactions]

    def load(self, rate: Floats, registers: Floats, initial: Floats) -> Floats:
        scaled = initial * self.scale
        rounded = whole_counts(scaled) / self.scale
        for place in np.argwhere(
            (initial >= 0.5) & (np.abs(rounded - initial) > _NOTABLE_ROUNDING * initial)
        )[:1]:
            name = self.compiled.network.species[place[-1]].name
            warn(
                f"--scale {self.scale:g} rounds {name} from {initial[*place]:g} to {rounded[*place]:g} "
                "molecules. Raise it, or use --method psa."
            )
        return super().load(rate * self.rate_factor, registers, scaled)
