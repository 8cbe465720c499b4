"""How much each species counts towards an observable."""

from collections.abc import Sequence

from stochcli.model.network import Group
from stochcli.model.operations import LOGICAL
from stochcli.rules.matching import Matcher, PatternIndex, Target
from stochcli.rules.model import Observable, Options
from stochcli.rules.symmetry import automorphisms


class Weigher:
    def __init__(self, observable: Observable, index: PatternIndex, options: Options) -> None:
        self.observable = observable
        self.at_most_once = observable.counts_species and options.unique_species
        self.matchers = []
        for pattern in observable.patterns:
            if observable.counts_species and pattern.quantifier is None:
                pattern = pattern._replace(match_once=True)
            unique = options.unique_molecules and not pattern.match_once and not observable.counts_species
            self.matchers.append((Matcher(index, pattern), automorphisms(pattern) if unique else 1))

    def weight(self, target: Target, root: int | None = None) -> float:
        """With `root`, only matches that start at that molecule count."""
        total = 0.0
        for matcher, symmetry in self.matchers:
            count = matcher.count(target, root) if target.met & matcher.needs == matcher.needs else 0
            if self.observable.counts_species and matcher.pattern.quantifier:
                relation, bound = matcher.pattern.quantifier
                total += LOGICAL[relation].apply(count, bound)
            else:
                total += count / symmetry
        return min(total, 1.0) if self.at_most_once else total

    def group(self, targets: Sequence[Target]) -> Group:
        members = {index: weight for index, target in enumerate(targets) if (weight := self.weight(target))}
        line = self.observable.statement.line
        return Group(self.observable.name, tuple(members), tuple(members.values()), line)
