"""BioNetGen's rate laws, each as a coefficient times mass action in some of the reactants."""

from stochcli.model.network import Law, Reaction
from stochcli.model.program import Program


def compile_law(program: Program, reaction: Reaction) -> tuple[int, tuple[int, ...]]:
    """The coefficient's register, and the reactants whose amounts multiply it."""
    coefficient = program.compile(reaction.rate)
    if reaction.law is Law.MASS_ACTION:
        return coefficient, reaction.reactants

    apply, one = program.apply, program.literal(1.0)
    constants = [program.compile(constant) for constant in reaction.constants]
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
