"""Carries what a user has added to a result over to the larger file that takes its place."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stochcli.results.hdf5.header import interpreting, open_file

# These tie datasets to their axes by addresses and numbers that hold within one file only.
_TIES = ("DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Coordinates", "_Netcdf4Dimid")


def copy_additions(source: Path, draft: Path) -> None:
    """Every dataset, group, link and attribute that the draft lacks. No reader has the draft open yet."""
    with open_file(source) as old, draft.open("r+b") as stream, h5py.File(stream, "r+") as new:
        with interpreting(source):
            added = list(_additions(old, new))
        for name in added:
            link = old.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                old.copy(name, new, name)
            else:
                new[name] = link
        copies = [each for name in added for each in _within(old, name)]
        for name in copies:
            for tie in set(_TIES).intersection(new[name].attrs):
                del new[name].attrs[tie]
        for name in _within(old, "/"):
            _copy_attributes(old[name], new[name])
        for name in copies:
            if isinstance(old[name], h5py.Dataset):
                _mend_references(old[name], new[name])


def _additions(old: h5py.Group, new: h5py.Group) -> Iterator[str]:
    for name in old:
        if name not in new:
            yield f"{old.name.rstrip('/')}/{name}"
        elif isinstance(old[name], h5py.Group):
            yield from _additions(old[name], new[name])


def _within(file: h5py.File, name: str) -> list[str]:
    """The object and all below it. A link to elsewhere is not followed."""
    if name != "/" and not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return []
    names = [name]
    if isinstance(file[name], h5py.Group):
        file[name].visit(lambda below: names.append(f"{name.rstrip('/')}/{below}"))
    return names


def _copy_attributes(old: h5py.HLObject, new: h5py.HLObject) -> None:
    for name in old.attrs:
        kind = old.attrs.get_id(name).dtype if name not in _TIES else None
        if kind is not None and h5py.check_ref_dtype(kind):
            new.attrs.create(name, _moved(old.attrs[name], old.file, new.file), dtype=kind)
        elif kind is not None and name not in new.attrs:
            new.attrs.create(name, old.attrs[name], dtype=kind)


def _mend_references(old: h5py.Dataset, new: h5py.Dataset) -> None:
    if h5py.check_ref_dtype(old.dtype):
        new[()] = _moved(old[()], old.file, new.file)
    for old_axis, new_axis in zip(old.dims, new.dims) if old.shape else ():
        for scale in old_axis.values():
            new_axis.attach_scale(_scale_like(scale, new.file))


def _scale_like(scale: h5py.Dataset, file: h5py.File) -> h5py.Dataset:
    """Values for 100 replicates no longer fit the axis `replicate`, and get the axis `replicate_100`."""
    name = scale.name
    while name in file and not (file[name].is_scale and file[name].shape == scale.shape):
        name = f"{name}_{len(scale)}"
    if name not in file:
        file.create_dataset(name, data=scale[()], dtype=scale.dtype).make_scale(name.rpartition("/")[2])
    return file[name]


def _moved(references: Any, old: h5py.File, new: h5py.File) -> Any:
    """To the objects of the same names."""

    def moved(reference: Any) -> Any:
        if not reference:
            return reference
        target = new[old[reference].name]
        if not isinstance(reference, h5py.RegionReference):
            return target.ref
        region = h5py.h5r.get_region(reference, old.id)
        return h5py.h5r.create(target.id, b".", h5py.h5r.DATASET_REGION, region)

    return np.frompyfunc(moved, 1, 1)(references)
