"""Network generation: applies a model's rules to its species, and to all that they make, until no more
come."""

import gc
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import product

from stochcli.errors import InputError
from stochcli.model.expressions import number
from stochcli.model.network import Network, Reaction, Species
from stochcli.rules.compartments import Geometry
from stochcli.rules.expansion.limits import Budget, Limits, OverBudget
from stochcli.rules.expansion.log import ExpansionLog, warn_of_total_rates
from stochcli.rules.expansion.rates import RateDefinitions, RuleRates, TotalRates
from stochcli.rules.expansion.reactions import ReactionList
from stochcli.rules.expansion.species import UNLISTED, Complex, SpeciesList
from stochcli.rules.labels import species_string
from stochcli.rules.mapping import Transformation, sites_of, transformation_of
from stochcli.rules.matching import CandidateIndex, OwnerIndex, PatternIndex
from stochcli.rules.model import Model
from stochcli.rules.rewriting import Match, Reactants, Rewriter
from stochcli.rules.symmetry import symmetry_divisor

_Alike = dict[str, dict[tuple[int, ...], list[int]]]  # indices of matches, by compartment and sizes


def expand(model: Model, limits: Limits | None = None, *, ignore_total_rate: bool = False) -> Network:
    """The model's network. Species are numbered as BioNetGen does: seeds first, then as they are made."""
    expansion = _Expansion(model, limits or Limits(), ignore_total_rate)
    collecting = gc.isenabled()
    gc.disable()  # it would walk the growing network again and again, and find nothing
    try:
        return expansion.network()
    except OverBudget:
        raise expansion.log.refusal(expansion.limits.max_reactions) from None
    finally:
        if collecting:
            gc.enable()


