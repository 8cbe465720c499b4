"""Makes result files, and writes numbers into them as raw bytes, past the HDF5 library."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochcli import datasets
from stochcli.datasets import blank
from stochcli.drafts import drafting
from stochcli.errors import InputError, Location, RunError
from stochcli.model.table import Floats
from stochcli.results.hdf5.blocks import TILE, as_array, slices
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
    from stochcli.results.hdf5.skeleton import data_offsets  # here, since it imports h5py

    with open_file(path) as file:
        offsets = data_offsets(file, header)
    if offsets is None:
        message = "has been repacked or edited, and cannot be written to. Repeat it with `stochsim rerun`."
        raise InputError(message, Location(str(path)))
    draft_of(path).unlink(missing_ok=True)  # of a run that was killed
    with path.open("r+b", buffering=0) as stream:
        yield ResultWriter(path, header, stream.fileno(), offsets)


@contextmanager
def create(
    path: Path,
    header: Header,
    point_values: Callable[[range], Floats],
    pause: Callable[[], None],
    *,
    extends: bool = False,
) -> Iterator[ResultWriter]:
    """A blank result, which takes the name `path` only when the block ends well. The caller holds its lock.

    Every byte is written, so a disk that fills up later leaves the run its room. `pause` is called
    often, and may raise to give up. If it `extends` the result there, it keeps what was added to that.
    """
    from stochcli.results.hdf5.additions import copy_additions
    from stochcli.results.hdf5.skeleton import build_skeleton

    skeleton = build_skeleton(header)
    try:
        with drafting(path, durable=True, draft=draft_of(path)) as draft:
            with draft.open("r+b", buffering=0) as stream:
                writer = ResultWriter(path, header, stream.fileno(), skeleton.offsets)
                stream.truncate(skeleton.size)
                for offset, content in skeleton.pieces:
                    writer.write_bytes(offset, content)
                _fill(writer, point_values, pause)
                yield writer
            if extends:
                copy_additions(path, draft)
    except OSError as error:
        message = f"cannot be written: {error.strerror or error}. Free some space, or write it elsewhere."
        raise RunError(message, Location(str(path))) from None


def draft_of(path: Path) -> Path:
    return Path(f"{path.resolve()}.stochsim-draft")


def _fill(writer: ResultWriter, point_values: Callable[[range], Floats], pause: Callable[[], None]) -> None:
    header = writer.header
    shapes = header.shapes
    for name, indices in ((datasets.POINT, header.points), (datasets.REPLICATE, header.replicates)):
        for tile in slices(*shapes.pop(name)):
            pause()
            writer.write(name, tile.start, as_array(indices[tile]))
    count, width = shapes.pop(datasets.POINTS)
    for tile in slices(count, width):
        writer.write(datasets.POINTS, tile.start * width, point_values(header.points[tile]))
    for name, shape in shapes.items():
        blanks = np.full(min(TILE, math.prod(shape)), blank(name))
        for tile in slices(math.prod(shape)):
            pause()
            writer.write(name, tile.start, blanks[: tile.stop - tile.start])
