"""Reads BNGL into a `Model`, and finds every fault that it can on the way."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lark import Token

from stochcli.ambiguity import ambiguous
from stochcli.errors import Faults, InputError, suggestion
from stochcli.formats.bngl.actions import Action
from stochcli.formats.bngl.checks import MoleculeTypes, PatternChecks
from stochcli.formats.bngl.grammar import FLAGS, Keyword, WrittenFilter, WrittenRate, parse_pattern
from stochcli.formats.bngl.names import Names
from stochcli.formats.bngl.sections import Sections, split_sections
from stochcli.formats.bngl.settings import free_names, model_options
from stochcli.formats.bngl.statements import label_of, leading_names
from stochcli.formats.tables.tfun import TableFiles
from stochcli.model.expressions import Expression, apply, number
from stochcli.model.network import Law
from stochcli.rules.mapping import tagged_parts
from stochcli.rules.model import (
    Compartment,
    EnergyPattern,
    Filter,
    Model,
    Observable,
    Options,
    Pattern,
    RateLaw,
    Rule,
    Seed,
    Statement,
)

T = TypeVar("T")

_OBSERVABLE_KINDS = ("Molecules", "Species")

_LAW_FORMS = {"MM": "MM(kcat,Km)", "Hill": "Hill(V,K,n)", "Arrhenius": "Arrhenius(phi,Ea)"}


class BnglFile(NamedTuple):
    model: Model  # empty if the file holds only actions
    actions: tuple[Action, ...]
    protocol: tuple[Action, ...]


def read_bngl(text: str, path: Path) -> BnglFile:
    sections = split_sections(text, str(path))
    return BnglFile(build_model(sections, str(path)), tuple(sections.actions), tuple(sections.protocol))


def build_model(sections: Sections, source: str, tables: TableFiles | None = None) -> Model:
    """The model that some blocks describe. They may come in any order, and from several files."""
    return _Reader(sections, tables or TableFiles()).model(source)


class _Reader:
    def __init__(self, sections: Sections, tables: TableFiles) -> None:
        self.blocks, self.actions = sections.blocks, sections.actions
        self.faults = Faults()
        self.names = Names(self.blocks, self.faults, tables)
        for action in [*sections.actions, *sections.protocol]:
            for name in free_names(action):
                file, line, _, text = action.location
                self.names.declare_free(name, Statement(file, text, ((0, line, text),)))
        self.places = {name for line in self.blocks["compartments"] for name in leading_names(line)[:1]}
        self.types = MoleculeTypes(self.places, self.faults)
        self.labels: dict[str, int] = {}
        taken = {label_of(statement)[0] for statement in self.blocks["reaction rules"]}
        self.unused_labels = (label for number in count(1) if (label := f"_R{number}") not in taken)

    def model(self, source: str) -> Model:
        options = Options()
        with self.faults.gathered():
            options = model_options(self.actions, [parameter.name for parameter in self.names.parameters])
        compartments = self.each("compartments", self.compartment)
        self.each("molecule types", self.molecule_type)
        model = Model(
            source=source,
            functions=tuple(self.names.functions),
            compartments={compartment.name: compartment for compartment in compartments},
            seeds=self.each("seed species", self.seed),
            observables=self.each("observables", self.observable),
            energy_patterns=self.each("energy patterns", self.energy_pattern),
            rules=self.each("reaction rules", self.rules),
            parameters=tuple(self.names.parameters),  # which the other blocks may add free ones to
            options=options,
            blocks={
                name: list(map(self.names.parser.unambiguous, lines)) for name, lines in self.blocks.items()
            },
        )
        checks = PatternChecks(model, self.types, self.faults)
        checks.run(compartments, infer_types=not self.blocks["molecule types"])
        self.faults.raise_any()
        return model

    def each(self, block: str, read: Callable[[Statement], Iterable[T]]) -> tuple[T, ...]:
        """All that the valid lines of a block give."""
        results: list[T] = []
        for statement in self.blocks[block]:
            with self.faults.gathered():
                results += list(read(statement))
        return tuple(results)

    def compartment(self, statement: Statement) -> Iterator[Compartment]:
        name, dimension, size, outside = self.names.parse("compartment", statement)
        size = self.names.constant(f"the size of {name}", size, statement)
        if float(dimension) not in (2, 3):
            message = "a compartment has 2 dimensions (a surface) or 3 (a volume)."
            raise InputError(message, statement.at(dimension.start_pos))
        if outside and outside not in self.places:
            remedy = suggestion(outside, self.places) or " Declare it in this block."
            raise InputError(f"there is no compartment '{outside}'.{remedy}", statement.at(outside.start_pos))
        yield Compartment(str(name), int(float(dimension)), size, str(outside or ""), statement)

    def molecule_type(self, statement: Statement) -> Iterable[None]:
        self.types.unreadable.update(leading_names(statement)[:1])
        (token,) = self.names.parse("molecule_type", statement)
        self.types.declare(parse_pattern(token, statement, token.start_pos, state_lists=True), statement)
        return ()

    def seed(self, statement: Statement) -> Iterator[Seed]:
        token, amount = self.names.parse_valued_pattern(statement)
        amount = self.names.constant("this amount", amount, statement)
        for pattern in _patterns_of([token], statement):
            yield Seed(pattern, amount, statement)

    def energy_pattern(self, statement: Statement) -> Iterator[EnergyPattern]:
        token, energy = self.names.parse_valued_pattern(statement)
        self.names.check_uses(statement)
        for pattern in _patterns_of([token], statement):
            yield EnergyPattern(pattern, self.names.resolved(energy, statement), statement)

    def observable(self, statement: Statement) -> Iterator[Observable]:
        if (word := "".join(leading_names(statement)[:1])) not in (*_OBSERVABLE_KINDS, "Counter"):
            remedy = suggestion(word, _OBSERVABLE_KINDS)
            raise InputError(f"an observable begins with Molecules or Species.{remedy}", statement.at())
        kind, name, *tokens = self.names.parse("observable", statement)
        patterns = _patterns_of(tokens, statement)
        if kind == "Counter":
            problem = "BioNetGen reserves the word Counter, and gives it no meaning."
            ambiguous(problem, "Write Molecules or Species.", "this observable stays 0", statement.at())
            patterns = ()
        for pattern in patterns:
            if pattern.selects_by_count and kind == "Molecules":
                ambiguous(
                    "a quantifier selects species, and this observable counts molecules.",
                    "Write Species to count the complexes that it selects, or remove it to count all. "
                    "For the molecules in such complexes, write the complex out, as in A().A().",
                    "the quantifier is ignored",
                    statement.at(pattern.offset),
                )
        yield Observable(str(name), kind == "Species", patterns, statement)

    def rules(self, statement: Statement) -> Iterator[Rule]:
        name = label_of(statement)[0] or next(self.unused_labels)
        if self.labels.setdefault(name, statement.line) != statement.line:
            message = f"the rule of line {self.labels[name]} is called {name} too. Rename one of the two."
            self.faults.add(message, statement.at())
        rules = _rules_of(name, self.names.parse("rule", statement), statement)
        tags = {tag for rule in rules for tag, _ in tagged_parts(rule.reactants)}
        self.names.check_uses(statement, {*tags, self.names.volume})
        for rule in rules:
            yield rule._replace(rate=self.resolved_law(rule))

    def resolved_law(self, rule: Rule) -> RateLaw:
        tags = {tag for tag, _ in tagged_parts(rule.reactants)}
        all_tags = {tag for tag, _ in tagged_parts(rule.reactants + rule.products)}

        def resolved(written: Expression) -> Expression:
            expression = self.names.resolved(written, rule.statement, tags)
            for name in expression.names():
                if name not in self.names.lines and name in all_tags:
                    message = f"the tag {name} is no number. Count an observable in it, as in Obs({name})."
                    raise InputError(message, rule.statement.at())
            return expression

        rate, law, constants, share = rule.rate
        return RateLaw(resolved(rate), law, tuple(map(resolved, constants)), share and resolved(share))


def _patterns_of(tokens: Sequence[Token], statement: Statement) -> tuple[Pattern, ...]:
    """The patterns of some tokens, without any 0, which stands for nothing."""
    patterns = [parse_pattern(token, statement, token.start_pos or 0) for token in tokens]
    return tuple(pattern for pattern in patterns if pattern.molecules)


def _rules_of(name: str, fields: Sequence[Any], statement: Statement) -> list[Rule]:
    """A rule for each direction of a parsed line of the reaction rules block."""
    left, arrow, right, forward, backward, *modifiers = fields
    reactants, products = _patterns_of(left, statement), _patterns_of(right, statement)
    filters = tuple(
        _filter(each, (reactants, products), statement)
        for each in modifiers
        if isinstance(each, WrittenFilter)
    )
    flags = _flags([each for each in modifiers if isinstance(each, Keyword)], statement)
    law = _rate_law(forward, len(reactants), statement)
    rules = [Rule(name, reactants, products, law, statement, filters, **flags)]

    needs_second = arrow == "<->" and not law.energy_share
    if needs_second != (backward is not None):
        if needs_second:
            message = "a rule with <-> needs two rates, as in kon, koff. Add the second, or write ->."
        elif arrow == "<->":
            message = "an Arrhenius law serves both directions. Remove the second rate."
        else:
            message = "a rule with -> takes one rate. Remove the second, or write <->."
        raise InputError(message, statement.at(arrow.start_pos))
    if arrow == "<->":
        if law.energy_share:
            law = law._replace(energy_share=apply("-", number(1), law.energy_share))
        else:
            law = _rate_law(backward, len(products), statement)
        swapped = tuple(each._replace(of_products=not each.of_products) for each in filters)
        rules.append(Rule(f"_reverse_{name}", products, reactants, law, statement, swapped, **flags))
    return rules


def _flags(keywords: list[Keyword], statement: Statement) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    for name, value in keywords:
        if name in FLAGS and value is None:
            flags[FLAGS[name]] = True
        elif name == "priority" and value is not None:
            flags["priority"] = value
        else:
            remedy = suggestion(name, [*FLAGS, "priority=1"]) or " Is a comma or an operator missing?"
            message = f"'{name}' follows the rate, and is no modifier of a rule.{remedy}"
            raise InputError(message, statement.at(name.start_pos))
    return flags


def _filter(written: WrittenFilter, sides: tuple[tuple[Pattern, ...], ...], statement: Statement) -> Filter:
    of_products = "products" in written.name
    count = len(sides[of_products])
    if float(written.position) not in range(1, count + 1):
        side = "product" if of_products else "reactant"
        message = f"there is no {side} {written.position}: the rule has {count}, numbered from 1."
        raise InputError(message, statement.at(written.position.start_pos))
    patterns = _patterns_of(written.patterns, statement)
    return Filter(written.name.startswith("include"), of_products, int(float(written.position)) - 1, patterns)


def _rate_law(written: WrittenRate, reactants: int, statement: Statement) -> RateLaw:
    token, (first, *others) = written
    if token is None:
        return RateLaw(first)
    name, location = token[:-1].rstrip(), statement.at(token.start_pos)
    if name in _LAW_FORMS and len(others) != _LAW_FORMS[name].count(","):
        raise InputError(f"this rate law has the form {_LAW_FORMS[name]}.", location)
    if name == "Arrhenius":
        return RateLaw(others[0], energy_share=first)
    law = Law(name)
    if fault := law.reactant_fault(reactants, len(others)):
        raise InputError(fault, location)
    return RateLaw(first, law, tuple(others))
