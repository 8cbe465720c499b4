"""Protocols, written once for every method.

agenda.py          events: which fires next, and the parameters that follow
cell.py            cycle lengths, and the splitting of counts
waiting.py         the molecules that wait for delayed reactions
conductor.py       leads any compiled engine from one happening to the next
division_times.py  lists a replicate's divisions for the result
wrapping.py        amends a simulator's blocks, and hides pending products from the result
"""
