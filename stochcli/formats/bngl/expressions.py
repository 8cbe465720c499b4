"""BNGL expressions that stand alone, and functions with arguments, which are written out where called."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from stochcli.errors import InputError, Location, suggestion
from stochcli.formats.bngl.grammar import LineParser, lone_statement
from stochcli.model.expressions import MOST_TERMS, Expression, Operation, Term


class Template(NamedTuple):
    """A function with arguments."""

    arguments: tuple[str, ...]
    body: Expression


def parse_expression(text: str, names: Collection[str], location: Location) -> Expression:
    """An expression from an action or an option at `location`. It may use `names`, and no others."""
    parser = LineParser(names)
    expression: Expression = parser.parse("expression", lone_statement(text, str(location)))
    for name, _ in parser.uses:
        if name not in names:
            message = f"'{name}' is not defined, or cannot be used here.{suggestion(name, names)}"
            raise InputError(message, location)
    return expression


def called(expression: Expression) -> list[str]:
    """The model's own functions and observables to which an expression gives arguments."""
    return list(filter(None, map(_callee, expression.terms)))


def _callee(term: Term) -> str:
    return term.name[:-2] if isinstance(term, Operation) and term.name.endswith("()") else ""


def written_out(expression: Expression, templates: Mapping[str, Template], location: Location) -> Expression:
    """The expression with each call replaced by its template's body, which is written out already."""

    def call(name: str, operands: list[Expression]) -> Expression | None:
        if name not in templates:
            return None
        arguments, body = templates[name]
        if len(arguments) != len(operands):
            count = f"{len(arguments)} argument{'s' * (len(arguments) > 1)}"
            raise InputError(f"{name}() takes {count}, not {len(operands)}.", location)
        values = dict(zip(arguments, operands))
        if sum(len(values[used].terms) for used in body.names() if used in values) > MOST_TERMS:
            raise _too_long(location)
        return body.substitute(values)

    return _with_calls_replaced(expression, call, location)


def with_local_counts(expression: Expression, tags: Collection[str], location: Location) -> Expression:
    """The expression with the name `Obs(x)` in place of each call of an observable on a tag."""

    def call(name: str, operands: list[Expression]) -> Expression:
        terms: list[Term] = []
        for operand in operands:
            if len(operand.terms) > 1 or operand.terms[0] not in tags:
                raise InputError(
                    f"the observable {name} is counted within something that is no tag of the reactants. "
                    f"Tag a pattern or a molecule, as in %x:A() or A()%x, and write {name}(x).",
                    location,
                )
            terms += [f"{name}({operand.terms[0]})", *[Operation("+", 2)] * bool(terms)]
        return Expression(tuple(terms))

    return _with_calls_replaced(expression, call, location)


def _with_calls_replaced(
    expression: Expression, call: Callable[[str, list[Expression]], Expression | None], location: Location
) -> Expression:
    if not called(expression):
        return expression

    def visit(term: Term, operands: Sequence[list[Term]]) -> list[Term]:
        if (name := _callee(term)) and (body := call(name, [Expression(tuple(each)) for each in operands])):
            return list(body.terms)
        terms = operands[0] if operands else []
        for operand in operands[1:]:
            terms += operand
        terms.append(term)
        if len(terms) > MOST_TERMS:
            raise _too_long(location)
        return terms

    return Expression(tuple(expression.fold(visit)))


def _too_long(location: Location) -> InputError:
    message = f"with its functions written out, this passes the limit of {MOST_TERMS:,} terms. Simplify them."
    return InputError(message, location)
