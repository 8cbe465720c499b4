"""The image of a result file: its HDF5 structure without the numbers, built in memory.

The HDF5 library never writes to a result, so neither a kill nor a full disk can catch it halfway.
"""

import io
from typing import Any, NamedTuple

import h5py

from stochcli.datasets import DATASETS, blank
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.header import Header


class FileImage(NamedTuple):
    pieces: list[tuple[int, bytes]]  # where, and what; later pieces overwrite earlier ones
    size: int
    offsets: dict[str, int]  # of the datasets of `Header.shapes`, whose bytes are left out


def build_image(header: Header) -> FileImage:
    image = _SparseFile()
    with h5py.File(image, "w", track_order=True, libver=("v108", "v108")) as file:
        file.attrs.update(header.attributes)
        for name, shape in header.shapes.items():
            _reserve(file, name, shape)
        for axis, values in header.coordinates.items():
            if isinstance(values, tuple):
                file.create_dataset(axis, (len(values),), h5py.string_dtype(), data=list(values) or None)
            elif axis not in file:
                file[axis] = values
            file[axis].make_scale(axis)
        for name in header.names:  # netCDF-4 finds a dataset's dimensions through these dimension scales
            for dimension, axis in zip(file[name].dims, DATASETS[name].axes):
                dimension.attach_scale(file[axis])

        provenance = file.create_group(layout.PROVENANCE, track_order=True)
        provenance.update(header.texts)
        provenance.create_dataset(layout.SCAN_VALUES, data=header.scan_values).make_scale(layout.SCAN_VALUES)
        offsets = data_offsets(file, header)
    assert offsets is not None
    return FileImage(image.pieces, image.size, offsets)


def data_offsets(file: h5py.File, header: Header) -> dict[str, int] | None:
    """Where each dataset's bytes begin; None if another program has stored them in another way."""
    offsets = {}
    for name, shape in header.shapes.items():
        dataset = file.get(name)
        if dataset is None or (dataset.shape, dataset.dtype) != (shape, blank(name).dtype):
            return None
        offsets[name] = dataset.id.get_offset() if dataset.size else 0
    return None if None in offsets.values() else offsets


def _reserve(file: h5py.File, name: str, shape: tuple[int, ...]) -> None:
    """A contiguous dataset that has its place in the file from the start."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    kind = h5py.h5t.py_create(blank(name).dtype)
    h5py.h5d.create(file.id, name.encode(), kind, h5py.h5s.create_simple(shape), properties)


class _SparseFile(io.RawIOBase):
    """A file in memory that holds only what was written to it."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, buffer: Any) -> int:
        content = bytes(buffer)
        self.pieces.append((self._position, content))
        self._position += len(content)
        self.size = max(self.size, self._position)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, end = self._position, self._position + len(target)
        target[:] = bytes(len(target))
        for offset, content in self.pieces:
            low, high = max(start, offset), min(end, offset + len(content))
            if low < high:
                target[low - start : high - start] = content[low - offset : high - offset]
        self._position = end
        return len(target)
