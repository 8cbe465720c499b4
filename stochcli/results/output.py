"""Saving what is made from a result: whole or not at all, and never over a result."""

import os
from collections.abc import Iterable
from pathlib import Path

from stochcli.errors import InputError, Location


def check_target(path: Path, replace: bool = True) -> None:
    """To be called before the work, so that a slip in the path costs no time."""
    import h5py  # not at the top, since `stochsim network` saves a file too and must start quickly

    where = Location(str(path))
    if not path.parent.is_dir():
        raise InputError(f"there is no folder '{path.parent}'. Create it, or choose another -o.", where)
    if path.is_file() and h5py.is_hdf5(path):
        raise InputError("is an HDF5 file, which this would destroy. Choose another -o.", where)
    if path.is_file() and not replace:
        raise InputError("exists. Give --overwrite to replace it, or choose another -o.", where)


def save(path: Path, pieces: Iterable[bytes]) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as file:
            file.writelines(pieces)
        return
    target = path.resolve()
    partial = target.with_name(f".stochsim-{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(pieces)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
