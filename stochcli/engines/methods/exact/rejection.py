"""The rejection method (Thanh, Priami and Zunino 2014) on a slot table. `engines/rssa` describes it."""

from stochcli.engines.core.simulator import simulators
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rssa.state import Thinning, engine_maker
from stochcli.engines.rssa.trials import advance_thinning, start_thinning
from stochcli.jit.markers import kernel
from stochcli.model.compiler import CompiledNetwork


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    return simulators(compiled, engine_maker(compiled.structure, bulk=True), start, advance)


@kernel
def start(engine: Thinning) -> int:
    start_thinning(engine)
    return 0


@kernel
def advance(engine: Thinning) -> int:
    return advance_thinning(engine, False)


@kernel
def advance_scaled(engine: Thinning) -> int:
    """For partial scaling. It is here so that the two share one compilation."""
    return advance_thinning(engine, True)
