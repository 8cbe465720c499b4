"""All that is fixed when a result file is made: its axes, its datasets and its provenance."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochcli.errors import InputError, Location
from stochcli.model.table import Floats
from stochcli.results import layout
from stochcli.results.layout import Attribute

if TYPE_CHECKING:
    import h5py

OPTIONAL = (
    layout.AMOUNTS,
    layout.INITIAL_AMOUNTS,
    layout.FINAL_AMOUNTS,
    layout.DIAGNOSTICS,
    layout.DIVISION_TIMES,
)
_TEXTS = (layout.MODEL_TEXT, layout.NETWORK, layout.DESIGN)

# What a dataset holds before anything is simulated, in its own type. All others hold NaN.
_BLANKS = {
    layout.POINT: np.array(0, "<i8"),
    layout.REPLICATE: np.array(0, "<i8"),
    layout.STEPS: np.array(0, "<i8"),
    layout.STATUS: np.array(0, "i1"),
    layout.FAILURE: np.array(0, "i1"),
    layout.FAILED_REACTION: np.array(-1, "<i4"),
    layout.BEYOND_NETWORK: np.array(0, "i1"),
    layout.REMARKS: np.array(0, "i1"),
    layout.ENGINE: np.array(0, "i1"),
}


def blank(name: str) -> np.ndarray[Any, Any]:
    return _BLANKS.get(name, np.array(np.nan, "<f8"))


@dataclass(frozen=True, eq=False)
class Header:
    points: range  # the whole run's indices of those that the file holds
    replicates: range
    times: Floats
    observables: tuple[str, ...]
    species: tuple[str, ...]
    parameters: tuple[str, ...]
    optional: tuple[str, ...]  # those of OPTIONAL that the file has
    attributes: Mapping[str, Any]
    texts: Mapping[str, str]  # the provenance group's
    scan_values: Floats
    reactions: tuple[str, ...] = ()  # only beside the diagnostics
    divisions: int = 0  # the room for each replicate's division times

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of every dataset that grows with the points or the replicates."""
        lengths = {
            layout.POINT: len(self.points),
            layout.REPLICATE: len(self.replicates),
            layout.TIME: len(self.times),
            layout.OBSERVABLE: len(self.observables),
            layout.SPECIES: len(self.species),
            layout.PARAMETER: len(self.parameters),
            layout.REACTION: len(self.reactions),
            layout.DIVISION: self.divisions,
        }
        axes = {layout.POINT: (layout.POINT,), layout.REPLICATE: (layout.REPLICATE,), **layout.AXES}
        present = (name for name in axes if name not in OPTIONAL or name in self.optional)
        return {name: tuple(lengths[axis] for axis in axes[name]) for name in present}

    @property
    def size(self) -> int:
        """The file's size in bytes, a little overstated."""
        data = sum(math.prod(shape) * blank(name).itemsize for name, shape in self.shapes.items())
        texts = [*self.texts.values(), *self.observables, *self.species, *self.parameters, *self.reactions]
        return data + self.times.nbytes + self.scan_values.nbytes + sum(len(t) + 48 for t in texts) + 2**16


@contextmanager
def open_result(path: Path) -> Iterator["h5py.File"]:
    """Opens for reading, and takes no lock, so that it works on any file system."""
    import h5py  # not at the top, since the stand-in for BNG2.pl runs ensembles and must start quickly

    location = Location(str(path))
    with ExitStack() as stack:
        try:
            file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb", buffering=0)), "r"))
            version, has_status = file.attrs.get(Attribute.FORMAT_VERSION), layout.STATUS in file
        except (KeyError, OSError, OverflowError, RuntimeError) as error:
            if isinstance(error, OSError) and error.errno:
                message = f"cannot be read: {os.strerror(error.errno)}. Check the path."
            else:
                message = "is not an HDF5 file, or is truncated or damaged. Check the path, or copy it again."
            raise InputError(message, location) from None
        if not isinstance(version, np.integer) or not has_status:
            raise InputError("is not a stochsim result. Check the path.", location)
        if version > layout.FORMAT_VERSION:
            raise InputError(f"has format_version {version}. Upgrade stochsim to read it.", location)
        yield file


def read_header(path: Path) -> Header:
    with open_result(path) as file:
        try:
            return _header(file)
        except (KeyError, OSError, RuntimeError, TypeError, ValueError):
            message = "lacks parts of a stochsim result, or is damaged. Use the file as stochsim wrote it."
            raise InputError(message, Location(str(path))) from None


def _header(file: "h5py.File") -> Header:
    provenance = file[layout.PROVENANCE]
    return Header(
        points=_indices(file[layout.POINT]),
        replicates=_indices(file[layout.REPLICATE]),
        times=file[layout.TIME][:],
        observables=tuple(file[layout.OBSERVABLE].asstr()[:]),
        species=tuple(file[layout.SPECIES].asstr()[:]),
        parameters=tuple(file[layout.PARAMETER].asstr()[:]),
        optional=tuple(name for name in OPTIONAL if name in file),
        attributes={k: v.item() if isinstance(v, np.generic) else v for k, v in file.attrs.items()},
        texts={
            name: provenance[name].asstr()[()]
            for name in (*_TEXTS, *[layout.PROTOCOL_TEXT] * (layout.PROTOCOL_TEXT in provenance))
        },
        scan_values=provenance[layout.SCAN_VALUES][:],
        reactions=tuple(file[layout.REACTION].asstr()[:]) if layout.REACTION in file else (),
        divisions=len(file.get(layout.DIVISION, ())),
    )


def _indices(coordinate: "h5py.Dataset") -> range:
    if not len(coordinate):
        return range(0)
    first = int(coordinate[0])
    return range(first, int(coordinate[-1]) + 1, int(coordinate[1]) - first if len(coordinate) > 1 else 1)
