"""The mean over all replicates, as BioNetGen's tables show it: one that stopped keeps its last state."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.interface import Status
from stochcli.model.table import Floats


class Trajectories(NamedTuple):
    """Some replicates of one point."""

    values: Floats  # (replicate, time, column)
    status: NDArray[np.int8]
    end_time: Floats
    at_stop: Floats | None  # (replicate, column), if the result keeps it

    def held(self, times: Floats) -> Floats:
        """The values, with those at a stop in the rows after it."""
        if self.at_stop is None:
            return self.values
        after = (self.status == Status.STOPPED)[:, np.newaxis] & (times > self.end_time[:, np.newaxis])
        return np.where(after[..., np.newaxis], self.at_stop[:, np.newaxis], self.values)


def mean_of_all(times: Floats, tiles: Iterable[Trajectories]) -> Floats:
    """By time and column. It leaves out only what a failed or unfinished replicate did not reach."""
    total: Any = 0.0
    count: Any = 0
    with np.errstate(all="ignore"):
        for tile in tiles:
            values = tile.held(times)
            ended = (tile.status == Status.DONE) | (tile.status == Status.STOPPED)
            known = ended[:, np.newaxis, np.newaxis] | ~np.isnan(values)
            total, count = total + np.where(known, values, 0).sum(axis=0), count + known.sum(axis=0)
        return np.asarray(total / count)


def mean_remark(replicates: int, failed: int = 0, unfinished: int = 0) -> str:
    """The comment line that says what a table is the mean of. One replicate needs none."""
    less = [f"{failed} from when they failed"] * (failed > 0) + [f"{unfinished} unfinished"] * (
        unfinished > 0
    )
    return f"# mean of {', less '.join([f'{replicates} replicates', *less])}\n" * (replicates > 1)
