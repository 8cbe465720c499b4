"""The key `param`, through which an action hands NFsim a command line."""

import re

from stochcli.actions.keys import Keys, is_network_free
from stochcli.errors import warn

# These steer NFsim's bookkeeping or its remarks. A network is exact without them.
_STEERING = ("bscb", "cb", "connect", "gml", "logo", "maxcputime", "nocslf", "notf", "rm", "utl", "v")
_REMEDIES = {
    "sim": "Give t_end.",
    "oSteps": "Give n_steps.",
    "oTimes": "Give sample_times.",
    "o": "Give a prefix or a suffix.",
    "xml": "Read a BNGL file with readFile.",
    "rnf": "Write the steps of that script as actions.",
}


def with_nfsim_flags(keys: Keys) -> Keys:
    """With keys in place of the flags that decide the result."""
    flags = dict(re.findall(r"(?<!\S)--?([A-Za-z]\w*)\s*((?!--?[A-Za-z])\S*)", keys.text("param", "")))
    if keys.flag("equil") or "eq" in flags:
        _refuse_equilibration(keys)
    for flag, value in flags.items() if is_network_free(keys) else ():
        if flag in _REMEDIES:
            raise keys.fault(f"stochsim does not take NFsim's flag -{flag}. {_REMEDIES[flag]}")
        if flag == "ogf":
            keys = keys.changed(print_functions=1.0)
        elif flag == "seed":
            keys = keys.changed(seed=keys.values.get("seed", value))
        elif flag not in _STEERING:
            warn(f"NFsim's flag -{flag} has no effect: stochsim writes the usual tables.", keys.location)
    return keys.changed(param=None, equil=None)


def _refuse_equilibration(keys: Keys) -> None:
    remedy = "Simulate that time in an action of its own, before this one."
    if is_network_free(keys):
        raise keys.fault(f"stochsim has no equilibration before the first row (equil, -eq). {remedy}")
    warn(f"equil and -eq are NFsim's, and have no effect here or in BioNetGen. {remedy}", keys.location)
