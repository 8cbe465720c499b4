"""The parameters and functions of a BNGL model, and what each expression may refer to."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

from stochcli.ambiguity import Ambiguous, ambiguous
from stochcli.errors import Faults, InputError, InputErrors, suggestion, warn
from stochcli.formats.bngl.expressions import Template, called, with_local_counts, written_out
from stochcli.formats.bngl.grammar import BNGL, LineParser
from stochcli.formats.bngl.statements import content_start, declared_names, is_closing_remark, leading_names
from stochcli.formats.tables.tfun import TableFiles
from stochcli.model.definitions import constancy_fault, dependency_order, free_volume_name, with_dependents
from stochcli.model.expressions import MOST_WRITTEN_OUT, Expression
from stochcli.model.free_parameters import FREE_NAME, UNSET
from stochcli.model.network import Definition
from stochcli.rules.model import Statement

# Nothing, the rest of a number such as 1 000, or a symbol such as the multiplication sign.
_NO_REMARK = re.compile(r"$|(?<=[0-9]\s)[0-9]{3}\b|[^\w\0-\x7f]")


def _last_definitions(parameters: list[Statement], faults: Faults) -> list[Statement]:
    """Each parameter's last definition, which holds everywhere in BioNetGen, across files too."""
    last: dict[str | Statement, Statement] = {}
    for statement in parameters:
        name = next(iter(leading_names(statement)), "")
        if (earlier := last.get(name)) and _written_value(earlier, name) != _written_value(statement, name):
            at = statement.at()
            if earlier.file != statement.file:
                where = f"{earlier.file}:{earlier.line}"
                warn(f"'{name}' is defined in {where} too. This later value is used everywhere.", at)
            else:
                problem = f"'{name}' has another value on line {earlier.line}."
                with faults.gathered():
                    ambiguous(problem, "Keep one of the two.", "this later one holds everywhere", at)
        last[name or statement] = statement
    return list(last.values())


def _written_value(definition: Statement, name: str) -> float | str:
    text = "".join(definition.text[content_start(definition) :].partition(name)[2].split()).removeprefix("=")
    return float(text) if BNGL.terminal("NUMBER").fullmatch(text) else text


