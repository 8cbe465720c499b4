"""Reads BNGL into a `Model`, and finds every fault that it can on the way."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeVar

from stochcli.ambiguity import ambiguous
from stochcli.errors import InputError, suggestion
from stochcli.formats.bngl.actions import Action
from stochcli.formats.bngl.checks import PatternChecks
from stochcli.formats.bngl.faults import Faults
from stochcli.formats.bngl.grammar import parse_pattern
from stochcli.formats.bngl.molecule_types import MoleculeTypes
from stochcli.formats.bngl.names import Names
from stochcli.formats.bngl.rule_lines import patterns_of, rules_of
from stochcli.formats.bngl.sections import Sections, split_sections
from stochcli.formats.bngl.settings import model_options
from stochcli.formats.bngl.statements import label_of, leading_names
from stochcli.model.expressions import Expression
from stochcli.rules.mapping import tagged_parts
from stochcli.rules.model import (
    Compartment,
    EnergyPattern,
    Model,
    Observable,
    Options,
    RateLaw,
    Rule,
    Seed,
    Statement,
)

T = TypeVar("T")

_OBSERVABLE_KINDS = ("Molecules", "Species")


class BnglFile(NamedTuple):
    model: Model  # empty if the file holds only actions
    actions: tuple[Action, ...]
    protocol: tuple[Action, ...]


def read_bngl(text: str, path: Path) -> BnglFile:
    sections = split_sections(text, str(path))
    return BnglFile(build_model(sections, str(path)), tuple(sections.actions), tuple(sections.protocol))


def build_model(sections: Sections, source: str) -> Model:
    """Blocks may come in any order, and from several files."""
    return _Reader(sections).model(source)


class _Reader:
    def __init__(self, sections: Sections) -> None:
        self.blocks, self.actions = sections.blocks, sections.actions
        self.faults = Faults()
        self.names = Names(self.blocks, self.faults)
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
            parameters=tuple(self.names.parameters),
            functions=tuple(self.names.functions),
            compartments={compartment.name: compartment for compartment in compartments},
            seeds=self.each("seed species", self.seed),
            observables=self.each("observables", self.observable),
            energy_patterns=self.each("energy patterns", self.energy_pattern),
            rules=self.each("reaction rules", self.rules),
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
        """All that the sound lines of a block give."""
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
        for pattern in patterns_of([token], statement):
            yield Seed(pattern, amount, statement)

    def energy_pattern(self, statement: Statement) -> Iterator[EnergyPattern]:
        token, energy = self.names.parse_valued_pattern(statement)
        self.names.check_uses(statement)
        for pattern in patterns_of([token], statement):
            yield EnergyPattern(pattern, self.names.resolved(energy, statement), statement)

    def observable(self, statement: Statement) -> Iterator[Observable]:
        if not set(leading_names(statement)[:1]) & set(_OBSERVABLE_KINDS):
            remedy = suggestion("".join(leading_names(statement)[:1]), _OBSERVABLE_KINDS)
            raise InputError(f"an observable begins with Molecules or Species.{remedy}", statement.at())
        kind, name, *tokens = self.names.parse("observable", statement)
        patterns = patterns_of(tokens, statement)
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
        rules = rules_of(name, self.names.parse("rule", statement), statement)
        tags = {tag for rule in rules for tag, _ in tagged_parts(rule.reactants)}
        self.names.check_uses(statement, {*tags, self.names.volume})
        for rule in rules:
            yield rule._replace(rate=self.resolved_law(rule))

    def resolved_law(self, rule: Rule) -> RateLaw:
        tags = {tag for tag, _ in tagged_parts(rule.reactants)}

        def resolved(written: Expression) -> Expression:
            expression = self.names.resolved(written, rule.statement, tags)
            for name in expression.names():
                if name not in self.names.lines and any(name == tag for tag, _ in tagged_parts(both_sides)):
                    message = f"the tag {name} is no number. Count an observable in it, as in Obs({name})."
                    raise InputError(message, rule.statement.at())
            return expression

        both_sides = rule.reactants + rule.products
        rate, law, constants, share = rule.rate
        return RateLaw(resolved(rate), law, tuple(map(resolved, constants)), share and resolved(share))
