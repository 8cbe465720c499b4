"""Opens a result file, and refuses what is none, is damaged, or is of a newer format."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochcli import datasets
from stochcli.datasets import DATASETS
from stochcli.errors import InputError, Location
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.layout import Attribute

if TYPE_CHECKING:
    import h5py

# What h5py, json and our own decoders raise at content that is not what they expect.
_MISREADINGS = (ArithmeticError, AttributeError, LookupError, OSError, RuntimeError, TypeError, ValueError)
# HDF5 reads this much around each piece of a strided selection; its default, 64 kB, makes narrow tiles slow.
_SIEVE_BYTES = 8192
_OF_A_STAGE = (Attribute.STAGE, Attribute.T_START, Attribute.METHOD, Attribute.SEED)


@contextmanager
def open_file(path: Path, *, for_slicing: bool = False) -> Iterator["h5py.File"]:
    """Opens for reading: through Python, which takes no lock and shares no cache with other openings.

    That would call Python for each piece of a strided selection, so `for_slicing` takes HDF5's own driver.
    """
    import h5py  # not at the top, since the stand-in for BNG2.pl runs ensembles and must start quickly

    location = Location(str(path))
    with ExitStack() as stack:
        try:
            handle = _native(path) if for_slicing else stack.enter_context(path.open("rb", buffering=0))
            file = stack.enter_context(h5py.File(handle, "r"))
            version = _plain(file.attrs.get(Attribute.FORMAT_VERSION))
            writer = str(_plain(file.attrs.get(Attribute.STOCHSIM_VERSION, "")))
            has_status = datasets.STATUS in file
        except _MISREADINGS as error:
            if isinstance(error, OSError) and error.errno:
                message = f"cannot be read: {os.strerror(error.errno)}. Check the path."
            else:
                message = "is not an HDF5 file, or is truncated or damaged. Check the path, or copy it again."
            raise InputError(message, location) from None
        if isinstance(version, int) and version > layout.FORMAT_VERSION and (has_status or writer):
            raise InputError(
                f"has format_version {version}, and this stochsim reads up to {layout.FORMAT_VERSION}. "
                f"Upgrade stochsim{f' to {writer} or later' * bool(writer)}.",
                location,
            )
        if not isinstance(version, int) or not has_status:
            raise InputError("is not a stochsim result. Check the path.", location)
        yield file


def _native(path: Path) -> "h5py.h5f.FileID":
    from h5py import h5f, h5p

    access = h5p.create(h5p.FILE_ACCESS)
    access.set_sieve_buf_size(_SIEVE_BYTES)
    access.set_fclose_degree(h5f.CLOSE_WEAK)
    try:
        # With the usual locking, or else h5py and xarray could not open the file in this process meanwhile.
        return h5f.open(os.fsencode(path), h5f.ACC_RDONLY, access)
    except OSError:  # cluster file systems refuse locks
        access.set_file_locking(False, True)
        return h5f.open(os.fsencode(path), h5f.ACC_RDONLY, access)


@contextmanager
def interpreting(path: Path) -> Iterator[None]:
    """For work that only makes sense of a result's content, and so can fail for no other cause."""
    try:
        yield
    except _MISREADINGS:
        raise damaged(path, "a part of it is missing or makes no sense") from None


def damaged(path: Path, cause: str) -> InputError:
    remedy = "Copy it again or repeat the run; if a newer stochsim wrote it, upgrade."
    return InputError(f"is damaged: {cause}. {remedy}", Location(str(path)))


def checked_attributes(path: Path, file: "h5py.File", required: Iterable[str] = ()) -> dict[str, Any]:
    attributes = {name: _plain(value) for name, value in file.attrs.items()}
    for name in required:
        if name not in attributes:
            raise damaged(path, f"it has no attribute '{name}'")
    for name, kind in layout.ATTRIBUTE_KINDS.items():
        if name in attributes and not _is_of_kind(attributes[name], kind):
            raise damaged(path, f"its attribute '{name}' makes no sense")
    for stage in json.loads(attributes.get(Attribute.STAGES, "[]")):
        if not all(_is_of_kind(stage[name], layout.ATTRIBUTE_KINDS[name]) for name in _OF_A_STAGE):
            raise damaged(path, f"its attribute '{Attribute.STAGES}' makes no sense")
    return attributes


def check_datasets(path: Path, file: "h5py.File", required: Iterable[str]) -> None:
    for name in required:
        if name not in file:
            raise damaged(path, f"it has no '{name}'")
    for name in (*datasets.NUMBERED_AXES, *DATASETS):
        if name in file:
            axes = DATASETS[name].axes if name in DATASETS else (name,)
            lengths = tuple(len(file[axis]) if axis in file else None for axis in axes)
            if file[name].shape != lengths or file[name].dtype.kind not in _number_kinds(name):
                raise damaged(path, f"'{name}' does not fit its axes or its type")


def _number_kinds(name: str) -> str:
    return "biuf" if name == datasets.TIME or datasets.blank(name).dtype.kind == "f" else "biu"


def _plain(value: Any) -> Any:
    """netCDF's own library stores a number as an array of one, and text as bytes."""
    value = value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _is_of_kind(value: Any, kind: type) -> bool:
    if kind in (dict, list):
        return isinstance(value, str) and isinstance(json.loads(value), kind)
    if kind is int:
        return isinstance(value, int) and value >= 0
    return isinstance(value, int | float if kind is float else kind)
