"""Rounds a continuous state to whole molecules at random, so that means and conserved totals are kept.

This is balanced sampling by the cube method (Deville and Tillé 2004). The amounts take random steps of mean 0
that change no total, each until one more amount is whole. Where no such step is left, a total is let go, and
one abundant species, its pivot, makes up for it at the end.
"""

import re
from collections import Counter, defaultdict
from functools import cache

import numpy as np

from stochcli.model.conservation import Weights, conservation_laws, net_changes
from stochcli.model.network import Network
from stochcli.model.table import Flags, Floats, Integers

_WHOLE = 1e-9  # this near to a whole number, an amount is one
_WHOLE_TOTAL = 1e-4  # the same for a total, which gathers the solver's errors
_RARE = 0.05  # a species with less is seldom there to make up a total
_AMPLE = 100  # a pivot that is this many times the variance of the others' rounding can take it all up
_MOLECULE = re.compile(r"(\w+)\(")


def kept_totals(network: Network, changes: list[Weights]) -> Integers:
    """By total and species: the conservation laws, and the number of each kind of molecule.

    The latter cover what is conserved only while a rate is 0, and keep 0.99 genes from turning into two.
    """
    kinds: dict[str, Counter[int]] = defaultdict(Counter)
    for index, species in enumerate(network.species):
        for molecule in _MOLECULE.findall(species.name):
            kinds[molecule][index] += 1
    totals = [total for total in (*conservation_laws(changes), *kinds.values()) if len(total) > 1]
    matrix = np.zeros((len(totals), len(network.species)), np.int64)
    for row, total in zip(matrix, totals):
        row[list(total)] = list(total.values())
    return matrix


def is_whole(amounts: Floats) -> Flags:
    return np.asarray(np.abs(amounts - np.rint(amounts)) <= _WHOLE)


def is_continuous_state(network: Network) -> bool:
    """Whether its amounts share out a whole total in fractions, as `ode` leaves them and seeds do not."""
    amounts = [species.amount.terms for species in network.species]
    numbers = np.array([each[0] if len(each) == 1 and isinstance(each[0], float) else 0 for each in amounts])
    fractions = np.where(np.isfinite(numbers), numbers, 0) % 1
    split = np.minimum(fractions, 1 - fractions) > _WHOLE_TOTAL
    if split.sum() < 2:
        return False
    totals = kept_totals(network, net_changes(network))
    sums = totals[totals[:, split].any(axis=1)] @ fractions
    return bool((np.abs(sums - np.rint(sums)) <= _WHOLE_TOTAL).any())


def random_numbers_needed(totals: Integers) -> int:
    return 3 * sum(totals.shape)


class Rounding:
    """Of one state. Species that count alike in every total are pooled, and share their pool's count."""

    def __init__(self, totals: Integers, amounts: Floats) -> None:
        whole = is_whole(amounts)
        self._amounts = np.where(whole, np.rint(amounts), amounts)
        alone = np.where(totals.any(axis=0), -1, np.arange(len(amounts)))
        pools, pool_of = np.unique(np.vstack([whole, alone, totals]), axis=1, return_inverse=True)
        self._pool_of, self._pool_count = pool_of.ravel(), pools.shape[1]
        self._pooled = np.bincount(self._pool_of, self._amounts, self._pool_count)
        # What is whole already may have been set by hand. It stays, unless nothing else can make up a total.
        self._spare = np.where(pools[0], 0, self._pooled)

        # A total that is not whole gets a slack variable, which makes it whole and is no species.
        weights = _in_lowest_terms(pools[2:])
        sums, sizes = weights @ (self._pooled % 1), np.abs(weights) @ self._spare
        loose = np.abs(sums - np.rint(sums)) > _WHOLE_TOTAL
        weights = np.hstack([weights, np.eye(len(sums), dtype=np.int64)[:, loose]])
        self._floors = np.append(np.floor(self._pooled), np.zeros(loose.sum()))
        self._fractions = np.append(self._pooled, (np.ceil(sums) - sums)[loose]) - self._floors

        weights, pivots = _reduced(weights, np.append(self._spare, np.full(loose.sum(), np.inf)))
        room = np.append(self._spare, sizes[loose])[pivots]
        amplest_first = np.argsort(-room, kind="stable")
        self._weights, self._pivots = weights[amplest_first], pivots[amplest_first]
        self._sums = np.rint(self._weights @ self._fractions)
        variances = self._weights**2 @ (self._fractions * (1 - self._fractions))
        self._scarce = self._weights[room[amplest_first] < _AMPLE * (1 + variances)]
        self._nearest_valid = cache(self._solve_nearest)

    def draw(self, uniforms: Floats) -> Floats:
        """A state for each row of uniform numbers."""
        for_steps, for_rest, for_sharing = np.split(uniforms, 3, axis=1)
        fractions = np.tile(self._fractions, (len(uniforms), 1))
        used = np.zeros(len(uniforms), np.int64)
        for first in range(len(self._scarce)):
            _fly(fractions, self._scarce[first:], for_steps, used)
        added = np.floor(fractions + for_rest[:, : fractions.shape[1]])
        added[:, self._pivots] = 0
        own = self._weights[np.arange(len(self._pivots)), self._pivots]
        added[:, self._pivots] = (self._sums - added @ self._weights.T) / own
        negative = (added + self._floors)[:, : self._pool_count] < 0
        for row in np.flatnonzero(negative.any(axis=1) | ~is_whole(added).all(axis=1)):
            added[row] = self._nearest_valid(tuple(added[row]))
        return self._shared((added + self._floors)[:, : self._pool_count], for_sharing)

    def _solve_nearest(self, added: tuple[float, ...]) -> Floats:
        """Where a pivot is too scarce to make up its total, the totals go before the means."""
        from scipy.optimize import LinearConstraint, milp

        start, slacks = np.rint(added), len(added) - self._pool_count
        least = np.append(-self._floors[: self._pool_count], np.full(slacks, -np.inf))
        start = np.maximum(start, least)
        missing = self._sums - self._weights @ start
        cost = np.append(np.select([self._spare > 0, self._pooled > 0], [1, 30], 1000), np.ones(slacks))
        found = milp(
            np.tile(cost, 2),
            integrality=1,
            bounds=(0, np.append(np.full(len(start), np.inf), start - least)),
            constraints=LinearConstraint(np.hstack([self._weights, -self._weights]), missing, missing),
        )
        if not found.success:  # no whole state has these totals
            return np.asarray(start)
        up, down = np.split(np.rint(found.x), 2)
        return np.asarray(start + up - down)

    def _shared(self, counts: Floats, uniforms: Floats) -> Floats:
        """Each pool's count among its species, in proportion to their amounts, by systematic sampling."""
        order = np.lexsort((-self._amounts, self._pool_of))
        pool = self._pool_of[order]
        firsts = np.searchsorted(pool, np.arange(self._pool_count))
        due = counts[:, pool] * (self._amounts[order] / np.where(self._pooled > 0, self._pooled, 1)[pool])
        whole = np.floor(due)
        marks = np.cumsum(due - whole, axis=1) + uniforms[:, pool]
        whole += np.floor(marks) - np.floor(marks - (due - whole))
        whole[:, firsts] += counts - np.add.reduceat(whole, firsts, axis=1)  # round-off
        return np.asarray(whole[:, np.argsort(order)])


