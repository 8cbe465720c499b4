"""The operations that expressions are made of, and their values on numbers."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stochcli.model.kummer import kummer_ratio


class Primitive(NamedTuple):
    arity: int
    apply: Callable[..., float]


def _ieee(function: Callable[..., float], ufunc: str) -> Callable[..., float]:
    """`function`, giving infinity or NaN where Python would raise."""

    def total(*operands: float) -> float:
        try:
            return function(*operands)
        except (ArithmeticError, ValueError):
            import numpy as np

            with np.errstate(all="ignore"):
                return float(getattr(np, ufunc)(*operands))

    return total


def _test(relation: Callable[[float, float], bool]) -> Primitive:
    return Primitive(2, lambda a, b: float(relation(a, b)))


def _extreme(pick: Callable[[float, float], float]) -> Primitive:
    return Primitive(2, lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else pick(a, b))


def _choose(condition: float, then: float, otherwise: float) -> float:
    if math.isnan(condition):
        return math.nan
    return then if condition != 0 else otherwise


def round_half_up(value: float) -> float:
    """BioNetGen's `rint`, floor(x + 0.5), without the addition's own rounding."""
    if not math.isfinite(value):
        return value
    whole = math.floor(value)
    return float(whole + (value - whole >= 0.5))


def interpolate(x: Sequence[float], y: Sequence[float], at: float, stepwise: bool) -> float:
    """A table's value, held constant outside its range."""
    if math.isnan(at):
        return at
    if at <= x[0]:
        return y[0]
    high = bisect_right(x, at)
    low = high - 1
    if stepwise or high == len(x):
        return y[low]
    return y[low] + (y[high] - y[low]) * ((at - x[low]) / (x[high] - x[low]))


# These give 0 or 1. `and`, `or`, `not` and `if` take any value but 0 as true.
LOGICAL = {
    "<": _test(operator.lt),
    "<=": _test(operator.le),
    ">": _test(operator.gt),
    ">=": _test(operator.ge),
    "==": _test(operator.eq),
    "!=": _test(operator.ne),
    "and": _test(lambda a, b: a != 0 and b != 0),
    "or": _test(lambda a, b: a != 0 or b != 0),
    "not": Primitive(1, lambda a: float(a == 0)),
}

# Called by these names in both of BioNetGen's languages.
FUNCTIONS = {
    "exp": Primitive(1, _ieee(math.exp, "exp")),
    "ln": Primitive(1, _ieee(math.log, "log")),
    "log10": Primitive(1, _ieee(math.log10, "log10")),
    "log2": Primitive(1, _ieee(math.log2, "log2")),
    "sqrt": Primitive(1, _ieee(math.sqrt, "sqrt")),
    "abs": Primitive(1, abs),
    "rint": Primitive(1, round_half_up),
    "sin": Primitive(1, _ieee(math.sin, "sin")),
    "cos": Primitive(1, _ieee(math.cos, "cos")),
    "tan": Primitive(1, _ieee(math.tan, "tan")),
    "asin": Primitive(1, _ieee(math.asin, "arcsin")),
    "acos": Primitive(1, _ieee(math.acos, "arccos")),
    "atan": Primitive(1, math.atan),
    "sinh": Primitive(1, _ieee(math.sinh, "sinh")),
    "cosh": Primitive(1, _ieee(math.cosh, "cosh")),
    "tanh": Primitive(1, math.tanh),
    "asinh": Primitive(1, math.asinh),
    "acosh": Primitive(1, _ieee(math.acosh, "arccosh")),
    "atanh": Primitive(1, _ieee(math.atanh, "arctanh")),
    "min": _extreme(min),
    "max": _extreme(max),
    "if": Primitive(3, _choose),
    "mratio": Primitive(3, kummer_ratio),
}

OPERATIONS = {
    "+": Primitive(2, operator.add),
    "-": Primitive(2, operator.sub),
    "*": Primitive(2, operator.mul),
    "/": Primitive(2, _ieee(operator.truediv, "divide")),
    "^": Primitive(2, _ieee(math.pow, "power")),
    "negate": Primitive(1, operator.neg),
    **LOGICAL,
    **FUNCTIONS,
}
