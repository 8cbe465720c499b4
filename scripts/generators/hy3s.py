"""The large benchmark of Salis, Sotiropoulos and Kaznessis (2006), with the constants of their code."""

from collections.abc import Iterator

from generators.net import Reaction, net_lines

# In 1 / (M s), by the last digit of a reaction's number.
_FAST_CONSTANTS = (15.06, 30.11, 60.22, 40, 50, 60, 70, 80, 90, 100)
_SLOW_CONSTANTS = (60.22, 60.22, 30, 40, 50, 60, 70, 80, 90, 100)


def fast_and_slow(size: int) -> Iterator[str]:
    """SIZE reactions: half are fast, A + B -> C, and half slow, A + D -> E."""
    if size < 2 or size % 2:
        raise ValueError("this network needs an even number of reactions, 2 or more.")
    half = size // 2
    amounts = {"A": 10**6, "B": 10**6, "C": 100, "D": 100, "E": 0}
    groups = {name: range(1 + kind * half, 1 + (kind + 1) * half) for kind, name in enumerate(amounts)}
    parameters = {
        f"{speed}{digit}": constant / 6.022e8
        for speed, constants in (("fast", _FAST_CONSTANTS), ("slow", _SLOW_CONSTANTS))
        for digit, constant in enumerate(constants)
    }

    def reactions() -> Iterator[Reaction]:
        for number, (a, b, c) in enumerate(zip(groups["A"], groups["B"], groups["C"]), 1):
            yield (a, b), (c,), f"fast{number % 10}"
        for number, (a, d, e) in enumerate(zip(groups["A"], groups["D"], groups["E"]), half + 1):
            yield (a, d), (e,), f"slow{number % 10}"

    species = ((f"{name}{i}()", amount) for name, amount in amounts.items() for i in range(1, half + 1))
    return net_lines(["Fast and slow reactions.", "t_end: 200"], parameters, species, reactions(), groups)
