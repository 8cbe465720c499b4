"""Comments from which PySB learns the rates that `TotalRate` shares out.

PySB skips the functions of a NET file, knows no groups but its own observables, and takes every reaction for
mass action. But it does not tell comments from other lines, so they can give it each rate in a form that it
reads: as a parameter that is a formula of the species `__s0`, `__s1`, ...
"""

from collections.abc import Iterator
from itertools import chain

from stochcli.formats.expression_text import expression_text, number_text
from stochcli.model.definitions import varying_names
from stochcli.model.expressions import Expression, Operation, Term, apply, chained, number, symbol
from stochcli.model.network import FEWEST_MATCHES, SHARED_RATE, Law, Network, Reaction, unused_name

MARK = "#PySB"  # in the place of a line's index
END_OF_GROUPS = f"{MARK} end groups"


class PysbView:
    def __init__(self, network: Network) -> None:
        self._groups = {group.name: group for group in network.groups}
        self._bodies = {name: body for name, body, _ in network.functions if name.startswith("_")}
        self._formulas = {name: body for name, body in self._bodies.items() if name.startswith(SHARED_RATE)}
        self._taken = set(network.names)
        self.rates: dict[int, str] = {}  # by reaction, for those that are not written as mass action
        varying = varying_names(network) if self._bodies else ()
        constant = {name for name in self._bodies if name not in varying}
        for index, reaction in enumerate(network.reactions if self._bodies else ()):
            first = reaction.rate.terms[0]
            if not reaction.reactants and first in constant:
                self._formulas[str(first)] = self._bodies[str(first)]
            elif reaction.law is Law.SATURATING:
                flux = reaction.rate if reaction.rate.terms[1:] else self._bodies.get(str(first))
                if flux and flux.terms[0] in self._formulas and flux.terms[-1] == Operation("*", 2):
                    self.rates[index] = self._as_mass_action(reaction, flux)

    def _as_mass_action(self, reaction: Reaction, flux: Expression) -> str:
        """Its flux is the rate for one match, times its matches."""
        shared, *matches, _ = flux.terms
        amounts = (apply("max", symbol(f"__s{i}"), number(FEWEST_MATCHES)) for i in reaction.reactants)
        name = unused_name(f"_share{len(self.rates) + 1}", self._taken)
        self._formulas[name] = chained("/", [Expression(tuple(matches)), *amounts])
        return f"{number_text(reaction.factor)}*{shared}*{name}"

    def parameters(self) -> Iterator[str]:
        for name, formula in self._formulas.items():
            whole = Expression(tuple(formula.substitute(self._bodies).fold(_for_real_amounts)))
            sums = {used: self._sum(used) for used in set(whole.names()) if used in self._groups}
            yield f"{MARK} {name} {expression_text(whole.substitute(sums))} # ConstantExpression"

    def _sum(self, group: str) -> Expression:
        members = zip(self._groups[group].species, self._groups[group].weights)
        return symbol(f"({'+'.join(f'{number_text(weight)}*__s{i}' for i, weight in members) or 0})")


def _for_real_amounts(term: Term, operands: list[list[Term]]) -> list[Term]:
    """Drops each branch for a whole number, `if(x==rint(x),...)`, which PySB cannot parse."""
    if term == Operation("if", 3) and operands[0][-2:] == [Operation("rint", 1), Operation("==", 2)]:
        return operands[2]
    terms = operands[0] if operands else []
    terms += chain(*operands[1:], [term])
    return terms
