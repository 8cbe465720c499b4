"""The rejection-based SSA, RSSA (Thanh, Priami and Zunino 2014). `engines/rssa` describes it."""

from stochcli.engines.core.simulator import simulators
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rssa.state import Rssa, engine_maker
from stochcli.engines.rssa.trials import advance_rssa, start_rssa
from stochcli.jit.markers import kernel
from stochcli.model.compiler import CompiledNetwork


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    return simulators(compiled, engine_maker(compiled.structure, bulk=True), start, advance)


@kernel
def start(engine: Rssa) -> int:
    start_rssa(engine)
    return 0


@kernel
def advance(engine: Rssa) -> int:
    return advance_rssa(engine, False)


@kernel
def advance_scaled(engine: Rssa) -> int:
    """For partial scaling. It is here so that the two share one compilation."""
    return advance_rssa(engine, True)
