"""The networks of Ramaswamy, González-Segredo and Sbalzarini (2009), section 4. Every constant is 1."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

from generators.net import Reaction, net_lines


def aggregation(size: int) -> Iterator[str]:
    """Colloidal aggregation: SIZE species and SIZE^2 / 2 reactions."""

    def reactions() -> Iterator[Reaction]:
        for whole in range(2, size + 1):
            for part in range(1, whole // 2 + 1):
                yield (part, whole - part), (whole,), "c"
                yield (whole,), (part, whole - part), "c"

    return _network(["Colloidal aggregation.", "t_end: 100"], size, 2, {1: size}, reactions())


def bimolecular(size: int) -> Iterator[str]:
    """A reaction between every two of SIZE species."""
    reactions = (
        (pair, [index for index in (1, 2, 3, 4) if index not in pair][:2], "c")
        for pair in combinations(range(1, size + 1), 2)
    )
    comments = ["All pairs react, each to the first two other species. The paper runs it to t = 0.001."]
    return _network(comments, size, 5, dict.fromkeys(range(size - 4, size + 1), 100), reactions)


def chain(size: int) -> Iterator[str]:
    """A linear chain of SIZE species."""
    reactions = (((index,), (index + 1,), "c") for index in range(1, size))
    return _network(["A linear chain.", "t_end: 1000"], size, 2, {1: 10_000}, reactions)


def _network(
    comments: list[str], size: int, least: int, amounts: Mapping[int, int], reactions: Iterable[Reaction]
) -> Iterator[str]:
    if size < least:
        raise ValueError(f"this network needs {least} species or more.")
    species = ((f"S{index}()", amounts.get(index, 0)) for index in range(1, size + 1))
    groups = {"First": [1], "Last": [size], "Total": range(1, size + 1)}
    return net_lines(comments, {"c": 1}, species, reactions, groups)
