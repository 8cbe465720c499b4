"""A run that is checked and compiled, in the form that workers get."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from stochcli import __version__
from stochcli.datasets import DATASETS
from stochcli.engines.interface import Sampling
from stochcli.engines.registry import ALLOW_GROWTH, CPU, Options, SimulatorFactory, find_method
from stochcli.ensemble.description import Run
from stochcli.ensemble.idle import warn_of_idle_parts
from stochcli.errors import InputError, RunError, recording_warnings, warn
from stochcli.model.binding import bind
from stochcli.model.compiler import CompiledNetwork, compile_network
from stochcli.model.protocol.checks import check_protocol, silent_events
from stochcli.model.protocol.names import undefined_volume
from stochcli.model.rate_laws import for_method
from stochcli.model.value_checks import check_values
from stochcli.notices import notice

_MOST_WARNINGS = 5
_FEW_FOR_A_GPU = 1000
_MANY_POINTS = 20_000
_NUMBERS = re.compile(r"[-+.e0-9]+")


@dataclass(frozen=True, eq=False)
class Job:
    compiled: CompiledNetwork
    method: str
    options: Options
    sampling: Sampling
    seed: int
    stage: int
    division_room: int = 0
    device: str = CPU
    version: str = __version__

    def check_versions(self) -> None:
        if self.version != __version__:
            raise RunError(
                f"a worker has stochsim {__version__}, and the run was started by {self.version}. "
                "Install the same version everywhere."
            )

    def prepare(self) -> SimulatorFactory:
        """For the CPU. A GPU has a `DeviceWorker`."""
        self.check_versions()
        factory = find_method(self.method).prepare(self.compiled, self.options)
        if self.compiled.initiations:
            from stochcli.engines.protocol.wrapping import hiding_pending

            factory = hiding_pending(factory, self.compiled)
        if not self.division_room:
            return factory
        from stochcli.engines.protocol.division_times import listing_divisions

        return listing_divisions(
            factory, self.compiled, self.division_room, find_method(self.method).stochastic
        )


def compile_run(run: Run) -> CompiledNetwork:
    network = for_method(run.network, discrete=find_method(run.method).discrete)
    compiled = compile_network(network, run.outputs, run.stop, run.protocol)
    if compiled.program.assumed:
        raise undefined_volume(network, compiled.program.assumed)
    return compiled


def make_job(run: Run, compiled: CompiledNetwork | None = None) -> Job:
    """Refuses a run with a bad value at any of its points. `compiled` saves compiling the network again."""
    compiled = compiled or compile_run(run)
    if run.device != CPU:
        _check_device(run, compiled)
    _check_names(run, compiled)
    _check_points(run, compiled)
    warn_of_idle_parts(run)
    arrays = frozenset(DATASETS[name].at_stop_of or name for name in run.datasets if DATASETS[name].needs)
    sampling = replace(run.sampling, arrays=arrays, allow_growth=bool(run.options.get(ALLOW_GROWTH.name)))
    return Job(
        compiled, run.method, run.options, sampling, run.seed, run.stage, run.division_room, run.device
    )


def _check_device(run: Run, compiled: CompiledNetwork) -> None:
    from stochcli.engines.cuda.device import check_model

    find_method(run.method).check(compiled, run.device)
    check_model(compiled, run.options)
    if run.share.size < _FEW_FOR_A_GPU:
        warn(
            f"an ensemble of {run.share.size:,} is too small to gain from a GPU, which needs "
            f"{_FEW_FOR_A_GPU:,} replicates or more. The CPU is likely to be faster."
        )


def _check_names(run: Run, compiled: CompiledNetwork) -> None:
    if run.scan.names:  # an unknown name is the fault of no one point
        bind(compiled, run.settings_at(0))
    seen = set()
    for name in (*run.settings, *run.scan.names):
        meaning = name if name in compiled.program.named else name.replace("$", "").removesuffix("()") + "()"
        if meaning in seen:
            raise InputError(f"'{name}' is set or scanned twice. Give it once.")
        seen.add(meaning)


def _check_points(run: Run, compiled: CompiledNetwork) -> None:
    """A warning that differs between points only in its numbers is given once."""
    method = find_method(run.method)
    first_of_kind: dict[str, str] = {}
    silent: dict[int, str] | None = None  # the events that fire at no point, and why

    if len(run.share.points) >= _MANY_POINTS:
        notice(f"Checking the values at {len(run.share.points):,} points.")

    def placed(message: object, point: int) -> str:
        return f"{message} This is at {run.scan.describe(point)}." if run.scan.names else str(message)

    with recording_warnings(shown=False) as caught:
        for point in run.share.points:
            settings = run.settings_at(point)
            try:
                table = bind(compiled, settings)
                check_values(compiled, table, discrete=method.discrete, settings=settings)
                check_protocol(compiled, table, settings, run.span, method.discrete, method.stochastic)
            except InputError as error:
                raise InputError(placed(error, point)) from None
            if silent != {}:
                here = silent_events(compiled, table, run.span)
                silent = here if silent is None else {i: why for i, why in silent.items() if i in here}
            for warning in caught:
                kind = _NUMBERS.sub("", warning)
                if kind not in first_of_kind and len(first_of_kind) < _MOST_WARNINGS:
                    first_of_kind[kind] = placed(warning, point)
            caught.clear()
    for message in first_of_kind.values():
        warn(message)
    if silent and run.protocol and len(run.share.points) == run.scan.count:
        for index, why in islice(silent.items(), _MOST_WARNINGS):
            place = run.protocol.events[index].place
            warn(f"{place.label} never fires, as {why}.", place.location)
