"""Standard scaling (Lin, Feng and Hlavacek 2019, section III): an exact run in a share of the volume."""

from functools import partial
from typing import Any

import numpy as np

from stochcli.engines.core.simulator import KernelSimulator
from stochcli.engines.interface import Batch, Checkpoint
from stochcli.engines.methods.exact import ssa
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.errors import warn
from stochcli.model.binding import whole_counts
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import owners

_NOTABLE_ROUNDING = 0.02


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    return ssa.prepare(compiled, {}, partial(ScaledSimulator, scale=options["scale"]))


class ScaledSimulator(KernelSimulator):
    """Simulates a share of the volume. Formulas and results see each count as 1 / scale molecules."""

    def __init__(self, *arguments: Any, scale: float) -> None:
        super().__init__(*arguments)
        structure = self.compiled.structure
        order = np.bincount(
            owners(structure.reactant_start), structure.reactant_order, structure.reaction_count
        )
        self.scale = scale
        self.rate_scale = scale ** (1.0 - order)  # section III B: a constant goes as volume^(1 - order)
        self.path.table.unit = 1 / scale
        self.path.diagnostics[:] = scale
        if self.protocol:
            self.protocol.events.factors[:] *= self.rate_scale[self.protocol.events.reactions]

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        initial = batch.table.initial if batch.initial is None else batch.initial
        rounded = whole_counts(initial * self.scale) / self.scale
        is_notable = (initial >= 0.5) & (np.abs(rounded - initial) > _NOTABLE_ROUNDING * initial)
        for place in np.argwhere(is_notable)[:1]:
            name = self.compiled.network.species[place[-1]].name
            warn(
                f"--scale {self.scale:g} rounds {name} from {initial[*place]:g} to {rounded[*place]:g} "
                "molecules. Raise it, or use --method psa."
            )
        super().begin(batch, checkpoint)
