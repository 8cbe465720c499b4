"""Random small networks, with the solutions of their master equations.

`python -m tests.engines.random_networks SEED` prints one.
"""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochcli.engines.interface import Batch
from tests.engines import master_equation, running
from tests.engines.random_laws import Laws, Observable, pick, rounded


class Family(NamedTuple):
    sizes: list  # the choices of species: each one's range of counts
    reactions: tuple
    events: tuple  # the range of those in a path
    closed: bool = False  # no reaction makes more molecules than it takes


_FEW, _TENS, _HUNDREDS, _THOUSANDS, _GENE = (0, 7), (10, 60), (150, 900), (1000, 20000), (1, 2)
FAMILIES = [
    Family([[_FEW] * 2, [_FEW] * 3, [_FEW] * 4], (3, 9), (10, 100)),
    Family([[_HUNDREDS], [_THOUSANDS], [_THOUSANDS, _GENE], [_HUNDREDS, _FEW]], (2, 7), (300, 10000)),
    Family([[_TENS], [_TENS, _FEW], [_TENS, _TENS], [_TENS, _FEW, _GENE]], (3, 8), (30, 1000)),
    Family([[_FEW] * 2, [_FEW] * 3, [_FEW, _GENE, _GENE]], (3, 9), (500, 5000)),
    Family([[_HUNDREDS] * 2, [_THOUSANDS] * 2, [_HUNDREDS, _THOUSANDS, _HUNDREDS]], (2, 5), (100, 3000)),
    Family([[(0, 3)] * 5, [(0, 2)] * 8], (10, 36), (20, 3000), closed=True),
]
_PILOTS = 60


class Reaction(NamedTuple):
    scheme: str
    law: str  # with {} for the constant
    constant: float
    propensity: Callable
    change: np.ndarray


class Network(NamedTuple):
    amounts: dict
    reactions: list
    functions: dict
    groups: list
    times: list
    timed: bool

    def lines(self):
        return [f"{r.scheme} @ {r.law.format(r.constant)}" for r in self.reactions]

    def model(self):
        return running.network(self.amounts, *self.lines(), functions=self.functions, groups=self.groups)

    def __str__(self):
        rest = f"functions={self.functions}", f"groups={self.groups}", f"times={self.times}"
        return ",\n".join([str(self.amounts), *map(repr, self.lines()), *rest])


class Case(NamedTuple):
    network: Network
    events: float  # in a path, on average
    index: dict
    probabilities: np.ndarray  # by (time, state)


