"""The reactions that an expansion has made, with those that are the same added together."""

from collections.abc import Iterator
from dataclasses import dataclass

from stochcli.model.network import Law, Reaction
from stochcli.rules.expansion.rates import Rate
from stochcli.rules.model import Rule

Side = tuple[int, ...]


@dataclass(slots=True)
class _Entry:
    rate: Rate
    rule: Rule  # the first that made it
    names: tuple[str, ...]
    divisor: int
    count: float = 1  # the factor is count / divisor, so that six sixths are exactly 1


class ReactionList:
    def __init__(self) -> None:
        self.entries: dict[tuple[Side, Side, int, float], _Entry] = {}

    def __len__(self) -> int:
        return len(self.entries)

    def add(self, reactants: list[int], products: list[int], rate: Rate, rule: Rule, divisor: int) -> None:
        if not rate.ordered:
            reactants.sort()
            products.sort()
        if reactants == products:
            return
        key = tuple(reactants), tuple(products), rate.identity, rule.priority
        entry = self.entries.get(key)
        if entry is None:
            self.entries[key] = _Entry(rate, rule, (rule.name,), divisor)
        else:
            entry.count += entry.divisor / divisor
            if rule.name not in entry.names:
                entry.names += (rule.name,)

    def finished(self) -> Iterator[Reaction]:
        """Of the reactions with the same two sides, those of the highest priority."""
        highest: dict[tuple[Side, ...], float] = {}
        if len({priority for *_, priority in self.entries}) > 1:
            for reactants, products, _, priority in self.entries:
                sides = _sorted(reactants), _sorted(products)
                highest[sides] = max(priority, highest.get(sides, priority))
        for (reactants, products, _, priority), entry in self.entries.items():
            if highest and priority < highest[_sorted(reactants), _sorted(products)]:
                continue
            rate, factor = entry.rate, entry.count / entry.divisor
            if rate.ordered and rate.law is Law.MASS_ACTION:
                reactants = _sorted(reactants)  # run_network only sees repeats that are adjacent
            line = entry.rule.statement.line
            yield Reaction(
                reactants, products, rate.expression, factor, rate.law, rate.constants, entry.names, line
            )


def _sorted(side: Side) -> Side:
    return tuple(sorted(side))
