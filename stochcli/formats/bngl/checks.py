"""What can be wrong with a model whose lines all parse: its compartments, seeds and rules."""

from collections.abc import Iterator, Sequence

from stochcli.ambiguity import ambiguous
from stochcli.errors import InputError, warn
from stochcli.formats.bngl.faults import Faults
from stochcli.formats.bngl.molecule_types import MoleculeTypes
from stochcli.model.network import Law
from stochcli.rules.compartments import Geometry
from stochcli.rules.expansion.species import seed_graph
from stochcli.rules.graph import Graph, connected
from stochcli.rules.labels import canonical_graph
from stochcli.rules.mapping import WHOLE, Transformation, tagged_parts, transformation_of
from stochcli.rules.model import Compartment, Model, Observable, Pattern, Rule, Seed, Statement
from stochcli.rules.symmetry import statistical_divisor

MOST_MOLECULES_IN_RULE = 200  # on one side


class PatternChecks:
    def __init__(self, model: Model, types: MoleculeTypes, faults: Faults) -> None:
        self.model, self.types, self.faults = model, types, faults
        self.geometry = Geometry(model.compartments)
        self.rooted: set[str] = set()  # compartments from which the way out has an end
        self.seed_lines: dict[Graph, int] = {}

    def run(self, compartments: Sequence[Compartment], *, infer_types: bool) -> None:
        model, types = self.model, self.types
        others = [
            *((pattern, rule.statement) for rule in model.rules for pattern in _patterns(rule)),
            *((pattern, each.statement) for each in model.observables for pattern in each.patterns),
            *((each.pattern, each.statement) for each in model.energy_patterns),
        ]
        if infer_types:
            types.infer((seed.pattern for seed in model.seeds), (pattern for pattern, _ in others))
        unsound = {statement for pattern, statement in others if not types.check(pattern, statement)}
        seeds = [
            seed for seed in model.seeds if types.check(seed.pattern, seed.statement) and self.is_whole(seed)
        ]
        if not self.nesting_is_sound(compartments):
            return
        for seed in seeds:
            with self.faults.gathered():
                self.check_seed(seed)
        for each in model.energy_patterns:
            with self.faults.gathered():
                _check_unquantified(each.pattern, "an energy pattern", each.statement)
        for observable in model.observables:
            with self.faults.gathered():
                self.check_observable(observable)
        for rule in model.rules:
            if rule.statement not in unsound:
                with self.faults.gathered():
                    self.check_rule(rule)

    def nesting_is_sound(self, compartments: Sequence[Compartment]) -> bool:
        known = self.model.compartments
        if len(known) < len(self.types.compartments):  # a line of that block has a fault
            return False
        faults = [(fault, each) for each in compartments if (fault := self.nesting_fault(each))]
        for fault, compartment in faults:
            self.faults.add(fault, compartment.statement.at())
        return not faults

    def nesting_fault(self, compartment: Compartment) -> str:
        name, dimension, _, outside, _ = compartment
        known = self.model.compartments
        if known[name] is not compartment:
            return f"the compartment {name} is declared twice. Remove one of the two."
        if outside and known[outside].dimension == dimension:
            return f"{name} cannot lie directly in {outside}. Surfaces (2) and volumes (3) must alternate."
        if outside and dimension == 3 and self.geometry.inside(outside) != name:
            return (
                f"{outside} encloses {self.geometry.inside(outside)} already, and can hold one volume only."
            )
        passed = {name}
        while outside and outside not in passed and outside not in self.rooted:
            passed.add(outside)
            outside = known[outside].outside
        if outside == name:
            return f"{name} lies inside itself. Leave the outermost compartment without an outside."
        if outside not in passed:
            self.rooted |= passed
        return ""

    def is_whole(self, seed: Seed) -> bool:
        what = "a seed must be a full species."
        at = [seed.statement.at(seed.pattern.offset + molecule.offset) for molecule in seed.pattern.molecules]
        verdicts = [
            self.types.check_complete(m, what, place, ()) for m, place in zip(seed.pattern.molecules, at)
        ]
        return all(verdicts)

    def check_seed(self, seed: Seed) -> None:
        pattern, at = seed.pattern, seed.statement.at(seed.pattern.offset)
        if pattern.quantifier or pattern.match_once:
            raise InputError("a seed is one species, and takes no quantifier or MatchOnce.", at)
        graph = seed_graph(pattern, self.geometry)
        if len(connected(graph.bonds, 0)) < len(graph.kinds):
            raise InputError("a seed must be one complex. Bond its molecules, or give each a line.", at)
        if self.model.compartments:
            location = self.geometry.location(kind.compartment for kind in graph.kinds)
            if not pattern.compartment and not any(molecule.compartment for molecule in pattern.molecules):
                example = f"@{next(iter(self.model.compartments))}:{pattern.text}"
                raise InputError(f"this seed is in no compartment. Give it one, as in {example}.", at)
            if (
                not location
                or pattern.compartment not in ("", location)
                or not self.geometry.bonds_fit(graph)
            ):
                raise InputError(
                    "the compartments of this seed do not fit together. A complex lies in one volume, or on "
                    "one surface and in the volumes beside it, and no bond crosses a surface.",
                    at,
                )
        first = self.seed_lines.setdefault(canonical_graph(graph), seed.statement.line)
        if first != seed.statement.line:
            raise InputError(
                f"this is the same species as the seed of line {first}. Keep one of the two.", at
            )

    def check_observable(self, observable: Observable) -> None:
        name, statement = observable.name, observable.statement
        if not observable.patterns and name in self.types.types:
            doubt = f"{name} is a molecule, and this observable has either no name or no pattern."
            ambiguous(doubt, f"Give both, as in {name} {name}().", "it stays 0", statement.at())
        elif not observable.patterns:
            warn(f"the observable {name} has no pattern, so it stays 0.", statement.at())
        for pattern in observable.patterns[1:-2]:
            if pattern.text in ("Molecules", "Species"):
                ambiguous(
                    "a second observable seems to begin here.",
                    f"Put it on a line of its own, or write {pattern.text}() for a molecule of that name.",
                    f"these words are more patterns of {name}",
                    statement.at(pattern.offset),
                )

    def check_rule(self, rule: Rule) -> None:
        at = rule.statement.at()
        for side in (rule.reactants, rule.products):
            if sum(len(pattern.molecules) for pattern in side) > MOST_MOLECULES_IN_RULE:
                raise InputError(f"a side of a rule holds at most {MOST_MOLECULES_IN_RULE} molecules.", at)
        for pattern in _patterns(rule):
            _check_unquantified(pattern, "a rule", rule.statement)
        if rule.total_rate and (rule.rate.law is not Law.MASS_ACTION or rule.rate.energy_share):
            raise InputError("TotalRate takes a plain expression. Write the law as a function.", at)
        if rule.total_rate and rule.rate.local_counts():
            raise InputError("TotalRate is one rate for the whole rule, and cannot use a local function.", at)
        change = transformation_of(rule, self.geometry)
        if self.creations_are_sound(change):
            self.check_copied_states(change)
            _warn_of_recreation(change)
            _check_symmetry(change)

    def creations_are_sound(self, change: Transformation) -> bool:
        rule, sound = change.rule, True
        inherited = {tag for tag, place in tagged_parts(rule.reactants) if place in change.copies.values()}
        for p, m, _ in change.created:
            pattern = rule.products[p]
            molecule, at = (
                pattern.molecules[m],
                rule.statement.at(pattern.offset + pattern.molecules[m].offset),
            )
            what = (
                f"rule {rule.name} cannot be mapped: this {molecule.name} pairs with no reactant, since none "
                "lists the same components, so it is created and must be complete."
            )
            sound &= self.types.check_complete(molecule, what, at, inherited)
            placed = pattern.compartment or any(each.compartment for each in pattern.molecules)
            if self.model.compartments and not rule.reactants and not placed:
                example = f"@{next(iter(self.model.compartments))}:{pattern.text}"
                self.faults.add(f"this product is in no compartment. Give it one, as in {example}.", at)
        return sound

    def check_copied_states(self, change: Transformation) -> None:
        rule = change.rule
        for product, origin in change.origins.items():
            if origin in change.copies:
                source = change.copies[origin]
                offered, allowed = self.states(rule.reactants, *source), self.states(rule.products, *product)
                if not offered <= allowed or (allowed and not offered):
                    raise InputError(
                        f"a tag of rule {rule.name} copies a state between components whose states differ. "
                        "Declare the same states for both, or write a rule for each state.",
                        rule.statement.at(rule.products[product.pattern].offset),
                    )

    def states(self, side: Sequence[Pattern], pattern: int, molecule: int, site: int) -> set[str]:
        owner = side[pattern].molecules[molecule]
        name, state = owner.sites[site][:2]
        declared = set(self.types.types[owner.name].states.get(name, ()))
        return declared & {state} or declared


