"""The default exact method."""

from collections.abc import Callable

from stochcli.engines.methods.rejection import advance, start
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.simulator import KernelSimulator, simulators
from stochcli.engines.thinning.state import engine_maker
from stochcli.model.compiler import CompiledNetwork


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    return exact_simulators(compiled, KernelSimulator)


def exact_simulators(
    compiled: CompiledNetwork, simulator: Callable[..., KernelSimulator]
) -> SimulatorFactory:
    return simulators(compiled, engine_maker(compiled.structure, bulk=True), start, advance, simulator)
