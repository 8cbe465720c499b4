"""What to simulate: all that decides the numbers, and nothing about where or how fast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from stochcli.engines.interface import Sampling
from stochcli.engines.registry import Options
from stochcli.ensemble.scan import Scan
from stochcli.ensemble.shards import Shard, Share
from stochcli.model.expressions import Expression
from stochcli.model.network import Network
from stochcli.model.table import Floats

# From a point and some of its replicates, by the whole run's indices, to amounts by (replicate, species).
# A row that is not finite stands for a replicate that failed earlier, and fails here too.
InitialAmounts = Callable[[int, range], Floats]


@dataclass(frozen=True, eq=False)
class Run:
    network: Network
    sampling: Sampling
    seed: int
    method: str = "ssa"
    options: Options = field(default_factory=dict)  # as `Method.resolve` returns them
    replicates: int = 1
    settings: Mapping[str, float] = field(default_factory=dict)  # parameters and initial amounts
    scan: Scan = field(default_factory=Scan)
    outputs: tuple[str, ...] | None = None  # by default, the network's observables
    stop: Expression | None = None
    stage: int = 0  # tells apart the successive simulations of one protocol
    initial: InitialAmounts | None = None  # in place of the network's amounts
    shard: Shard | None = None
    only: Share | None = None  # simulate just these

    @property
    def observables(self) -> tuple[str, ...]:
        return self.network.observables if self.outputs is None else self.outputs

    @cached_property
    def share(self) -> Share:
        """What this process, with its workers, is to simulate."""
        if self.only is not None:
            return self.only
        if self.shard is not None:
            return self.shard.share(self.scan.count, self.replicates)
        return Share(range(self.scan.count), range(self.replicates))

    def settings_at(self, point: int) -> dict[str, float]:
        return {**self.settings, **self.scan.settings(point)}