def _reduced(weights: Integers, preference: Floats) -> tuple[Integers, Integers]:
    """Independent totals that span these, and for each a pivot that counts in it alone.

    A pivot of weight 1 can make up any difference, so it goes before a more abundant one.
    """
    weights, pivots = weights.copy(), list[int]()
    while weights[(done := len(pivots)) :].any():
        rest = weights[done:]
        rows, columns = np.nonzero(rest)
        best = np.lexsort((-preference[columns], np.abs(rest[rows, columns]), preference[columns] < _RARE))[0]
        rest[[0, rows[best]]] = rest[[rows[best], 0]]
        row = rest[0].copy()
        weights = weights * row[columns[best]] - np.outer(weights[:, columns[best]], row)
        weights[done] = row
        weights = _in_lowest_terms(weights)
        pivots.append(int(columns[best]))
    return weights[: len(pivots)], np.array(pivots, np.int64)


def _in_lowest_terms(weights: Integers) -> Integers:
    return np.asarray(weights // np.maximum(np.gcd.reduce(weights, axis=1), 1)[:, np.newaxis])


def _fly(fractions: Floats, weights: Integers, uniforms: Floats, used: Integers) -> None:
    """The flight phase, in place, of each row by itself. `used` counts the numbers that it has taken."""
    rows, slots = np.arange(len(fractions)), min(len(weights) + 1, weights.shape[1])
    while len(rows):
        movable = ~is_whole(fractions[rows]) & weights.any(axis=0)
        columns = np.argsort(~movable, axis=1, kind="stable")[:, :slots]
        direction = _direction(weights.T[columns], np.take_along_axis(movable, columns, axis=1))
        moving = direction.any(axis=1)
        rows, columns, direction = rows[moving], columns[moving], direction[moving]
        present = fractions[rows[:, np.newaxis], columns]
        with np.errstate(all="ignore"):
            forward, backward = (
                np.where(way == 0, np.inf, ((way > 0) - present) / way).min(axis=1)
                for way in (direction, -direction)
            )
        length = np.where(uniforms[rows, used[rows]] * (forward + backward) < backward, forward, -backward)
        fractions[rows[:, np.newaxis], columns] = present + length[:, np.newaxis] * direction
        used[rows] += 1


def _direction(weights: Integers, movable: Flags) -> Floats:
    """For each stack of weights by (amount, total), a change of the movable amounts that changes no total.

    It is 0 if there is none. A fixed vector is projected, since the choice of eigenvectors is the library's.
    """
    slots = movable.shape[1]
    weights = weights * movable[..., np.newaxis]
    gram = weights @ weights.swapaxes(1, 2) + np.eye(slots) * ~movable[..., np.newaxis]
    values, vectors = np.linalg.eigh(gram)
    null_space = vectors * (values < 1e-12 * np.maximum(values[:, -1:], 1))[:, np.newaxis]
    projected = null_space @ null_space.swapaxes(1, 2) @ np.exp(np.arange(slots) / slots)
    return np.where(movable & (np.abs(projected) > 1e-12), projected, 0)
