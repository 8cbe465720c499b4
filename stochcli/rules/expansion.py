"""Applies a model's rules to its species, and to all that they make, until there is nothing new."""

import gc
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import product

from stochcli.errors import Location, warn
from stochcli.model.expressions import number
from stochcli.model.network import Network, Reaction, Species
from stochcli.notices import notice
from stochcli.rules.compartments import Geometry
from stochcli.rules.labels import species_string
from stochcli.rules.limits import Budget, EndlessNetwork, Limits, OverBudget
from stochcli.rules.mapping import Transformation, sites_of, transformation_of
from stochcli.rules.matching import Census, PatternIndex
from stochcli.rules.model import Model
from stochcli.rules.rates import RateBook, RuleRates
from stochcli.rules.reactions import ReactionList
from stochcli.rules.rewriting import Match, Rewriter
from stochcli.rules.species import UNLISTED, Complex, SpeciesList
from stochcli.rules.symmetry import statistical_divisor
from stochcli.rules.total_rate import TotalRates

_SECONDS_BETWEEN_REPORTS = 2.0
_MOST_NAMED = 5


def expand(model: Model, limits: Limits | None = None, *, ignore_total_rate: bool = False) -> Network:
    """The model's network. Species are numbered as BioNetGen does: seeds first, then as they are made."""
    expansion = _Expansion(model, limits or Limits(), ignore_total_rate)
    collecting = gc.isenabled()
    gc.disable()  # it would walk the growing network again and again, and find nothing
    try:
        return expansion.network()
    except OverBudget:
        raise expansion.refusal() from None
    finally:
        if collecting:
            gc.enable()


