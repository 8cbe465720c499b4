"""A result's `stream_version`, which rises whenever its seed would give other paths."""

from collections.abc import Mapping, Sequence
from typing import Any

from stochcli.engines.registry import FIRST_STREAM_VERSION, find_method
from stochcli.ensemble.description import Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.model.definitions import varies, with_dependents
from stochcli.results.hdf5.layout import Attribute


def stream_version(run: Run, stages: Sequence[Mapping[str, Any]] = ()) -> int:
    """That of the run's method and device. A joined result counts the changes to all its stages' methods.

    A change to what all methods share counts for the runs that it concerns, and for no others.
    """
    methods = {run.method, *(stage[Attribute.METHOD] for stage in stages)}
    changes = (find_method(name).stream_versions[run.device] - FIRST_STREAM_VERSION for name in methods)
    return FIRST_STREAM_VERSION + sum(changes) + _moves_origin(run, stages)


def _moves_origin(run: Run, stages: Sequence[Mapping[str, Any]]) -> bool:
    """Whether its engine's times may count from another origin than 0."""
    if not isinstance(run.model, NetworkModel):  # the change concerned networks alone
        return False
    if run.protocol or run.sampling.start or any(stage[Attribute.T_START] for stage in stages):
        return True
    network = run.network
    timed = with_dependents((), network.parameters + network.functions, network.source)
    return any(varies(rate, timed) for rate in {reaction.rate for reaction in network.reactions})