def _check_unquantified(pattern: Pattern, owner: str, statement: Statement) -> None:
    if pattern.selects_by_count:
        ambiguous(
            f"a quantifier selects species for a Species observable, and not for {owner}.",
            "Write the complex out, as in A().A(), or remove the quantifier.",
            "it is ignored",
            statement.at(pattern.offset),
        )


def _check_symmetry(change: Transformation) -> None:
    rule, ratio = change.rule, statistical_divisor(change, exact=True) / statistical_divisor(change)
    if ratio == 1:
        return
    remedy = f"multiply the rate law by {1 / ratio:g} and take BioNetGen's reading."
    if len({pattern.compartment for pattern in rule.reactants}) > 1:
        example = "A(x)@EC + A(x)@PM -> A(x!1)@EC.A(x!1)@PM"
        remedy = f"give each molecule its compartment on both sides, as in {example}; or {remedy}"
    ambiguous(
        f"rule {rule.name} has two readings: its patterns imply the rate as written, and BioNetGen, which "
        f"misjudges their symmetry, takes {ratio:g} times that.",
        f"For the rate as written, {remedy}",
        f"the rule runs at {ratio:g} times its rate law",
        rule.statement.at(),
    )


def _warn_of_recreation(change: Transformation) -> None:
    rule, at = change.rule, change.rule.statement.at()
    lost = {
        molecule.name: place.molecule == WHOLE
        for place in change.deleted
        for index, molecule in enumerate(rule.reactants[place.pattern].molecules)
        if place.molecule in (WHOLE, index)
    }
    for p, m, _ in change.created:
        molecule = rule.products[p].molecules[m]
        if molecule.name in lost and not any(site.tag for site in molecule.sites):
            victim = f"the whole complex around {molecule.name}" if lost[molecule.name] else molecule.name
            warn(
                f"rule {rule.name} destroys {victim} and recreates {molecule.name}, since the two sides list "
                "different components. To change the molecule, list the same components on both.",
                at,
            )


def _patterns(rule: Rule) -> Iterator[Pattern]:
    yield from rule.reactants + rule.products
    for test in rule.filters:
        yield from test.patterns
