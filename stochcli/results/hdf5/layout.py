"""The names in a result file, beside those of `datasets`.

Scripts outside the project rely on them: add, and never rename.

A run in progress is written to in place, rows before status. Only the rows of a replicate whose status was
read first, and was not pending, are final.
"""

FORMAT_VERSION = 1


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
DESIGN = "design"  # JSON: the stop condition, the protocol, the scan's tables, and how actions were run
PROTOCOL_TEXT = "protocol_text"  # optional
SCAN_VALUES = "scan_values"  # those tables, end to end

# How JSON and CSV output spell the numbers of `status` and `engine`.
STATUS_NAMES = {0: "pending", 1: "done", 2: "stopped", 3: "failed"}
ENGINE_NAMES = {1: "rejection", 2: "pivots", 3: "spdm"}
