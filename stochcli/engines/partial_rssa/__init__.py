"""Partial RSSA, for scarce species: partial propensities (Ramaswamy et al. 2009) with a rejection test.

A fluctuation interval around a count of 0 to 5 is never tight. So the reactions are grouped by their scarcer
reactant, whose count, the *group's count*, enters exactly. Only the other reactant, the *partner*, has an
upper bound. A reaction's *weight* bounds its partial propensity: it is the rate constant times that bound.
A trial picks a reaction in proportion to weight x group's count, and fires it with the chance
partner's count / upper bound.

A rate's formula is a factor with a bound of its own, and may not read the clock. Weights are whole multiples
of a rate unit and their sums stay below 2^53, so no sum is ever rounded. Start with `trials.py`.
"""
