"""Writes numbers into a result file as raw bytes, past the HDF5 library."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochcli.datasets import blank
from stochcli.errors import InputError, Location
from stochcli.results.hdf5.header import Header
from stochcli.results.hdf5.opening import open_file


class ResultWriter:
    """A `start` counts numbers from the beginning of the flattened dataset. Threads may share a writer."""

    def __init__(self, path: Path, header: Header, descriptor: int, offsets: Mapping[str, int]) -> None:
        self.path = path
        self.header = header
        self._descriptor = descriptor
        self._places = {name: (offset, blank(name).dtype) for name, offset in offsets.items()}

    def write(self, name: str, start: int, values: ArrayLike) -> None:
        """An optional dataset that the file was made without is passed over."""
        if name in self._places:
            offset, kind = self._places[name]
            self.write_bytes(offset + start * kind.itemsize, np.asarray(values, kind).tobytes())

    def write_bytes(self, offset: int, content: bytes) -> None:
        while content:
            written = os.pwrite(self._descriptor, content, offset)
            offset, content = offset + written, content[written:]

    def read(self, name: str, start: int, count: int) -> NDArray[Any]:
        offset, kind = self._places[name]
        content = os.pread(self._descriptor, count * kind.itemsize, offset + start * kind.itemsize)
        return np.frombuffer(content, kind)

    def sync(self) -> None:
        """Have what is written outlive this machine, and not only this process."""
        os.fsync(self._descriptor)


@contextmanager
def reopen(path: Path, header: Header) -> Iterator[ResultWriter]:
    """Open a result to go on with it. The caller holds its lock."""
    from stochcli.results.hdf5.image import data_offsets  # here, since it imports h5py

    with open_file(path) as file:
        offsets = data_offsets(file, header)
    if offsets is None:
        message = "has been repacked or edited, and cannot be written to. Repeat it with `stochsim rerun`."
        raise InputError(message, Location(str(path)))
    draft_of(path).unlink(missing_ok=True)  # of a run that was killed
    with path.open("r+b", buffering=0) as stream:
        yield ResultWriter(path, header, stream.fileno(), offsets)


def draft_of(path: Path) -> Path:
    return Path(f"{path.resolve()}.stochsim-draft")
