"""What a call of `stochsim.simulate` costs in a fitting loop, beyond its events, beside libRoadRunner's."""

import time
from collections.abc import Callable
from functools import partial

import stochsim
from stochcli.formats.load import load_model
from stochcli.formats.sbml.writer import sbml_lines

_MODELS = ("telegraph", "receptor_dimers", "nuclear_shuttle")
_METHODS = {"ssa": "gillespie", "ode": "cvode"}
_CALLS = 500
_END = 1e-9  # too soon for any event


def _milliseconds(call: Callable[[float], object], value: float) -> float:
    call(value)
    began = time.process_time()
    for index in range(_CALLS):
        call(value * (1 + index / _CALLS))
    return (time.process_time() - began) / _CALLS * 1000


def _ours(model: stochsim.Model, method: str, name: str, value: float) -> object:
    return stochsim.simulate(
        model, method=method, t_end=_END, n_steps=100, seed=1, set={name: value}
    ).to_numpy()


def _peer(model: str, integrator: str, name: str) -> Callable[[float], object]:
    import roadrunner

    runner = roadrunner.RoadRunner("".join(sbml_lines(load_model(model).network, model)))
    runner.setIntegrator(integrator)
    runner.integrator.variable_step_size = False

    def call(value: float) -> object:
        runner[name] = value
        runner.reset()
        return runner.simulate(0, _END, 101)

    return call


def main() -> None:
    print("| Model | Species | Method | stochsim, ms a call | libRoadRunner |\n|---|---|---|---|---|")
    for source in _MODELS:
        model = stochsim.load(source)
        name, value = next(item for item in model.parameters.items() if item[0].startswith("k"))
        for method, integrator in _METHODS.items():
            ours = _milliseconds(partial(_ours, model, method, name), value)
            theirs = _milliseconds(_peer(source, integrator, name), value)
            print(f"| {source} | {len(model.species)} | `{method}` | {ours:.2f} | {theirs:.2f} |")
