"""A simulation's method, options and output times, from its keys and the command line's overrides."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochcli.actions.keys import Keys
from stochcli.actions.state.state import State
from stochcli.actions.vocabulary import PRESET_METHODS
from stochcli.engines.registry import METHODS, OPTIONS, Method, Option, find_method
from stochcli.ensemble.request import Request
from stochcli.errors import InputError, suggestion, warn
from stochcli.formats.bngl.actions import Action, Value
from stochcli.formats.bngl.settings import output_times
from stochcli.formats.pla_config import DEFAULT_PLA_CONFIG, pla_options
from stochcli.model.spacing import MOST_STEPS
from stochcli.model.table import Floats

NETWORK_FREE = "nf"
_ALIASES = {"cvode": "ode", NETWORK_FREE: "ssa"}
_TOLERANCES = {"abstol": "atol", "reltol": "rtol"}
_TIGHTEST_RTOL = 1e-14
_CLOCK_SLACK = 1e-9  # relative, between a continuation's t_start and the model's time


def named_method(keys: Keys) -> str:
    """As the file has it; empty if it names none."""
    name = PRESET_METHODS.get(keys.action) or keys.text("method", "")
    if name and name not in METHODS and name not in _ALIASES:
        known = [*METHODS, *_ALIASES]
        remedy = suggestion(name, known) or f" The methods are {', '.join(known)}."
        raise keys.fault(f"there is no method '{name}'.{remedy}")
    return name


def chosen_method(keys: Keys, request: Request) -> tuple[Method, dict[str, Any]]:
    """Each method takes those of the options that it has."""
    named = named_method(keys)
    if not (named or request.method):
        raise keys.fault(f'{keys.action} needs a method, as in method=>"ode" or method=>"ssa".')
    own, overrides = _own_options(keys), {n: v for n, v in request.options.items() if v is not None}
    name = _ALIASES.get(named, named)
    if name == "pla":
        own = pla_options(keys.text("pla_config", DEFAULT_PLA_CONFIG), keys.location) | own
    if name in ("ssa", "psa") and "poplevel" in own:
        name = "psa" if own["poplevel"] > 1 else "ssa"
    if own.get("poplevel", 2) <= 1:  # which is how BioNetGen's users turn scaling off
        del own["poplevel"]
    if request.method and request.method != name and named:  # tolerances mean different things to each
        own = {key: value for key, value in own.items() if key == "steady_state"}
    name = request.method or name
    method = find_method("psa" if name == "ssa" and "poplevel" in overrides else name)
    taken = {option.name for option in method.options}
    for key in ("poplevel", "steady_state"):
        if own.get(key) and key not in taken:
            warn(f"the method {method.name} has no {key}, so the key has no effect.", keys.location)
    try:
        return method, method.resolve({n: v for n, v in {**own, **overrides}.items() if n in taken})
    except InputError as error:
        raise keys.fault(str(error)) from None


def _own_options(keys: Keys) -> dict[str, Any]:
    for alias, name in _TOLERANCES.items():
        if alias in keys:
            warn(f"{alias} is taken to mean {name}. BioNetGen passes over it.", keys.location)
            keys = keys.changed(**{name: keys.values.get(name, keys.values[alias])})
    own = {name: _option_value(option, keys) for name, option in OPTIONS.items() if name in keys}
    if 0 < own.get("rtol", 1) < _TIGHTEST_RTOL:
        warn(f"this rtol asks for more digits than there are, so {_TIGHTEST_RTOL:g} is used.", keys.location)
        own["rtol"] = _TIGHTEST_RTOL
    return own


def _option_value(option: Option, keys: Keys) -> Any:
    if option.kind is int:
        return keys.whole(option.name, 0, 2**53)
    if option.kind is bool:
        return keys.flag(option.name)
    return keys.text(option.name) if option.kind is str else keys.number(option.name)


def chosen_times(keys: Keys, request: Request, state: State, clock: float | None) -> Floats:
    """The start, and the output times after it. `clock` is where a continuation begins."""
    given: dict[str, Value] = {key: keys.number(key) for key in ("t_start", "t_end") if key in keys}
    for key in ("n_output_steps", "n_steps"):
        if key in keys:
            given["n_steps"] = float(min(max(round(keys.number(key)), 0), MOST_STEPS + 1))
    if "sample_times" in keys:
        given["sample_times"] = keys.numbers("sample_times")
    if clock is not None:
        stated = keys.number("t_start") if "t_start" in keys else clock
        if not state.stopped and abs(stated - clock) > _CLOCK_SLACK * abs(clock):
            raise keys.fault(f"a continuation starts at the model's time, {clock:.15g}. Drop t_start.")
    if request.n_steps is not None and "sample_times" in keys:
        given.setdefault("t_end", max(keys.numbers("sample_times")))
    given = _overridden(given, request) | ({} if clock is None else {"t_start": clock})
    if clock is not None and (request.t_end is not None or request.times is not None) and not state.stopped:
        message = "--t-end and --times apply to every simulation, and so leave this continuation no time."
        raise keys.fault(f"{message} Change its t_end in the file.")
    times = np.array(output_times(Action(keys.action, (given,), keys.location), state.network(keys.location)))
    if (times[1:] <= times[:-1]).any():
        raise keys.fault("the output times are too close to tell apart. Lower n_steps.")
    return times


def _overridden(given: Mapping[str, Value], request: Request) -> dict[str, Value]:
    overrides = {"t_start": request.t_start, "t_end": request.t_end, "n_steps": request.n_steps}
    if request.times is not None:
        start, times = request.output_times(None)
        return {"t_start": start, "sample_times": tuple(times.tolist())}
    return {**given, **{key: float(value) for key, value in overrides.items() if value is not None}}