@lru_cache(maxsize=2)
def case(seed):
    """The seed's first network that does something, and whose master equation is small enough to solve."""
    random = np.random.default_rng(seed)
    # Rounds of the families take turns at mass action, at every law, and at laws that read the clock.
    family, laws = FAMILIES[seed % len(FAMILIES)], (seed + seed // len(FAMILIES)) % 3
    while True:
        if solved := _solve(_draw(random, family, functional=laws > 0, timed=laws > 1), family):
            return solved


def _log_uniform(random, low, high):
    return low * (high / low) ** random.random()


def _draw(random, family, functional, timed):
    start = [int(random.integers(*size)) for size in pick(random, family.sizes)]
    free = len(start)
    if random.random() < 0.3:
        start.append(pick(random, [1, 2, 5, 3000]))
    names = ["$" * (i >= free) + "ABCDEFGHI"[i] for i in range(len(start))]
    weights = random.integers(1, 4, len(start))
    observables = [
        Observable(name.lstrip("$"), row, max(int(row @ start), 2))
        for name, row in zip([*names, "Total"], [*np.eye(len(start)), weights])
    ]
    duration = rounded(_log_uniform(random, 1e-4, 1e5))
    laws = Laws(random, observables, duration if timed else None)
    schemes = _schemes(random, family, len(start), free)
    flux = _log_uniform(random, *family.events) / duration / len(schemes)
    typical = np.array([o.typical for o in observables[:-1]])[:, None] + random.integers(3, size=(1, 8))
    reactions = []
    for reactants, products in schemes:
        law = laws.draw(reactants) if functional and random.random() < 0.7 else laws.mass_action(reactants)
        scale = np.mean([law.value(typical * 1.0, duration * share) for share in (0.1, 0.5, 0.9)])
        speed = pick(random, [*[_log_uniform(random, 0.5, 2)] * 16, 0.03, 0.03, 1e-12, 1e7])
        constant = rounded(flux * speed / (scale if scale > 1e-3 else 1))
        reactions.append(_reaction(names, reactants, products, law, constant))
    times = [rounded(duration * share) for share in (0.04, 0.3, 1)]
    total = "Total " + ",".join(f"{weight}*{i}" for i, weight in enumerate(weights, 1))
    return Network(dict(zip(names, start)), reactions, laws.functions, [total], times, timed)


def _schemes(random, family, species, free):
    """Reactants and products. Species from `free` on are fixed."""

    def some(count):
        return random.integers(species, size=count).tolist()

    schemes, wanted = [], random.integers(*family.reactions)
    while len(schemes) < wanted:
        reactants = some(pick(random, [1, 2, 2, 2, 3] if family.closed else [0, 1, 1, 1, 2, 2, 2, 3]))
        products = some(len(reactants) if family.closed else pick(random, [0, 0, 1, 1, 1, 2, 2, 3]))
        kind = random.random()
        if kind < 0.2 and reactants:  # a catalyst
            products = [reactants[-1], *products[1:]]
        elif kind < 0.3 and not family.closed:  # a burst
            products = some(1) * int(random.integers(4, 12)) + some(random.integers(4))
        if all(reactants.count(s) == products.count(s) for s in range(free)) and random.random() < 0.9:
            continue  # few should change nothing
        schemes.append((reactants, products))
        if random.random() < 0.5 and len(products) < 7:
            schemes.append((products, reactants))
    return schemes


def _reaction(names, reactants, products, law, constant):
    taken, made = (np.bincount(np.array(side, int), minlength=len(names)) for side in (reactants, products))
    sides = (" + ".join(names[s].lstrip("$") for s in side) or "0" for side in (reactants, products))

    def propensity(counts, time):
        return np.where((counts >= taken[:, None]).all(axis=0), constant * law.value(counts, time), 0.0)

    change = (made - taken) * [not name.startswith("$") for name in names]
    return Reaction(" -> ".join(sides), law.text, constant, propensity, change)


def _solve(network, family):
    """A few paths suggest the states that matter. The solver itself makes sure that no others do."""
    simulator, table = running.prepare(network.model(), "direct", np.linspace(0, network.times[-1], 30))
    simulator.begin(Batch(table, 0, 0, range(_PILOTS)))
    simulator.budget = 50 * _PILOTS * family.events[1]
    pilot = simulator.advance()
    amounts = pilot.arrays["amounts"]
    if not pilot.last or pilot.steps < _PILOTS * family.events[0] / 2 or np.isnan(amounts).any():
        return None
    paths = amounts.reshape(_PILOTS, 30, -1)
    if len(np.unique(paths[:, 9], axis=0)) < 8:
        return None
    spread = paths.std(axis=0).max(axis=0)
    channels = [(reaction.propensity, reaction.change) for reaction in network.reactions]
    for margin in (4 + 5 * spread, 10 + 12 * spread):
        box = np.maximum(amounts.min(axis=0) - margin, 0), amounts.max(axis=0) + margin
        try:
            solution = master_equation.solve_in_box(
                list(network.amounts.values()), channels, network.times, box, network.timed
            )
        except master_equation.TooLarge:
            return None
        if solution:
            return Case(network, pilot.steps / _PILOTS, *solution)
    return None


if __name__ == "__main__":
    print(case(int(sys.argv[1])).network)
