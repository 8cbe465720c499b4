"""BioNetGen's rate laws, each as a coefficient times mass action in some of the reactants."""

from typing import NamedTuple

from stochcli.model.network import Law, Reaction
from stochcli.model.program import Program


class CompiledLaw(NamedTuple):
    """The coefficient is the product of two registers."""

    constant: int
    varying: int | None
    multipliers: tuple[int, ...]  # the reactants whose amounts multiply it


def compile_law(program: Program, reaction: Reaction, volume: int | None = None) -> CompiledLaw:
    """`volume` is the register of a relative volume V. A flux f(x) then becomes V f(x / V)."""
    coefficient, multipliers = _coefficient(program, reaction, volume)
    one = program.literal(1.0)
    constant, varying = (one, coefficient) if program.varies(coefficient) else (coefficient, None)
    # A law's own constants have taken the volume for the reactants that saturate.
    order = len(multipliers if reaction.constants else reaction.reactants)
    if volume is not None and order != 1 and reaction.law is not Law.MICHAELIS_MENTEN:
        dilution = volume if order == 0 else program.apply("/", one, volume)
        if order > 2:
            dilution = program.apply("^", dilution, program.literal(order - 1))
        varying = dilution if varying is None else program.apply("*", varying, dilution)
    return CompiledLaw(constant, varying, multipliers)


def _coefficient(program: Program, reaction: Reaction, volume: int | None) -> tuple[int, tuple[int, ...]]:
    coefficient = program.compile(reaction.rate)
    if reaction.law is Law.MASS_ACTION:
        return coefficient, reaction.reactants

    apply, one = program.apply, program.literal(1.0)
    constants = [program.compile(constant) for constant in reaction.constants]
    if volume is not None:
        amounts_among = 1 if reaction.law is Law.HILL else len(constants)
        constants[:amounts_among] = [apply("*", constant, volume) for constant in constants[:amounts_among]]
    amounts = [program.species(index) for index in reaction.reactants]
    if reaction.law is Law.SATURATING:
        for amount, constant in zip(amounts, constants):
            coefficient = apply("*", coefficient, apply("/", amount, apply("+", constant, amount)))
        return coefficient, reaction.reactants[len(constants) :] if constants else ()

    if reaction.law is Law.HILL:
        # As 1 / (1 + (K / x)^n), which does not overflow where x^n would.
        half_point, steepness = constants
        odds_against = apply("^", apply("/", half_point, amounts[0]), steepness)
        return apply("/", coefficient, apply("+", one, odds_against)), reaction.reactants[1:]

    # The complex is the smaller root of (S - C)(E - C) = Km C. Written as S E times
    # 2 / (S + E + Km + sqrt((S - E - Km)^2 + 4 S Km)), nothing cancels.
    (substrate, enzyme), (michaelis,), two = amounts, constants, program.literal(2.0)
    rest = apply("+", enzyme, michaelis)
    square = apply("^", apply("-", substrate, rest), two)
    root = apply(
        "sqrt", apply("+", square, apply("*", apply("*", program.literal(4.0), michaelis), substrate))
    )
    bound = apply("/", apply("*", substrate, enzyme), apply("+", apply("+", substrate, rest), root))
    return apply("*", apply("*", two, coefficient), bound), ()