class Names:
    def __init__(self, blocks: Mapping[str, list[Statement]], faults: Faults, tables: TableFiles) -> None:
        self.faults = faults
        self.lines: dict[str, Statement] = {}
        self._blocks = blocks = {**blocks, "parameters": _last_definitions(blocks["parameters"], faults)}
        self._declare(blocks["parameters"], 0)
        functions = self._declare(blocks["functions"], 0)
        self.observables = self._declare(blocks["observables"], 1)
        self.with_arguments = set(filter(self._has_arguments, functions))
        self.parser = LineParser(self.lines, self.observables | self.with_arguments, tables)
        self.templates: dict[str, Template] = {}
        self.parameters: list[Definition] = []
        self.functions: list[Definition] = []
        self.volume = free_volume_name(self.lines)  # of a growing cell, which functions and rates may read
        self.varying = {*self.observables, self.volume}
        self._source = next((statement.file for statement in self.lines.values()), "")
        self._terms_written = 0
        self._read_definitions()

    @cached_property
    def _declared(self) -> set[str]:
        return declared_names(self._blocks)

    def _declare(self, statements: Iterable[Statement], position: int) -> set[str]:
        names = set()
        for statement in statements:
            for name in leading_names(statement)[position : position + 1]:
                names.add(name)
                other = self.lines.setdefault(name, statement)
                if other is not statement:
                    first, second = sorted((other, statement), key=lambda each: each.line)
                    problem = f"'{name}' is already defined on line {first.line}."
                    self.faults.add(f"{problem} Rename or remove one of the two.", second.at())
        return names

    def _has_arguments(self, name: str) -> bool:
        text = self.lines[name].text[content_start(self.lines[name]) :]
        arguments = BNGL.terminal("ARGUMENTS").match(text.partition(name)[2].lstrip())
        return bool(arguments and arguments[0][1:-1].strip())

    def parse(self, start: str, statement: Statement) -> Any:
        return self.parser.parse(start, statement, content_start(statement))

    def parse_valued_pattern(self, statement: Statement) -> Any:
        """Parse a pattern and its value. Published files have remarks after it, which BioNetGen drops."""
        try:
            return self.parse("valued_pattern", statement)
        except Ambiguous:
            raise
        except InputError as error:
            end = statement.offset_of(error.location)
            if not statement.text[end - 1 : end].isspace() or _NO_REMARK.match(statement.text, end):
                raise
            try:
                fields = self.parser.parse("valued_pattern", statement, content_start(statement), end)
            except Ambiguous:
                raise
            except InputError:
                raise error from None
        if is_closing_remark(statement.text[end:], self._declared):
            warn("the rest of this line is taken for a remark. Put it after '#'.", statement.at(end))
        else:
            remedy = "Put it on a line of its own, join it to the value by an operator, or put it after '#'."
            ambiguous("more follows the value on this line.", remedy, "it is skipped", statement.at(end))
        return fields

    def check_uses(self, statement: Statement, local: Collection[str] = ()) -> None:
        """Record each name of the line just parsed that stands for no value."""
        for name, offset in self.parser.uses:
            if name in self.with_arguments and name not in local:
                self.faults.add(f"{name}() needs its arguments here.", statement.at(offset))
            elif name not in local and FREE_NAME.fullmatch(name):
                self.declare_free(name, statement)
            elif name not in self.lines and name not in local:
                remedy = suggestion(name, self.lines) or " Define it in the parameters block."
                self.faults.add(f"'{name}' is not defined.{remedy}", statement.at(offset))

    def declare_free(self, name: str, statement: Statement) -> None:
        """A parameter that a template leaves to the fit, unless the model defines it."""
        if name not in self.lines:
            self.lines[name] = statement
            self.parameters.append(Definition(name, UNSET, statement.line))

    def _read_definitions(self) -> None:
        written: dict[str, list[tuple[str, Expression, Statement]]] = {"parameter": [], "function": []}
        templates: dict[str, Template] = {}
        for start, definitions in written.items():
            for statement in self._blocks[f"{start}s"]:
                with self.faults.gathered():
                    name, *header, body = self.parse(start, statement)
                    arguments = tuple(BNGL.terminal("NAME").findall(header[0] or "")) if header else ()
                    self.check_uses(statement, (*arguments, self.volume) if header else ())
                    if arguments:
                        templates[str(name)] = Template(arguments, body)
                    else:
                        definitions.append((str(name), body, statement))
        with self.faults.gathered():
            self._write_out(templates)
        for definitions, resolved in zip(written.values(), (self.parameters, self.functions)):
            for name, body, statement in definitions:
                with self.faults.gathered():
                    resolved.append(Definition(name, self.resolved(body, statement), statement.line))
        with self.faults.gathered():
            self.varying = with_dependents(self.varying, self.parameters + self.functions, self._source)
        for name, body, _ in self.parameters:
            self.check_constant(f"the parameter '{name}'", body, self.lines[name])

    def _write_out(self, templates: Mapping[str, Template]) -> None:
        calls = [
            Definition(name, Expression(tuple(called(template.body))), self.lines[name].line)
            for name, template in templates.items()
        ]
        for name, _, _ in dependency_order(calls, self._source):
            # Each argument gets a name of its own, so that none captures a name of a body put in here.
            arguments, body = templates[name]
            private = {argument: Expression((f"{name}:{argument}",)) for argument in arguments}
            body = self._written_out(body.substitute(private), self.lines[name])
            self.templates[name] = Template(tuple(f"{name}:{argument}" for argument in arguments), body)

    def _written_out(self, expression: Expression, statement: Statement) -> Expression:
        expression = written_out(expression, self.templates, statement.at())
        self._terms_written += len(expression.terms)
        if self._terms_written > MOST_WRITTEN_OUT:
            limit = f"the limit of {MOST_WRITTEN_OUT:,} terms in all"
            message = f"the calls of functions, written out, pass {limit}. Simplify them."
            raise InputErrors([InputError(message, statement.at())])  # which ends the reading
        return expression

    def resolved(
        self, expression: Expression, statement: Statement, tags: Collection[str] = ()
    ) -> Expression:
        """The expression with no call left but those of built-in functions."""
        if not called(expression):
            return expression
        expression = self._written_out(expression, statement)
        if self.with_arguments.intersection(called(expression)):  # its own fault is on record
            return Expression((0.0,))
        return with_local_counts(expression, tags, statement.at())

    def constant(self, owner: str, expression: Expression, statement: Statement) -> Expression:
        """Check and resolve the expression of the line just parsed, which must not change during a run."""
        self.check_uses(statement)
        expression = self.resolved(expression, statement)
        self.check_constant(owner, expression, statement)
        return expression

    def check_constant(self, owner: str, expression: Expression, statement: Statement) -> None:
        if fault := constancy_fault(owner, expression, self.varying):
            self.faults.add(fault, statement.at())
