"""Applies a model's rules to its species, and to all that they make, until there is nothing new."""

import gc
from collections import defaultdict
from collections.abc import Iterator, Sequence

from stochcli.model.expressions import number
from stochcli.model.network import Network, Reaction, Species
from stochcli.rules.compartments import Geometry
from stochcli.rules.expansion.combinations import ActiveRule
from stochcli.rules.expansion.limits import Budget, Limits, OverBudget
from stochcli.rules.expansion.log import Account, warn_of_total_rates
from stochcli.rules.expansion.rates import RateDefinitions
from stochcli.rules.expansion.reactions import ReactionList
from stochcli.rules.expansion.species import UNLISTED, Complex, SpeciesList
from stochcli.rules.expansion.total_rate import TotalRates
from stochcli.rules.fits import PatternIndex
from stochcli.rules.labels import species_string
from stochcli.rules.mapping import Transformation, sites_of, transformation_of
from stochcli.rules.matching import CandidateIndex
from stochcli.rules.model import Model
from stochcli.rules.reactants import Match


def expand(model: Model, limits: Limits | None = None, *, ignore_total_rate: bool = False) -> Network:
    """The model's network. Species are numbered as BioNetGen does: seeds first, then as they are made."""
    expansion = _Expansion(model, limits or Limits(), ignore_total_rate)
    collecting = gc.isenabled()
    gc.disable()  # it would walk the growing network again and again, and find nothing
    try:
        return expansion.network()
    except OverBudget:
        raise expansion.account.refusal(expansion.limits.max_reactions) from None
    finally:
        if collecting:
            gc.enable()


class _Expansion:
    def __init__(self, model: Model, limits: Limits, ignore_total_rate: bool) -> None:
        self.model, self.limits = model, limits
        geometry, index = Geometry(model.compartments), PatternIndex(Budget(limits.max_reactions))
        changes = [transformation_of(rule, geometry) for rule in model.rules]
        self.species = SpeciesList(index, geometry, limits, _shares_sites(model, changes))
        self.book = RateDefinitions(model, index, geometry)
        self.rules = [
            ActiveRule(change, self.species, self.book, change.rule.total_rate and not ignore_total_rate)
            for change in changes
        ]
        self.reactions = ReactionList()
        self.account = Account(model, self.species, self.reactions)

    def network(self) -> Network:
        listed = self.species.listed
        for seed in self.model.seeds:
            self.species.add_seed(seed.pattern)
        done = iteration = 0
        while iteration < self.limits.max_iter and (done < len(listed) or not iteration):
            iteration += 1
            new, done = listed[done:], len(listed)
            census = CandidateIndex(species.target for species in new)
            for active in self.rules:
                for count, matches in enumerate(active.new_combinations(new, census, iteration == 1)):
                    self.react(active, matches)
                    if not count & 1023:
                        self.account.report_progress(iteration)
        unexpanded = self.still_reactive(listed[done:])
        bounded = [active.rule.name for active in self.rules if active.rewriter.was_cut]
        if bounded and self.limits.whole:
            raise self.account.refusal_of_cut(bounded)
        self.account.report_cuts(iteration, len(unexpanded), bounded)
        targets = [species.target for species in listed]
        census = CandidateIndex(targets)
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

    def react(self, active: ActiveRule, matches: Sequence[Match]) -> None:
        products = active.rewriter.products(matches)
        if products is None:
            return
        rule = active.rule
        for species in products:
            if species.index == UNLISTED:
                self.species.enlist(species)
                grew = all(species.molecule_count > match.species.molecule_count for match in matches)
                self.account.makers.append((rule.name, grew))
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
        census = CandidateIndex(species.target for species in last)
        for active in self.rules if last else ():
            active.add_reactive(last, census, reactive)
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
