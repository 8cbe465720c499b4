"""The parser of `grammars/net.lark`, and what it builds from a line."""

from typing import NamedTuple

from lark import Token, v_args

from stochcli.formats.expression_builder import ExpressionBuilder, Terms
from stochcli.formats.parsing import Grammar, Misread
from stochcli.model.expressions import Expression, Operation
from stochcli.model.network import Law
from stochcli.model.operations import LOGICAL

_LAW_FORMS = {Law.MASS_ACTION: "Ele k", Law.MICHAELIS_MENTEN: "MM kcat Km", Law.HILL: "Hill V K n"}


class Rate(NamedTuple):
    """The fields of a `Reaction` that its rate column gives."""

    rate: Expression
    factor: float = 1.0
    law: Law = Law.MASS_ACTION
    constants: tuple[Expression, ...] = ()


@v_args(inline=True)
class NetBuilder(ExpressionBuilder):
    law_example = "2*Sat k K"

    def condition(self, terms: Terms) -> Terms:
        """In a NET file a condition holds above 0.5."""
        last = terms[-1]
        if not (isinstance(last, Operation) and last.name in LOGICAL):
            terms += [0.5, Operation(">", 2)]
        return terms

    def plain_rate(self, expression: Expression) -> Rate:
        match expression.terms:
            case (float(factor), str() as name, Operation("*", 2)):
                return Rate(Expression((name,)), factor)
        return Rate(expression)

    def law_rate(self, token: Token, *arguments: Terms) -> Rate:
        written_factor, _, name = token.rpartition("*")
        law = Law(name)
        if law in _LAW_FORMS and len(arguments) != _LAW_FORMS[law].count(" "):
            raise Misread(f"this rate law has the form '{_LAW_FORMS[law]}'.", token)
        try:
            factor = float(written_factor or 1)
        except ValueError:
            raise Misread(f"'{written_factor}' is not a number.", token) from None
        rate, *constants = map(self.expression, arguments)
        return Rate(rate, factor, law, tuple(constants))


NET = Grammar(
    "net.lark",
    {"expression": "an expression, as in 2*k", "rate": "a rate, as in k, 0.5*k or Sat k K"},
    NetBuilder,
)
