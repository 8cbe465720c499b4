"""Says in words how two runs differ, so that their replicates are never mixed."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from stochcli import datasets
from stochcli.engines.registry import OPTIONS
from stochcli.ensemble.stored.provenance import made_by_actions, protocol_in, run_of
from stochcli.ensemble.stored.streams import stream_version
from stochcli.errors import InputError, Location
from stochcli.formats.network_json import network_from_json
from stochcli.model.network import Network
from stochcli.model.protocol.description import essence
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.header import Header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.opening import interpreting

_MOST_NAMED = 4
_ONLY_FOR_GROWTH = ("compartments", "omitted_sizes")  # of a network; the first release did not store them
_ATTRIBUTES = {
    Attribute.STREAM_VERSION: "stream_version",
    Attribute.METHOD: "--method",
    Attribute.DEVICE: "--device",
    Attribute.SEED: "--seed",
    Attribute.T_START: "--t-start",
    Attribute.STAGE: "the stage",
}


def differences(one: Header, other: Header) -> list[str]:
    """All but which replicates they hold. Each reads as in `--seed: 1 against 2`, with `one` first."""
    found = [
        _against(label, one.attributes.get(name), other.attributes.get(name))
        for name, label in _ATTRIBUTES.items()
    ]
    found += _changed("--set ", *(json.loads(h.attributes[Attribute.SETTINGS]) for h in (one, other)))
    found += _changed("", _method_options(one), _method_options(other))
    found += islice(model_differences(one, other), _MOST_NAMED)
    if not np.array_equal(one.times, other.times):
        label = "the output times (--t-end, --n-steps, --times)"
        found.append(_against(label, _span(one), _span(other)) or label)
    if one.observables != other.observables:
        label = "the observables saved (--observe)"
        found.append(_against(label, _some(one.observables), _some(other.observables)) or label)
    for name in datasets.DATASETS:
        if name in datasets.AT_STOP.values() and not made_by_actions(one):
            continue  # only the tables of actions cannot do without them
        label = "--save-species" if name == datasets.AMOUNTS else f"the dataset {name}"
        found.append(_against(label, *("yes" if name in h.names else "no" for h in (one, other))))
    first, second = (json.loads(header.texts[layout.DESIGN]) for header in (one, other))
    if first["scan"] != second["scan"] or not np.array_equal(one.scan_values, other.scan_values):
        label = "the points (--scan, --points)"
        found.append(_against(label, _some(one.parameters), _some(other.parameters)) or label)
    if first["stop"] != second["stop"]:
        found.append("the stop condition")
    if essence(protocol_in(first)) != essence(protocol_in(second)):
        found.append("the protocol")
    if one.attributes.get(Attribute.STAGES) != other.attributes.get(Attribute.STAGES):
        found.append("the methods, options or seeds of its simulations")
    return list(filter(None, found)) or ["the room for division times"] * (one.divisions != other.divisions)


def action_differences(one: Header, other: Header) -> Iterator[str]:
    """A header describes one simulation. What the actions before and after it did shows only in these."""
    if made_by_actions(one) and one.texts[layout.MODEL_TEXT] != other.texts[layout.MODEL_TEXT]:
        yield "the model's text"
    first, second = (json.loads(header.texts[layout.DESIGN]).get("actions") for header in (one, other))
    if first != second:
        yield "the options that the actions ran with"


def check_same_streams(header: Header, path: Path) -> None:
    """Before a result is resumed."""
    if change := stream_change(header, path):
        raise InputError(
            f"cannot be resumed: it {change} Or start afresh, with --overwrite.", Location(str(path))
        )


def stream_change(header: Header, path: Path) -> str:
    """Empty if its seed still gives its numbers."""
    with interpreting(path):
        stages = json.loads(header.attributes.get(Attribute.STAGES, "[]"))
        present = stream_version(run_of(header, path), stages)
    if (made_with := header.attributes[Attribute.STREAM_VERSION]) == present:
        return ""
    return (
        f"has stream_version {made_with} and this stochsim has {present} for such a run, so paths differ. "
        f"For the same ones, install stochsim {header.attributes[Attribute.STOCHSIM_VERSION]}."
    )


def _against(label: str, one: object, other: object) -> str:
    first, second = ("none" if value is None else value for value in (one, other))
    return "" if one == other else f"{label}: {first} against {second}"


def _changed(prefix: str, one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    return [_against(prefix + name, one.get(name), other.get(name)) for name in {**one, **other}]


def _method_options(header: Header) -> dict[str, Any]:
    options = json.loads(header.attributes[Attribute.OPTIONS])
    return {
        OPTIONS[name].flag if name in OPTIONS else name: value
        for name, value in options.items()
        if name not in OPTIONS or OPTIONS[name].affects_result
    }


def _span(header: Header) -> str:
    return f"{len(header.times)} from {header.times[0]:.15g} to {header.times[-1]:.15g}"


def _some(names: Sequence[str]) -> str:
    return ", ".join([*names[:_MOST_NAMED], *["..."] * (len(names) > _MOST_NAMED)]) or "none"


def model_differences(one: Header, other: Header) -> Iterator[str]:
    """A model that has only moved, or changed its comments, is the same model."""
    texts = one.texts[layout.NETWORK], other.texts[layout.NETWORK]
    if texts[0] == texts[1]:
        return
    networks = [network_from_json(text) for text in texts]
    protocol = protocol_in(json.loads(one.texts[layout.DESIGN]))
    passed_over = ("source", *(() if protocol and protocol.grows else _ONLY_FOR_GROWTH))
    for part in (field.name for field in fields(Network) if field.name not in passed_over):
        for position, pair in enumerate(zip_longest(*(getattr(n, part) for n in networks)), 1):
            first, second = map(_essence, pair)
            if first != second:
                name = getattr(pair[0] or pair[1], "name", f"number {position}")
                yield f"the model: its {part}, at {name}"
                break


def _essence(record: Any) -> Any:
    remarks = {name: None for name in ("line", "rules") if hasattr(record, name)}
    return record._replace(**remarks) if remarks else record
