"""Tells which complexes an edited graph falls into. This runs once for every reaction, so it is kept lean.

Leaves are peeled off in turn, and each hands its neighbour a number that stands for the whole branch behind
it (Aho, Hopcroft and Ullman 1974, section 3.2). A tree ends as its centre, which then identifies it. Only
what remains of a complex with rings needs a canonical form.
"""

from collections.abc import Hashable, Sequence

from stochcli.rules.canonical import canonical_form
from stochcli.rules.expansion.limits import Budget
from stochcli.rules.graph import Bonds, Kind

_WORK_PER_RING_MOLECULE = 12


class Fragmenter:
    """Keys complexes, alike exactly if they are isomorphic, unless a repeated site has several bonds."""

    def __init__(self, budget: Budget) -> None:
        self.codes: dict[Hashable, int] = {}
        self.budget = budget

    def split(self, kinds: Sequence[Kind], bonds: Bonds) -> tuple[dict[int, Hashable], list[int]]:
        """Each complex's key, by its root molecule; and for every molecule, the root of its complex."""
        codes = self.codes
        degrees = list(map(len, bonds))
        branches: list[tuple[int, ...]] = [()] * len(kinds)
        heights = [0] * len(kinds)
        roots = list(range(len(kinds)))
        keys: dict[int, Hashable] = {}
        leaves = [molecule for molecule, degree in enumerate(degrees) if degree < 2]
        for leaf in leaves:
            kind = kinds[leaf]
            if not degrees[leaf]:
                if leaf not in keys:
                    keys[leaf] = (kind.colour, *sorted(branches[leaf]))
                continue
            for bond in bonds[leaf]:
                if degrees[leaf + bond[1]]:
                    break
            site, distance, far = bond
            stem = roots[leaf] = leaf + distance
            near_port, far_port = kind.ports[site], kinds[stem].ports[far]
            code = codes.setdefault((kind.colour, near_port, far_port, *sorted(branches[leaf])), len(codes))
            degrees[leaf] = 0
            degrees[stem] -= 1
            if degrees[stem] == 1:
                heights[stem] = heights[leaf] + 1
                leaves.append(stem)
            elif not degrees[stem] and heights[stem] == heights[leaf]:  # the centre is this bond
                other_half = (kinds[stem].colour, far_port, near_port, *sorted(branches[stem]))
                keys[stem] = frozenset((code, codes.setdefault(other_half, len(codes))))
            branches[stem] += (code,)

        if len(leaves) < len(kinds):
            for molecule, degree in enumerate(degrees):
                if degree and roots[molecule] == molecule:
                    keys[molecule] = self._ring_key(kinds, bonds, branches, degrees, roots, molecule)
        if len(keys) > 1:
            for leaf in reversed(leaves):
                roots[leaf] = roots[roots[leaf]]
            return keys, roots
        return keys, list(keys) * len(kinds)

    def _ring_key(
        self,
        kinds: Sequence[Kind],
        bonds: Bonds,
        branches: list[tuple[int, ...]],
        degrees: list[int],
        roots: list[int],
        root: int,
    ) -> Hashable:
        core, place = [root], {root: 0}
        colours, neighbours = [], []
        for molecule in core:
            kind, edges = kinds[molecule], []
            roots[molecule] = root
            for site, distance, far in bonds[molecule]:
                other = molecule + distance
                if degrees[other]:
                    if other not in place:
                        place[other] = len(core)
                        core.append(other)
                    edges.append(((kind.ports[site], kinds[other].ports[far]), place[other]))
            signature = (kind.colour, -1, *sorted(branches[molecule]))
            colours.append(self.codes.setdefault(signature, len(self.codes)))
            neighbours.append(edges)
        self.budget.spend(_WORK_PER_RING_MOLECULE * len(core))
        return canonical_form(colours, neighbours)
