"""From a run to the header of its result file, and back: the file alone repeats the run."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stochcli import __version__, datasets
from stochcli.datasets import DATASETS
from stochcli.engines.interface import Sampling
from stochcli.ensemble.description import Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.ensemble.scan import Scan, Table
from stochcli.ensemble.shards import Share, parse_shard
from stochcli.ensemble.stored.privacy import public_places, public_text
from stochcli.ensemble.stored.streams import stream_version
from stochcli.formats import network_json
from stochcli.inputs import known_names
from stochcli.model.definitions import check_names
from stochcli.model.protocol.description import Protocol
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.header import Header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.opening import interpreting

_installed_version = cache(version)


class Origin(NamedTuple):
    """What a result says of itself, beyond what decides its numbers."""

    model: str = ""  # its name
    text: str = ""
    command: str = ""
    warnings: Sequence[str] = ()  # may grow until the file is made


def header_of(run: Run, origin: Origin) -> Header:
    outline = outline_of(run, origin)
    return replace(outline, texts={**outline.texts, layout.NETWORK: run.model.to_json()})


def outline_of(run: Run, origin: Origin) -> Header:
    """The header without the network, which is slow to write out."""
    attributes = {
        Attribute.FORMAT_VERSION: layout.FORMAT_VERSION,
        Attribute.STREAM_VERSION: stream_version(run),
        Attribute.STOCHSIM_VERSION: __version__,
        Attribute.NUMBA_VERSION: _installed_version("numba"),
        Attribute.MODEL: storable(origin.model),
        Attribute.METHOD: run.method,
        Attribute.OPTIONS: json.dumps(dict(run.options)),
        Attribute.DEVICE: run.device,
        Attribute.SEED: run.seed,
        Attribute.STAGE: run.stage,
        Attribute.T_START: float(run.sampling.start),
        Attribute.REPLICATES: run.replicates,
        Attribute.SETTINGS: json.dumps(dict(run.settings)),
        Attribute.COMMAND: storable(origin.command),
        Attribute.CREATED: datetime.now(UTC).isoformat(timespec="seconds"),
        Attribute.WARNINGS: "[]",
        Attribute.IDENTIFIER: os.urandom(16).hex(),
        **({Attribute.SHARD: str(run.shard)} if run.shard else {}),
    }
    design = {
        "stop": run.stop and network_json.expression_to_data(run.stop),
        "protocol": run.protocol and public_places(network_json.record_to_data(run.protocol)),
        "scan": [{"names": table.names, "rows": len(table.values)} for table in run.scan.tables],
    }
    return Header(
        points=run.share.points,
        replicates=run.share.replicates,
        times=np.asarray(run.sampling.times, np.float64),
        observables=run.observables,
        species=run.model.species,
        parameters=run.scan.names,
        names=run.datasets,
        attributes=attributes,
        texts={
            layout.MODEL_TEXT: storable(origin.text),
            layout.DESIGN: json.dumps(design),
            **({layout.PROTOCOL_TEXT: storable(run.protocol.text)} if run.protocol else {}),
        },
        scan_values=np.concatenate([np.empty(0), *(table.values.ravel() for table in run.scan.tables)]),
        divisions=run.division_room,
        reactions=tuple(map(run.network.describe_reaction, range(len(run.network.reactions))))
        if datasets.DIAGNOSTICS in run.datasets
        else (),
    )


def with_warnings(header: Header, messages: Iterable[str]) -> Header:
    public = [public_text(message, known_names()) for message in messages]
    return replace(header, attributes={**header.attributes, Attribute.WARNINGS: json.dumps(public)})


def origin_of(header: Header) -> Origin:
    attributes = header.attributes
    return Origin(
        attributes[Attribute.MODEL],
        header.texts[layout.MODEL_TEXT],
        attributes[Attribute.COMMAND],
        [str(warning) for warning in json.loads(attributes[Attribute.WARNINGS])],
    )


def run_of(header: Header, path: Path) -> Run:
    """The run, but for initial amounts of each replicate's own: those are data, which `repeated` reads."""
    with interpreting(path):
        run = _run(header)
    held = Share(header.points, header.replicates)
    return run if run.share == held else replace(run, only=held)


def _run(header: Header) -> Run:
    attributes, design = header.attributes, json.loads(header.texts[layout.DESIGN])
    network = network_json.network_from_json(header.texts[layout.NETWORK])
    check_names(network)
    tables, values = [], header.scan_values
    for table in design["scan"]:
        own, values = np.split(values, [table["rows"] * len(table["names"])])
        tables.append(Table(tuple(table["names"]), own.reshape(table["rows"], -1)))
    return Run(
        model=NetworkModel(network),
        sampling=Sampling(
            header.times,
            attributes[Attribute.T_START],
            frozenset(name for name in header.names if name in DATASETS[name].needs),
        ),
        seed=attributes[Attribute.SEED],
        method=attributes[Attribute.METHOD],
        options=json.loads(attributes[Attribute.OPTIONS]),
        device=attributes[Attribute.DEVICE],
        replicates=attributes[Attribute.REPLICATES],
        settings={name: float(value) for name, value in json.loads(attributes[Attribute.SETTINGS]).items()},
        scan=Scan(tuple(tables)),
        outputs=header.observables,
        stop=design["stop"] and network_json.expression_from_data(design["stop"]),
        protocol=protocol_in(design),
        stage=attributes[Attribute.STAGE],
        shard=parse_shard(attributes[Attribute.SHARD]) if Attribute.SHARD in attributes else None,
    )


def made_by_actions(header: Header) -> bool:
    """By `stochsim run`, which alone keeps the final amounts, for the next action."""
    return datasets.FINAL_AMOUNTS in header.names


def protocol_in(design: Mapping[str, Any]) -> Protocol | None:
    return network_json.record_from_data(Protocol, design["protocol"]) if design.get("protocol") else None


def storable(text: str) -> str:
    """A file name may hold bytes that are not text, and HDF5's strings hold no NUL."""
    return text.encode(errors="replace").decode().replace("\0", "?")
