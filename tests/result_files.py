"""Result files with chosen numbers in them, written from the layout's description alone."""

import h5py
import numpy as np


def write_result(path, values, *, names=None, times=None, scan=None, species=None, attrs=None, **datasets):
    """`values` is by point, replicate, time and observable. Any other dataset may be given by its name."""
    values = np.asarray(values, dtype=float)
    points, replicates, rows, columns = values.shape
    times = np.arange(rows, dtype=float) if times is None else np.asarray(times, dtype=float)
    scan = scan or {}
    texts = {"observable": names or [f"X{column}" for column in range(columns)], "parameter": list(scan)}
    if species:
        texts["species"] = species
    defaults = {
        "point": np.arange(points),
        "replicate": np.arange(replicates),
        "time": times,
        "observables": values,
        "points": np.array(list(scan.values()), dtype=float).reshape(len(scan), points).T,
        "steps": np.zeros((points, replicates), np.int64),
        "end_time": np.full((points, replicates), times[-1]),
        "status": np.ones((points, replicates), np.int8),
    }
    with h5py.File(path, "w") as file:
        file.attrs.update({"format_version": 1, "method": "ssa", "options": "{}", "seed": 1} | (attrs or {}))
        for name, strings in texts.items():
            file.create_dataset(name, data=np.array(strings, dtype=object), dtype=h5py.string_dtype())
        for name, data in (defaults | datasets).items():
            file[name] = data
    return path


def counts(*shape, mean=20):
    return np.random.default_rng(1).poisson(mean, shape).astype(float)


def stopped_run(end_times, rows=11):
    """For `write_result`: by point and replicate, each stops at its end time, unless that is the last."""
    ends = np.array(end_times, float)
    values = counts(*ends.shape, rows, 1)
    values[np.arange(rows) > ends[..., None]] = np.nan
    return {"values": values, "end_time": ends, "status": np.where(ends < rows - 1, 2, 1).astype(np.int8)}


def look_alike_names(count, length=12):
    """They differ only in the middle."""
    chain = ".".join(["EGFR(l!1,r!2)"] * length)
    return [f"{chain}.Shc(Y~{at}).{chain}" for at in range(count)]
