"""All that is fixed when a result file is made: its axes, its datasets and its provenance."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochcli import datasets
from stochcli.datasets import DATASETS, blank
from stochcli.model.table import Floats
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.opening import check_datasets, checked_attributes, damaged, interpreting, open_file

if TYPE_CHECKING:
    import h5py

_TEXTS = (layout.MODEL_TEXT, layout.NETWORK, layout.DESIGN)


@dataclass(frozen=True, eq=False)
class Header:
    points: range  # the whole run's indices of those that the file holds
    replicates: range
    times: Floats
    observables: tuple[str, ...]
    species: tuple[str, ...]
    parameters: tuple[str, ...]
    names: tuple[str, ...]  # of the datasets that it has
    attributes: Mapping[str, Any]
    texts: Mapping[str, str]  # the provenance group's
    scan_values: Floats
    reactions: tuple[str, ...] = ()  # only beside a dataset with that axis
    divisions: int = 0  # the room for each replicate's division times

    @cached_property
    def design(self) -> dict[str, Any]:
        design: dict[str, Any] = json.loads(self.texts[layout.DESIGN])
        return design

    @property
    def stages(self) -> list[Mapping[str, Any]]:
        """The simulations that a joined result has at its first point; none for any other result."""
        return list(json.loads(self.attributes.get(layout.Attribute.STAGES, "[]")))

    @property
    def coordinates(self) -> dict[str, Any]:
        """By axis: a range of indices, a tuple of names, or an array. The species are always listed."""
        coordinates = {
            datasets.POINT: self.points,
            datasets.REPLICATE: self.replicates,
            datasets.TIME: self.times,
            datasets.OBSERVABLE: self.observables,
            datasets.SPECIES: self.species,
            datasets.PARAMETER: self.parameters,
            datasets.REACTION: self.reactions,
            datasets.DIVISION: np.arange(1, self.divisions + 1),
        }
        used = {datasets.SPECIES, *(axis for name in self.names for axis in DATASETS[name].axes)}
        return {axis: values for axis, values in coordinates.items() if axis in used}

    @cached_property
    def shapes(self) -> Mapping[str, tuple[int, ...]]:
        """Of every dataset and coordinate that grows with the points or the replicates."""
        axes: dict[str, tuple[str, ...]] = {axis: (axis,) for axis in (datasets.POINT, datasets.REPLICATE)}
        axes |= {name: DATASETS[name].axes for name in self.names}
        lengths = {axis: len(values) for axis, values in self.coordinates.items()}
        return {name: tuple(lengths[axis] for axis in axes[name]) for name in axes}

    @property
    def by_replicate(self) -> list[str]:
        """The datasets that a simulation fills, with the status last."""
        return [name for name in self.names if DATASETS[name].by_replicate]

    @property
    def size(self) -> int:
        """The file's size in bytes, a little overstated."""
        data = sum(math.prod(shape) * blank(name).itemsize for name, shape in self.shapes.items())
        texts = [*self.texts.values(), *self.observables, *self.species, *self.parameters, *self.reactions]
        return data + self.times.nbytes + self.scan_values.nbytes + sum(len(t) + 48 for t in texts) + 2**16


def read_header(path: Path) -> Header:
    """Once this has passed, the file has every dataset and attribute, each of the right shape and type."""
    with open_file(path) as file, interpreting(path):
        check_datasets(path, file, [*datasets.NUMBERED_AXES, *datasets.present(set())])
        required = [name for name in layout.ATTRIBUTE_KINDS if name not in layout.OPTIONAL_ATTRIBUTES]
        header = _header(file, checked_attributes(path, file, required))
        if any(file[name].shape != shape for name, shape in header.shapes.items()):
            raise damaged(path, "its coordinates are not those of a whole run or a shard")
        times, start = header.times, header.attributes[layout.Attribute.T_START]
        if not (-math.inf < start <= times[0] and times[-1] < math.inf and (np.diff(times) > 0).all()):
            raise damaged(path, "its times do not rise from 't_start'")
        return header


def _header(file: "h5py.File", attributes: Mapping[str, Any]) -> Header:
    def labels(axis: str) -> tuple[str, ...]:
        return tuple(file[axis].asstr()[:])

    provenance = file[layout.PROVENANCE]
    texts = [*_TEXTS, layout.PROTOCOL_TEXT] if layout.PROTOCOL_TEXT in provenance else _TEXTS
    return Header(
        points=_indices(file[datasets.POINT]),
        replicates=_indices(file[datasets.REPLICATE]),
        times=file[datasets.TIME][:],
        observables=labels(datasets.OBSERVABLE),
        species=labels(datasets.SPECIES),
        parameters=labels(datasets.PARAMETER),
        names=datasets.in_writing_order(name for name in DATASETS if name in file),
        attributes=attributes,
        texts={name: provenance[name].asstr()[()] for name in texts},
        scan_values=provenance[layout.SCAN_VALUES][:],
        reactions=labels(datasets.REACTION) if datasets.REACTION in file else (),
        divisions=len(file.get(datasets.DIVISION, ())),
    )


def _indices(coordinate: "h5py.Dataset") -> range:
    if not len(coordinate):
        return range(0)
    first = int(coordinate[0])
    return range(first, int(coordinate[-1]) + 1, int(coordinate[1]) - first if len(coordinate) > 1 else 1)
