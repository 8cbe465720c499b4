"""The mean over all replicates, as BioNetGen's tables show it: one that stopped keeps its last state."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.interface import Status
from stochcli.model.table import Flags, Floats


class Trajectories(NamedTuple):
    """Some replicates of one point."""

    values: Floats  # (replicate, time, column)
    status: NDArray[np.int8]
    end_time: Floats
    at_stop: Floats | None  # (replicate, column), if the result keeps it

    def held(self, times: Floats) -> tuple[Floats, Flags]:
        """The values, with those at a stop in the rows after it; and which of them were reached."""
        values, stopped = self.values, self.status == Status.STOPPED
        if self.at_stop is not None:
            after = stopped[:, np.newaxis] & (times > self.end_time[:, np.newaxis])
            values = np.where(after[..., np.newaxis], self.at_stop[:, np.newaxis], values)
        ended = stopped | (self.status == Status.DONE)
        return values, ended[:, np.newaxis, np.newaxis] | ~np.isnan(values)


def mean_of_all(times: Floats, tiles: Iterable[Trajectories]) -> Floats:
    """By time and column. It leaves out only what a failed or unfinished replicate did not reach."""
    return _mean_where(tile.held(times) for tile in tiles)


def mean(tiles: Iterable[Floats]) -> Floats:
    """Over the first axis of them all, leaving out NaN."""
    return _mean_where((tile, ~np.isnan(tile)) for tile in tiles)


def _mean_where(tiles: Iterable[tuple[Floats, Flags]]) -> Floats:
    total: Any = 0.0
    count: Any = 0
    with np.errstate(all="ignore"):
        for values, known in tiles:
            total, count = total + np.where(known, values, 0).sum(axis=0), count + known.sum(axis=0)
        return np.asarray(total / count)


def mean_remark(replicates: int, failed: int = 0, unfinished: int = 0) -> str:
    """The comment line that says what a table is the mean of. One replicate needs none."""
    less = f", less {failed} from when they failed" if failed else ""
    less += f", less {unfinished} unfinished" if unfinished else ""
    return f"# mean of {replicates} replicates{less}\n" if replicates > 1 else ""