class _ActiveRule:
    """A rule with the matches that it has found so far."""

    def __init__(self, change: Transformation, species: SpeciesList, book: RateBook, shared: bool) -> None:
        self.rule = change.rule
        self.rewriter = Rewriter(change, species)
        self.rates = RuleRates(change, book, shared)
        self.divisor = statistical_divisor(change)
        self.matches: list[list[Match]] = [[] for _ in self.rule.reactants]
        self.has_fixed = any(pattern.fixed for pattern in self.rule.reactants + self.rule.products)

    def new_combinations(
        self, species: Sequence[Complex], census: Census, first: bool
    ) -> Iterator[tuple[Match, ...]]:
        """Each list of matches, one for every reactant, that holds at least one of the new `species`."""
        if first and not self.matches:
            yield ()
        for position, known in enumerate(self.matches):
            new = self.rewriter.matches(position, species, census)
            if new:
                yield from self.combinations(position, new)
                known += new

    def combinations(self, position: int, matches: list[Match]) -> Iterator[tuple[Match, ...]]:
        """Those of `matches` with the known ones at the other positions, less any that cannot react."""
        lists = [*self.matches[:position], matches, *self.matches[position + 1 :]]
        heads, tails = lists[:-1], lists[-1]
        if not heads:
            yield from zip(tails)
            return
        can_react, budget = self.rewriter.can_react, self.rewriter.budget
        partners: dict[Hashable, list[Match]] = {}
        for head in product(*heads) if tails else ():
            budget.spend(1)
            profile = tuple([_profile(match) for match in head])
            if profile not in partners:
                budget.spend(len(tails) // 2)
                others = [match.species for match in head]
                samples = {_profile(tail): tail.species for tail in tails}
                fitting = {key for key, sample in samples.items() if can_react([*others, sample])}
                partners[profile] = [tail for tail in tails if _profile(tail) in fitting]
            for tail in partners[profile]:
                yield (*head, tail)


def _profile(match: Match) -> Hashable:
    return match.species.target.compartment, match.species.sizes


class _Expansion:
    def __init__(self, model: Model, limits: Limits, ignore_total_rate: bool) -> None:
        self.model, self.limits = model, limits
        geometry, index = Geometry(model.compartments), PatternIndex(Budget(limits.max_reactions))
        changes = [transformation_of(rule, geometry) for rule in model.rules]
        self.species = SpeciesList(index, geometry, limits, _shares_sites(model, changes))
        self.book = RateBook(model, index, geometry)
        self.rules = [
            _ActiveRule(change, self.species, self.book, change.rule.total_rate and not ignore_total_rate)
            for change in changes
        ]
        self.reactions = ReactionList()
        self.iteration = 0
        self.makers: list[tuple[str, bool]] = []  # for each species made: its rule, and whether it grew
        self.next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def network(self) -> Network:
        listed = self.species.listed
        for seed in self.model.seeds:
            self.species.add_seed(seed.pattern)
        done = 0
        while self.iteration < self.limits.max_iter and (done < len(listed) or not self.iteration):
            self.iteration += 1
            new, done = listed[done:], len(listed)
            census = Census(species.target for species in new)
            for active in self.rules:
                for count, matches in enumerate(active.new_combinations(new, census, self.iteration == 1)):
                    self.react(active, matches)
                    if not count & 1023:
                        self.report_progress()
        unexpanded = self.still_reactive(listed[done:])
        self.report_cuts(unexpanded)
        targets = [species.target for species in listed]
        census = Census(targets)
        groups = [weigher.group(targets, census) for weigher in self.book.weighers.values()]
        total_rates = TotalRates(self.book)
        reactions = self.share_total_rates(list(self.reactions.finished()), total_rates)
        return Network(
            source=self.model.source,
            parameters=tuple(self.book.parameters),
            functions=tuple(self.book.functions),
            species=tuple(self.named_species(unexpanded)),
            reactions=tuple(reactions),
            groups=(*groups, *total_rates.groups.values()),
        )

    def react(self, active: _ActiveRule, matches: Sequence[Match]) -> None:
        products = active.rewriter.products(matches)
        if products is None:
            return
        rule = active.rule
        for species in products:
            if species.index == UNLISTED:
                self.species.enlist(species)
                size = len(species.target.fits)
                self.makers.append((rule.name, all(size > len(m.species.target.fits) for m in matches)))
        if active.has_fixed:
            fixed = {position for position, pattern in enumerate(rule.products) if pattern.fixed}
            products = [species for position, species in enumerate(products) if position not in fixed]
            products += [match.species for match, pattern in zip(matches, rule.reactants) if pattern.fixed]
        rate = active.rates.of(matches, products)
        reactants = [match.species.index for match in matches]
        self.reactions.add(reactants, [species.index for species in products], rate, rule, active.divisor)
        if len(self.reactions.entries) > self.limits.max_reactions:
            raise OverBudget

    def still_reactive(self, last: list[Complex]) -> set[int]:
        """Those of the last species made that one more iteration would give a reaction."""
        reactive: set[int] = set()
        census = Census(species.target for species in last)
        for active in self.rules if last else ():
            news = [active.rewriter.matches(each, last, census) for each in range(len(active.matches))]
            for known, new in zip(active.matches, news):
                known += new
            for position, new in enumerate(news):
                for match in new:
                    if match.species.index not in reactive and self.reacts(active, position, match):
                        reactive.add(match.species.index)
        return reactive

    def reacts(self, active: _ActiveRule, position: int, match: Match) -> bool:
        rewriter = active.rewriter
        for matches in _lazy_product([*active.matches[:position], [match], *active.matches[position + 1 :]]):
            reactants = [each.species for each in matches]
            rewriter.budget.spend(2)
            products = rewriter.products(matches) if rewriter.can_react(reactants) else None
            if products is not None and Counter(products) != Counter(reactants):
                return True
        return False

    def named_species(self, unexpanded: set[int]) -> Iterator[Species]:
        seeds, nothing = self.model.seeds, number(0)
        for index, species in enumerate(self.species.listed):
            name = species_string(species.target.graph, species.target.compartment)
            if index < len(seeds):
                pattern, amount, statement = seeds[index]
                yield Species(name, amount, pattern.fixed, statement.line, index in unexpanded)
            else:
                yield Species(name, nothing, unexpanded=index in unexpanded)

    def share_total_rates(self, reactions: list[Reaction], total_rates: TotalRates) -> list[Reaction]:
        shared = {active.rule.name: active.rule for active in self.rules if active.rates.shared}
        positions = defaultdict(list)
        for position, reaction in enumerate(reactions if shared else ()):
            if reaction.rules[0] in shared:
                positions[reaction.rules[0]].append(position)
        for own in positions.values():
            for position, reaction in zip(own, total_rates.share([reactions[each] for each in own])):
                reactions[position] = reaction
        if shared:
            warn(
                f"TotalRate makes the rate law the propensity of the whole rule ({_listed(shared)}). "
                "BioNetGen's networks ignore the keyword: --ignore-total-rate gives their result.",
                next(iter(shared.values())).statement.at(),
            )
        return reactions

    def progress(self) -> str:
        return f"{len(self.species.listed):,} species and {len(self.reactions):,} reactions"

    def report_progress(self) -> None:
        if time.monotonic() > self.next_report:
            notice(f"Generating the network: iteration {self.iteration}, {self.progress()} so far.")
            self.next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def report_cuts(self, unexpanded: set[int]) -> None:
        if unexpanded:
            warn(
                f"max_iter stopped the expansion in iteration {self.iteration}, at {self.progress()}. "
                f"It is cut short: the reactions of {len(unexpanded):,} species were never generated. "
                "Raise max_iter in generate_network, or bound the network with max_stoich or max_agg.",
                Location(self.model.source),
            )
        if cut := [active.rule.name for active in self.rules if active.rewriter.was_cut]:
            bounds = dict.fromkeys("max_stoich" if name else "max_agg" for name in self.species.bounds)
            notice(f"Reactions with products over {' or '.join(bounds)} are left out ({_listed(cut)}).")

    def refusal(self) -> EndlessNetwork:
        recent = self.makers[len(self.makers) // 2 :]
        growing = Counter([name for name, grew in recent if grew] or [name for name, _ in recent])
        names = [name for name, _ in growing.most_common()]
        limit = f"{self.limits.max_reactions:,} reactions"
        if len(self.reactions) <= self.limits.max_reactions:
            limit += " (large complexes and intricate patterns count for more)"
        largest = max((len(species.target.fits) for species in self.species.listed), default=0)
        culprit = next((rule for rule in self.model.rules if [rule.name] == names[:1]), None)
        return EndlessNetwork(
            f"the network passes the limit of {limit}, and may have no end. It has reached "
            f"{self.progress()}, and complexes of {largest:,} molecule{'s' * (largest != 1)}. "
            + (f"It keeps growing by {_listed(names)}. " if names else "")
            + "Bound it with max_stoich, max_agg or max_iter, as in generate_network({max_agg=>10}); raise "
            "--max-reactions if it is finite; or use a network-free simulator.",
            culprit.statement.at() if culprit else Location(self.model.source),
        )


def _lazy_product(lists: list[list[Match]]) -> Iterator[tuple[Match, ...]]:
    """Like `product`, but without first copying the longest list."""
    longest = max(range(len(lists)), key=lambda position: len(lists[position]))
    for others in product(*lists[:longest], *lists[longest + 1 :]):
        for match in lists[longest]:
            yield (*others[:longest], match, *others[longest:])


def _shares_sites(model: Model, changes: list[Transformation]) -> bool:
    """Whether some site can have several bonds."""
    given = [*(seed.pattern for seed in model.seeds), *(p for rule in model.rules for p in rule.products)]
    if any(len(site.bonds) > 1 for site in sites_of(given).values()):
        return True
    for change in changes:
        sites = sites_of(change.rule.reactants)
        if any(end in sites and sites[end].wildcard for bond in change.formed for end in bond):
            return True
    return False


def _listed(rules: Iterable[str]) -> str:
    names = list(rules)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"rule{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"
