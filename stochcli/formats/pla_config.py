"""BioNetGen's `pla_config` string, `integrator|control:rule|name=value,...`, as the options of `pla`."""

import math
from typing import Any

from stochcli.errors import InputError, Location

DEFAULT_PLA_CONFIG = "fEuler|pre-neg:sb|eps=0.03"

_INTEGRATORS_LACKED = ("midpt", "rk4", "custom")
_CONTROLS_LACKED = ("pre-eps", "post-eps", "anderson", "fixed-eps", "fixed-neg")
_RULES = {"sb": "species", "rb": "paper"}
_OPTIONS = {"eps": "eps", "apx1": "exact_threshold", "gg1": "langevin_threshold"}
_POST_LEAP_SETTINGS = ("pp", "q", "w")  # BioNetGen too takes no notice of these under pre-neg
_RETRY_SHARE = 0.5


def pla_options(config: str = DEFAULT_PLA_CONFIG, location: Location | None = None) -> dict[str, Any]:
    """The options that the string gives, for `Method.resolve` to check. Case does not matter."""
    try:
        return _options([part.strip() for part in config.split("|")])
    except ValueError as fault:
        raise InputError(f"pla_config: {fault} Use the form '{DEFAULT_PLA_CONFIG}'.", location) from None


def _options(parts: list[str]) -> dict[str, Any]:
    _check(parts[0], "integrator", ("feuler", "force-es"), _INTEGRATORS_LACKED)
    if parts[0].lower() == "force-es":
        return {"exact_threshold": math.inf}
    if len(parts) not in (2, 3):
        raise ValueError("there must be three parts, with | between them.")
    control, _, rule = (word.strip() for word in parts[1].partition(":"))
    _check(control, "step control", ("pre-neg",), _CONTROLS_LACKED)
    _check(rule, "step rule", tuple(_RULES), ())
    options: dict[str, Any] = {"step_rule": _RULES[rule.lower()]}
    for setting in filter(str.strip, "".join(parts[2:]).split(",")):
        name, _, text = (word.strip() for word in setting.partition("="))
        _check(name, "setting", (*_OPTIONS, "p", *_POST_LEAP_SETTINGS), ("tau", "bt"))
        try:
            value = float(text)
        except ValueError:
            raise ValueError(f"{name} must be a number, not {text[:40]!r}.") from None
        if name.lower() == "p" and value != _RETRY_SHARE:
            raise ValueError(f"stochsim always halves a failed leap, and so lacks 'p={text}'.")
        if name.lower() in _OPTIONS:
            options[_OPTIONS[name.lower()]] = value
    return options


def _check(word: str, kind: str, taken: tuple[str, ...], lacked: tuple[str, ...]) -> None:
    if word.lower() in lacked:
        raise ValueError(f"stochsim lacks BioNetGen's {kind} '{word}'.")
    if word.lower() not in taken:
        raise ValueError(f"there is no {kind} {word[:40]!r}.")
