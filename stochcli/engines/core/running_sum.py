"""Sums that are updated by differences, and never drift.

Such a sum keeps rounding errors on the scale of its largest past value, so it can hide a slow reaction, or
keep a dead system firing. Its *wear* is the sum of the values that it has had since it was last added up
from its terms. The error is at most 2^-52 of that.
"""

from stochcli.jit.markers import helper
from stochcli.jit.primitives import unlikely

_MOST_WEAR = 2.0**22  # which keeps the relative error under 1e-9


@helper
def is_worn(value: float, wear: float) -> bool:
    """Whether a sum of terms that are not negative must be added up again, as after a steep fall."""
    return unlikely(not wear <= _MOST_WEAR * value)
