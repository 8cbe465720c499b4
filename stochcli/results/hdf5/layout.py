"""The names in a result file. Scripts outside the project rely on them: add, and never rename.

A run in progress is written to in place, rows before status. Only the rows of a replicate whose status was
read first, and was not pending, are final.
"""

from typing import Any

import numpy as np

FORMAT_VERSION = 1

# Coordinates: each is its own axis. `point` and `replicate` hold the whole run's indices, in a shard too.
POINT = "point"
REPLICATE = "replicate"
TIME = "time"
OBSERVABLE = "observable"
SPECIES = "species"
PARAMETER = "parameter"  # the scanned names; empty without a scan
REACTION = "reaction"  # only beside the diagnostics
DIVISION = "division"  # only beside the division times; counted from 1

OBSERVABLES = "observables"
AMOUNTS = "amounts"  # optional
INITIAL_AMOUNTS = "initial_amounts"  # optional: when each replicate began from a state of its own
FINAL_AMOUNTS = "final_amounts"  # optional
OBSERVABLES_AT_STOP = "observables_at_stop"  # optional: NaN for a replicate that did not stop
AMOUNTS_AT_STOP = "amounts_at_stop"  # optional: likewise, beside the amounts
DIAGNOSTICS = "diagnostics"  # optional: a scaling factor or a `ReactionClass`, by the method
DIVISION_TIMES = "division_times"  # optional: NaN after a replicate's last
POINTS = "points"
STEPS = "steps"
END_TIME = "end_time"
STATUS = "status"  # a `Status`
FAILURE = "failure"  # a `Failure`
FAILED_REACTION = "failed_reaction"  # counted from 0; -1 for none
BEYOND_NETWORK = "beyond_network"  # 1 if it populated a species whose reactions were never generated
REMARKS = "remarks"  # a sum of `Remark` bits
ENGINE = "engine"  # an `ExactEngine`

AXES = {
    OBSERVABLES: (POINT, REPLICATE, TIME, OBSERVABLE),
    AMOUNTS: (POINT, REPLICATE, TIME, SPECIES),
    INITIAL_AMOUNTS: (POINT, REPLICATE, SPECIES),
    FINAL_AMOUNTS: (POINT, REPLICATE, SPECIES),
    OBSERVABLES_AT_STOP: (POINT, REPLICATE, OBSERVABLE),
    AMOUNTS_AT_STOP: (POINT, REPLICATE, SPECIES),
    DIAGNOSTICS: (POINT, REPLICATE, TIME, REACTION),
    DIVISION_TIMES: (POINT, REPLICATE, DIVISION),
    POINTS: (POINT, PARAMETER),
    STEPS: (POINT, REPLICATE),
    END_TIME: (POINT, REPLICATE),
    FAILURE: (POINT, REPLICATE),
    FAILED_REACTION: (POINT, REPLICATE),
    BEYOND_NETWORK: (POINT, REPLICATE),
    REMARKS: (POINT, REPLICATE),
    ENGINE: (POINT, REPLICATE),
    STATUS: (POINT, REPLICATE),
}
AT_STOP = {OBSERVABLES: OBSERVABLES_AT_STOP, AMOUNTS: AMOUNTS_AT_STOP}
NUMBERED_AXES = (POINT, REPLICATE, TIME)
OPTIONAL = (
    AMOUNTS,
    INITIAL_AMOUNTS,
    FINAL_AMOUNTS,
    OBSERVABLES_AT_STOP,
    AMOUNTS_AT_STOP,
    DIAGNOSTICS,
    DIVISION_TIMES,
)

# What a dataset holds before anything is simulated, in its own type. All others hold NaN.
_BLANKS = {
    POINT: np.array(0, "<i8"),
    REPLICATE: np.array(0, "<i8"),
    STEPS: np.array(0, "<i8"),
    STATUS: np.array(0, "i1"),
    FAILURE: np.array(0, "i1"),
    FAILED_REACTION: np.array(-1, "<i4"),
    BEYOND_NETWORK: np.array(0, "i1"),
    REMARKS: np.array(0, "i1"),
    ENGINE: np.array(0, "i1"),
}


def blank(name: str) -> np.ndarray[Any, Any]:
    return _BLANKS.get(name, np.array(np.nan, "<f8"))


class Attribute:
    """Attributes of the root group."""

    FORMAT_VERSION = "format_version"
    STREAM_VERSION = "stream_version"
    STOCHSIM_VERSION = "stochsim_version"
    NUMBA_VERSION = "numba_version"
    MODEL = "model"  # the model's name
    METHOD = "method"
    OPTIONS = "options"  # the method's, as a JSON object
    DEVICE = "device"  # "cpu" or "cuda"
    SEED = "seed"
    STAGE = "stage"
    STAGES = "stages"  # JSON; only in a result that `stochsim run` joined from several simulations
    T_START = "t_start"
    REPLICATES = "replicates"  # of the whole run
    SETTINGS = "settings"  # the values of --set, as a JSON object
    SHARD = "shard"  # as in "2/8"; only in a shard
    COMMAND = "command"
    CREATED = "created"  # ISO 8601
    WARNINGS = "warnings"  # a JSON list
    IDENTIFIER = "identifier"  # ties checkpoints to their file


# `dict` and `list` stand for JSON text of that.
ATTRIBUTE_KINDS: dict[str, type] = {
    **dict.fromkeys([Attribute.FORMAT_VERSION, Attribute.STREAM_VERSION], int),
    **dict.fromkeys([Attribute.STOCHSIM_VERSION, Attribute.NUMBA_VERSION], str),
    **dict.fromkeys([Attribute.MODEL, Attribute.METHOD, Attribute.DEVICE, Attribute.SHARD], str),
    **dict.fromkeys([Attribute.COMMAND, Attribute.CREATED, Attribute.IDENTIFIER], str),
    **dict.fromkeys([Attribute.SEED, Attribute.STAGE, Attribute.REPLICATES], int),
    **dict.fromkeys([Attribute.OPTIONS, Attribute.SETTINGS], dict),
    **dict.fromkeys([Attribute.STAGES, Attribute.WARNINGS], list),
    Attribute.T_START: float,
}
OPTIONAL_ATTRIBUTES = (Attribute.SHARD, Attribute.STAGES)

# A group of its own, which xarray passes over, holds the rest of what repeats the run.
PROVENANCE = "provenance"
MODEL_TEXT = "model_text"
NETWORK = "network"  # JSON
DESIGN = "design"  # JSON: the stop condition, the protocol, the scan's tables, and a joined result's recipe
PROTOCOL_TEXT = "protocol_text"  # optional
SCAN_VALUES = "scan_values"  # those tables, end to end
