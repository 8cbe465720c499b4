"""BioNetGen's `mratio`. Kernels compile these same functions."""

import math

_MOST_TERMS = 500_000
_ROUND_OFF = 2.0**-52
_LONG = 10_000  # a series that peaks before this term is summed from its beginning


def kummer_ratio(a: float, b: float, z: float) -> float:
    """M(a + 1, b + 1, z) / M(a, b, z), with M Kummer's function; NaN where it cannot be had.

    The two power series are summed where their terms keep one sign. Gauss's continued fraction, which
    is unstable just there, takes over where they cancel. Far out, the asymptotic series do for both.
    """
    if not math.isfinite(a + b + z) or _ends_series(b):
        return math.nan

    # Kummer's transformation M(a, b, z) = exp(z) M(b - a, b, -z) makes the argument positive.
    polynomial = a < 0 and a == math.floor(a)
    transformed = z < 0 and not polynomial
    upper, lower, argument = (b - a, b - a, -z) if transformed else (a + 1, a, z)
    if argument > max(_LONG, 4 * (abs(b - lower) + 20) * (abs(lower) + 20)) and not _ends_series(lower):
        leading = b / (argument if transformed else a)
        return leading * _asymptotic_series(upper, b + 1, argument) / _asymptotic_series(lower, b, argument)

    first = _first_that_counts(lower, b, argument)
    last = first + _MOST_TERMS
    # Give up at once on a series that is sure to be still going at the last term.
    ends = -last < upper and _ends_series(upper)
    grows = abs((lower + last) * argument) > abs(b + last) * last
    if not ends and (grows or -b > last or (not polynomial and abs(z) - abs(b) > last)):
        return math.nan
    top_term = b / (b + first) * ((a + first) / a if first and not transformed else 1.0)
    top, top_size = top_term, abs(top_term)
    bottom_term, bottom, bottom_size = 1.0, 1.0, 1.0
    for k in range(first, last):
        top_term *= (upper + k) / (b + 1 + k) * argument / (k + 1)
        bottom_term *= (lower + k) / (b + k) * argument / (k + 1)
        top += top_term
        bottom += bottom_term
        top_size += abs(top_term)
        bottom_size += abs(bottom_term)
        if not math.isfinite(top_size + bottom_size):
            return math.nan
        if bottom_size > 1e100 or top_size > 1e100:
            shrink = 1 / max(top_size, bottom_size)
            top_term, top, top_size = top_term * shrink, top * shrink, top_size * shrink
            bottom_term, bottom, bottom_size = bottom_term * shrink, bottom * shrink, bottom_size * shrink
        ended = top_term == 0 and bottom_term == 0 and k >= -lower
        faded = abs(top_term) < 1e-17 * top_size and abs(bottom_term) < 1e-17 * bottom_size
        if ended or (faded and k > -b and (polynomial or k > abs(argument) - abs(b))):
            if abs(top) > 1e-4 * top_size and abs(bottom) > 1e-4 * bottom_size:
                return top / bottom
            break
    else:
        return math.nan
    ratio = _continued_fraction(a, b, z)
    if math.isnan(ratio) and _ends_series(lower) and lower < 0 < b:
        return _polynomial_ratio(lower, b, argument, transformed)
    return ratio


def _polynomial_ratio(a: float, b: float, z: float, keeps_a: bool) -> float:
    """M(a + 1, b + 1, z), or else M(a, b + 1, z), over M(a, b, z), for a negative whole a.

    These are Laguerre polynomials, whose recurrence in the degree is stable.
    """
    top, bottom = 0.0, 1.0
    for degree in range(int(-a)):
        top = (b * bottom + degree * top) / (b + degree)
        bottom -= z / b * top
        size = abs(top) + abs(bottom)
        top, bottom = top / size, bottom / size
    if keeps_a:
        top = (b * bottom - a * top) / (b - a)
    return top / bottom if bottom != 0 else math.nan


def _continued_fraction(a: float, b: float, z: float) -> float:
    """Gauss's, from the inside out. NaN where it magnifies the rounding errors too much."""
    depth = 100 + 4 * (abs(a) + abs(b) + abs(z))
    if depth > _MOST_TERMS:
        return math.nan
    tail, error = 1.0, 0.0  # which is relative
    for n in range(2 * int(depth) + 1, -1, -1):
        factor = a + n // 2 + 1 if n % 2 else a - b - n // 2
        part = factor * z / ((b + n) * (b + n + 1)) / tail
        tail = 1 + part
        if tail == 0:
            tail = 1e-300
        error = (error + _ROUND_OFF) * abs(part / tail)
        if error > 1e-4 * (abs(tail) + 1 / abs(tail)):  # two more steps would undo that of a tail near 0
            return math.nan
    return 1 / tail if error < 1e-8 else math.nan


def _ends_series(parameter: float) -> bool:
    return parameter <= 0 and parameter == math.floor(parameter)


def _asymptotic_series(a: float, b: float, z: float) -> float:
    """M(a, b, z) over exp(z) z^(a - b) Gamma(b) / Gamma(a), for a z that cuts each term to a quarter."""
    term, total = 1.0, 1.0
    for k in range(30):
        term *= (b - a + k) / z * (1 - a + k) / (k + 1)
        total += term
    return total


def _first_that_counts(a: float, b: float, z: float) -> int:
    """A term of the series of M(a, b, z) before which all are negligible.

    Positive terms form a bell, which falls towards the beginning at least as a normal density does.
    """
    middle = (z - b - 1) / 2
    peak = middle + math.sqrt(max(0.0, middle * middle + a * z - b))  # where two neighbours are equal
    if not (b > 0 and a * z > 0 and _LONG < peak < 1e15):
        return 0
    curvature = 1 / (b + peak) + 1 / (peak + 1) - (1 / (max(a, 1.0) + peak) if a > 0 else 0.0)
    fall = 40 + 2 * math.log(peak) - math.log(min(abs(a), 1.0))
    return int(max(0.0, peak - math.sqrt(2 * fall / max(curvature, 1e-30))))


ROUTINES = (
    kummer_ratio,
    _polynomial_ratio,
    _continued_fraction,
    _ends_series,
    _asymptotic_series,
    _first_that_counts,
)
