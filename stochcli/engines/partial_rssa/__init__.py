"""Exact simulation of scarce species: partial propensities (Ramaswamy et al. 2009), thinned on the partner.

A box around a count of 0 to 5 is never tight. So each reaction belongs to its scarcer reactant, its pivot,
whose count enters exactly. Only the other reactant, the partner, has a ceiling. A reaction's weight is its
rate times that ceiling. A trial picks a reaction in proportion to weight x pivot's count, and fires it with
the chance partner's count / ceiling.

A rate's formula is a factor with a bound of its own. It is computed again whenever what it reads has changed,
and may not read the clock.

Weights are whole multiples of a quantum and their sums stay below 2^53, so no sum is ever rounded. The sums
take one of three shapes.

state.py        the engine's arrays
order.py        which reactant is a reaction's pivot
hot.py          the sums where a few reactions make nearly all the trials
matrix.py       those of any other small network
tree.py         those of a large one
computed.py     which factors follow which reactions
bundles.py      the instructions that give those
machine_code.py the same, compiled for one model
weights.py      ceilings and weights
trials.py       the loop
"""
