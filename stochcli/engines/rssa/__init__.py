"""The rejection-based SSA, RSSA (Thanh, Priami and Zunino 2014), with a table in place of a search.

Each count has a fluctuation interval around it, and these give each propensity an upper bound. A reaction
owns slots of one array in proportion to its bound. A trial picks a slot, and fires its reaction with the
chance propensity / bound. Nothing else is updated until a count leaves its interval.

Start with `trials.py`, the outer loop, and `loop.py`, the inner one. `bulk.py` is an addition to the paper.
"""
