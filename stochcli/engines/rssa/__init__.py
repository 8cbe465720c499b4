"""Exact simulation by thinning (Thanh, Priami and Zunino 2014), with a table in place of a search.

Every count is kept in a box, which gives every propensity a bound. A reaction owns slots of one array in
proportion to its bound. A trial picks a slot, and fires its reaction with the chance propensity / bound.
Nothing else is updated until a count leaves its box.

records.py  a reaction, packed for the loop
state.py    the engine's arrays
boxes.py    boxes, and the bounds that follow from them
slots.py    the slot table
clock.py    when the trials come
bulk.py     events that need no test, counted instead of fired
plan.py     which reactions those are
loop.py     trials that a record's test settles
doubts.py   trials that need the true propensity
fetching.py what a large network's trials will read
trials.py   what happens between runs of trials
"""