class ActiveRule:
    """A rule with its matches so far. As species come in, it tries each new combination of them."""

    def __init__(self, change: Transformation, species: SpeciesList, definitions: RateDefinitions) -> None:
        self.rule = change.rule
        self.reactants = Reactants(change, species.index)
        self.rewriter = Rewriter(change, species)
        self.rates = RuleRates(change, definitions)
        self.divisor = symmetry_divisor(change)
        self.matches: list[list[Match]] = [[] for _ in self.rule.reactants]
        self.has_fixed = any(pattern.fixed for pattern in self.rule.reactants + self.rule.products)

    def new_combinations(
        self, species: Sequence[Complex], candidate_index: CandidateIndex, first: bool
    ) -> Iterator[tuple[Match, ...]]:
        """Each list of matches, one for every reactant, that holds at least one of the new `species`."""
        if first and not self.matches:
            yield ()
        for position, known in enumerate(self.matches):
            new = self.reactants.matches(position, species, candidate_index)
            if new:
                yield from self._combinations(position, new)
                known += new

    def _combinations(self, position: int, matches: list[Match]) -> Iterator[tuple[Match, ...]]:
        """Those of `matches` with the known ones at the other positions, less any that cannot react."""
        lists = [*self.matches[:position], matches, *self.matches[position + 1 :]]
        heads, tails = lists[:-1], lists[-1]
        if not heads:
            yield from zip(tails)
            return
        if not (tails and all(heads)):
            return
        budget = self.rewriter.budget
        budget.spend(len(tails) // 2)
        alike: _Alike = defaultdict(lambda: defaultdict(list))
        for index, tail in enumerate(tails):
            alike[tail.species.target.compartment][tail.species.sizes].append(index)
        partners: dict[Hashable, list[Match]] = {}
        for head in product(*heads):
            budget.spend(1)
            profile = tuple([(match.species.target.compartment, match.species.sizes) for match in head])
            if profile not in partners:
                partners[profile] = self._partners([match.species for match in head], tails, alike)
            for tail in partners[profile]:
                yield (*head, tail)

    def _partners(self, others: list[Complex], tails: list[Match], alike: _Alike) -> list[Match]:
        """The matches of the last reactant whose places and sizes let them react with the others."""
        rewriter, fitting = self.rewriter, []
        for place in rewriter.geometry.touching(others[0].target.compartment):
            for indices in alike.get(place, {}).values():
                rewriter.budget.spend(1)
                if rewriter.can_react([*others, tails[indices[0]].species]):
                    fitting += indices
        return [tails[index] for index in sorted(fitting)]

    def add_reactive(
        self, species: Sequence[Complex], candidate_index: CandidateIndex, reactive: set[int]
    ) -> None:
        """Add the indices of those of the new `species` that would react, and make none of the reactions."""
        news = [
            self.reactants.matches(position, species, candidate_index)
            for position in range(len(self.matches))
        ]
        for known, new in zip(self.matches, news):
            known += new
        for position, new in enumerate(news):
            for match in new:
                if match.species.index not in reactive and self._reacts(position, match):
                    reactive.add(match.species.index)

    def _reacts(self, position: int, match: Match) -> bool:
        rewriter = self.rewriter
        for matches in _lazy_product([*self.matches[:position], [match], *self.matches[position + 1 :]]):
            reactants = [each.species for each in matches]
            rewriter.budget.spend(2)
            try:
                products = rewriter.products(matches) if rewriter.can_react(reactants) else None
            except InputError:  # an impossible product is no fault of a network that ends before it
                return True
            if products is not None and Counter(products) != Counter(reactants):
                return True
        return False


class _Expansion:
    def __init__(self, model: Model, limits: Limits, ignore_total_rate: bool) -> None:
        self.model, self.limits = model, limits
        geometry, index = Geometry(model.compartments), PatternIndex(Budget(limits.max_reactions))
        changes = [transformation_of(rule, geometry) for rule in model.rules]
        self.species = SpeciesList(index, geometry, limits, _shares_sites(model, changes))
        self.definitions = RateDefinitions(model, index, geometry, ignore_total_rate)
        self.rules = [ActiveRule(each, self.species, self.definitions) for each in changes]
        self.rule_index = OwnerIndex([active.reactants.matchers for active in self.rules])
        self.reactions = ReactionList()
        self.log = ExpansionLog(model, self.species, self.reactions)

    def network(self) -> Network:
        listed = self.species.listed
        for seed in self.model.seeds:
            self.species.add_seed(seed.pattern)
        done = iteration = 0
        while iteration < self.limits.max_iter and (done < len(listed) or not iteration):
            iteration += 1
            new, done = listed[done:], len(listed)
            candidate_index = CandidateIndex(species.target for species in new)
            concerned = (self.rules[each] for each in self.rule_index.concerned(candidate_index.holders))
            for active in self.rules if iteration == 1 else concerned:
                combinations = active.new_combinations(new, candidate_index, iteration == 1)
                for count, matches in enumerate(combinations):
                    self.react(active, matches)
                    if not count & 1023:
                        self.log.report_progress(iteration)
        unexpanded = self.still_reactive(listed[done:])
        bounded = [active.rule.name for active in self.rules if active.rewriter.hit_limit]
        if bounded and self.limits.whole:
            raise self.log.refusal_of_cut(bounded)
        self.log.report_cuts(iteration, len(unexpanded), bounded)
        targets = [species.target for species in listed]
        candidate_index = CandidateIndex(targets)
        groups = [
            counter.group(targets, candidate_index) for counter in self.definitions.observables.values()
        ]
        total_rates = TotalRates(self.definitions)
        reactions = self.share_total_rates(list(self.reactions.finished()), total_rates)
        return Network(
            source=self.model.source,
            parameters=tuple(self.definitions.parameters),
            functions=tuple(self.definitions.functions),
            species=tuple(self.named_species(unexpanded)),
            reactions=tuple(reactions),
            groups=(*groups, *total_rates.groups.values()),
        )

    def react(self, active: ActiveRule, matches: Sequence[Match]) -> None:
        products = active.rewriter.products(matches)
        if products is None:
            return
        rule = active.rule
        for species in products:
            if species.index == UNLISTED:
                self.species.append(species)
                grew = all(species.molecule_count > match.species.molecule_count for match in matches)
                self.log.origins.append((rule.name, grew))
        if active.has_fixed:
            fixed = {position for position, pattern in enumerate(rule.products) if pattern.fixed}
            products = [species for position, species in enumerate(products) if position not in fixed]
            products += [match.species for match, pattern in zip(matches, rule.reactants) if pattern.fixed]
        rate = active.rates.of(matches, products)
        reactants = [match.species.index for match in matches]
        self.reactions.add(reactants, [species.index for species in products], rate, rule, active.divisor)
        if len(self.reactions) > self.limits.max_reactions:
            raise OverBudget

    def still_reactive(self, last: list[Complex]) -> set[int]:
        """Those of the last species made that one more iteration would give a reaction."""
        reactive: set[int] = set()
        candidate_index = CandidateIndex(species.target for species in last)
        for active in self.rules if last else ():
            active.add_reactive(last, candidate_index, reactive)
        return reactive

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
            warn_of_total_rates(list(shared.values()))
        return reactions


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


def _lazy_product(lists: list[list[Match]]) -> Iterator[tuple[Match, ...]]:
    """Like `product`, but without first copying the longest list."""
    longest = max(range(len(lists)), key=lambda position: len(lists[position]))
    for others in product(*lists[:longest], *lists[longest + 1 :]):
        for match in lists[longest]:
            yield (*others[:longest], match, *others[longest:])
