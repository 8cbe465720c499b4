"""The rejection-based SSA, RSSA (Thanh, Priami and Zunino 2014). `engines/rssa` describes it."""

from stochcli.engines.core.simulator import simulators
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rssa.state import engine_maker
from stochcli.engines.rssa.trials import advance, start
from stochcli.model.compiler import CompiledNetwork


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    return simulators(compiled, engine_maker(compiled.structure, bulk=True), start, advance)
