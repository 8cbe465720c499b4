"""The amounts between actions: for each species an expression, or else a number of each replicate's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from stochcli.ensemble.description import InitialAmounts
from stochcli.ensemble.scan import Scan
from stochcli.model.definitions import constant_values, dependency_order
from stochcli.model.expressions import Expression, number
from stochcli.model.network import Network
from stochcli.model.table import Floats

EVENT_COUNTER = "_events"  # a last species, which every reaction makes one of
_ZERO = number(0)


@dataclass(frozen=True)
class ReplicateAmounts:
    """Amounts that differ between points or replicates. They are read when they are wanted."""

    species: tuple[str, ...]
    read: InitialAmounts
    by_replicate: bool


@dataclass(frozen=True)
class Amounts:
    """Species go by name, which outlasts a network. One that is in neither part has its seed's amount.

    A scan of a species gives that seed's amount.
    """

    expressions: Mapping[str, Expression] = field(default_factory=dict)
    numbers: ReplicateAmounts | None = None
    unit: float | None = None  # the molecules in a count of the simulation that left them; 0 under `ode`

    @property
    def by_replicate(self) -> bool:
        return self.numbers is not None and self.numbers.by_replicate

    def is_at_seed(self, species: str) -> bool:
        return species not in self.expressions and not (self.numbers and species in self.numbers.species)

    def setting(self, species: str, expression: Expression) -> "Amounts":
        return replace(self, expressions={**self.expressions, species: expression})

    def written_into(self, network: Network) -> Network:
        """With 0 for the amounts that `numbers` holds."""
        amounts = dict.fromkeys(self.numbers.species if self.numbers else (), _ZERO) | {**self.expressions}
        if not amounts:
            return network
        species = (s._replace(amount=amounts[s.name]) if s.name in amounts else s for s in network.species)
        return replace(network, species=tuple(species))

    def reader(self, network: Network, scan: Scan) -> InitialAmounts:
        """The amounts of all the network's species, under its parameters."""
        network, numbers = self.written_into(network), self.numbers
        held = {name: column for column, name in enumerate(numbers.species if numbers else ())}
        own = [i for i, s in enumerate(network.species) if s.name in held and s.name not in self.expressions]
        columns = [held[network.species[i].name] for i in own]
        scanned = set(filter(self.is_at_seed, scan.names)) - {each.name for each in network.parameters}

        @lru_cache(maxsize=1)
        def common(point: int) -> list[float]:
            values = constant_values(network, scan.settings(point))
            return [
                values[s.name] if s.name in scanned else s.amount.evaluate(values) for s in network.species
            ]

        def read(point: int, replicates: range) -> Floats:
            amounts = np.tile(common(point), (len(replicates), 1))
            if numbers:
                earlier = numbers.read(point, replicates)
                amounts[:, own] = earlier[:, columns]
                amounts[np.isnan(earlier).any(axis=1)] = np.nan  # a failed replicate stays failed
            return amounts

        return read


def as_numbers(species: Sequence[str], amounts: Floats) -> Amounts:
    return Amounts(dict(zip(species, map(number, amounts.tolist()))))


def observer(network: Network, settings: Mapping[str, float]) -> Callable[[Floats, float], dict[str, float]]:
    """From one state and its time to the value of every parameter, observable and function."""
    constants = constant_values(network, settings)
    ordered = dependency_order(network.parameters + network.functions, network.source)
    varying = [definition for definition in ordered if definition.name not in constants]
    groups = [(g.name, np.array(g.species, np.int64), np.array(g.weights)) for g in network.groups]

    def observe(amounts: Floats, time: float) -> dict[str, float]:
        values = constants | {name: float(amounts[species] @ weights) for name, species, weights in groups}
        for name, expression, _ in varying:
            values[name] = expression.evaluate(values, time)
        return values

    return observe
