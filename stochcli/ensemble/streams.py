"""A result's `stream_version`, which rises whenever its seed would give other paths."""

from collections.abc import Mapping, Sequence
from typing import Any

from stochcli.engines.registry import FIRST_STREAM_VERSION, find_method
from stochcli.ensemble.description import Run
from stochcli.results.layout import Attribute


def stream_version(run: Run, stages: Sequence[Mapping[str, Any]] = ()) -> int:
    """That of the run's method and device. A joined result counts the changes to all its stages' methods."""
    methods = {run.method, *(stage[Attribute.METHOD] for stage in stages)}
    changes = (find_method(name).stream_versions[run.device] - FIRST_STREAM_VERSION for name in methods)
    return FIRST_STREAM_VERSION + sum(changes)
