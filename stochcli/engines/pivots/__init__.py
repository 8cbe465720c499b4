"""Exact simulation of scarce species: partial propensities (Ramaswamy et al. 2009), thinned on the partner.

A box around a count of 0 to 5 is never tight. So each reaction belongs to its scarcer reactant, its pivot,
whose count enters exactly. Only the other reactant, the partner, has a ceiling. A reaction's weight is its
rate times that ceiling. A trial picks a reaction in proportion to weight x pivot's count, and fires it with
the chance partner's count / ceiling.

A rate with a formula is computed again whenever what it reads has changed. It may not read the clock.

Weights are whole multiples of a quantum and their sums stay below 2^53, so no sum is ever rounded.

state.py    the engine's arrays
computed.py which rates follow which reactions
matrix.py   the running sums of a small network
tree.py     those of a large one
weights.py  pivots, ceilings and weights
trials.py   the loop
"""
