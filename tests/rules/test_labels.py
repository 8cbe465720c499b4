"""No way of writing a species changes its label or its key, and different species never share either."""

import itertools
import math
import random

import pytest

from stochcli.formats.bngl.grammar import lone_statement, parse_pattern
from stochcli.rules.expansion.limits import Budget
from stochcli.rules.fragments import Fragmenter
from stochcli.rules.graph import graph_of
from stochcli.rules.symmetry import automorphisms
from tests.networks import label


def molecules_of(size, edges, states=""):
    """A molecule is a name and its sites, and a site is a name and its bonds. Each edge gets two sites."""
    molecules = [("M", [(f"p~{states[m]}", [])] if states else []) for m in range(size)]
    for number, (first, second, *names) in enumerate(edges):
        for molecule, name in zip((first, second), names or "ss"):
            molecules[molecule][1].append((name, [number]))
    return molecules


def spelling(molecules, rng):
    """With molecules, sites and bond labels in random order."""
    bonds = sorted({bond for _, sites in molecules for _, numbers in sites for bond in numbers})
    labels = dict(zip(bonds, rng.sample(range(1000 + len(bonds)), len(bonds))))

    def shuffled(items):
        return rng.sample(items, len(items))

    def site(name, numbers):
        return name + "".join(f"!{labels[number]}" for number in shuffled(numbers))

    return ".".join(
        f"{name}({','.join(site(*each) for each in shuffled(sites))})" for name, sites in shuffled(molecules)
    )


def key(fragmenter, text):
    (found,) = fragmenter.split(*graph_of(parse_pattern(text, lone_statement(text, "test"))))[0].values()
    return found


def ring(size, *names):
    return [(m, (m + 1) % size, *names) for m in range(size)]


def torus(steps):
    return [
        (4 * x + y, 4 * ((x + a) % 4) + (y + b) % 4) for x in range(4) for y in range(4) for a, b in steps
    ]


def random_edges(rng, size, extra):
    tree = [(m, rng.randrange(m)) for m in range(1, size)]
    others = [(rng.randrange(size), rng.randrange(size)) for _ in range(extra)]
    return [(*edge, rng.choice("sst"), rng.choice("sst")) for edge in tree + others]


SYMMETRIC = {
    "ring": (60, ring(60)),
    "directed ring": (60, ring(60, "l", "r")),
    "ring with double bonds": (12, ring(12) * 2),
    "prism": (24, ring(12) + [(a + 12, b + 12) for a, b in ring(12)] + [(m, m + 12) for m in range(12)]),
    "Moebius ladder": (24, ring(24) + [(m, m + 12) for m in range(12)]),
    "complete graph": (9, list(itertools.combinations(range(9), 2))),
    "hypercube": (32, [(m, m | 1 << bit) for m in range(32) for bit in range(5) if not m & 1 << bit]),
    "binary tree": (255, [(m, (m - 1) // 2) for m in range(1, 255)]),
    "star": (41, [(0, m) for m in range(1, 41)]),
    "ring of trees": (6 * 15, ring(6) + [(m, (m // 6 - 1) // 2 * 6 + m % 6) for m in range(6, 90)]),
    "necklace": (36, [(m, (m // 3 + side) % 12 * 3) for m in range(36) if m % 3 for side in (0, 1)]),
    # These two are strongly regular with the same parameters, so no refinement tells them apart.
    "rook's graph": (16, sorted({tuple(sorted(e)) for e in torus([(1, 0), (2, 0), (0, 1), (0, 2)])})),
    "Shrikhande graph": (16, torus([(1, 0), (0, 1), (1, 1)])),
    # Every vertex has three neighbours, and yet there is no symmetry at all.
    "Frucht graph": (12, [*ring(12), (0, 7), (1, 11), (2, 10), (3, 5), (4, 9), (6, 8)]),
}


def test_symmetric_complexes_have_one_label_and_one_key_each():
    rng, fragmenter = random.Random(1), Fragmenter(Budget())
    labels, keys = set(), set()
    for count, (name, shape) in enumerate(SYMMETRIC.items(), 1):
        for _ in range(4):
            text = spelling(molecules_of(*shape), rng)
            labels.add(label(text))
            keys.add(key(fragmenter, text))
        assert len(labels) == len(keys) == count, name


@pytest.mark.parametrize(
    ("name", "order"),
    [("ring", 120), ("Frucht graph", 1), ("Shrikhande graph", 192), ("star", math.factorial(40))],
)
def test_automorphisms_are_counted(name, order):
    text = spelling(molecules_of(*SYMMETRIC[name]), random.Random(1))
    assert automorphisms(parse_pattern(text, lone_statement(text, "test"))) == order


def brute_force_form(size, edges, states):
    return min(
        (
            [states[order.index(m)] for m in range(size)],
            sorted(sorted([(order[a], near), (order[b], far)]) for a, b, near, far in edges),
        )
        for order in itertools.permutations(range(size))
    )


def test_labels_and_keys_agree_with_a_search_of_all_permutations():
    rng, fragmenter = random.Random(2), Fragmenter(Budget())
    seen = set()
    for _ in range(700):
        size = rng.randint(1, 5)
        shape = size, random_edges(rng, size, rng.choice((0, 0, 1, 2))), rng.choices("0001", k=size)
        for _ in range(2):
            text = spelling(molecules_of(*shape), rng)
            seen.add((repr(brute_force_form(*shape)), label(text), key(fragmenter, text)))
    assert [len(set(column)) for column in zip(*seen)] == [len(seen)] * 3


def test_sites_with_several_bonds_keep_their_label():
    rng = random.Random(3)
    for _ in range(200):
        molecules = [("M", [("s", []), ("s", []), ("s", [])]) for _ in range(rng.randint(2, 5))]
        sites = [site for _, own in molecules for site in own]
        pairs = {(3 * m + rng.randrange(3), rng.randrange(3 * m)) for m in range(1, len(molecules))}
        pairs |= {tuple(sorted(rng.sample(range(len(sites)), 2), reverse=True)) for _ in range(3)}
        for number, pair in enumerate(sorted(pairs)):
            for end in pair:
                sites[end][1].append(number)
        first = label(spelling(molecules, rng))
        assert first == label(spelling(molecules, rng)) == label(first)


def test_it_matters_which_bonds_share_a_site():
    assert label("A(s!1!2,s!3).B(a!1).B(a!2).C(a!3)") != label("A(s!1!3,s!2).B(a!1).B(a!2).C(a!3)")


def test_a_long_polymer_needs_no_recursion():
    rng, chain = random.Random(4), molecules_of(3000, ring(3000)[:-1])
    assert label(spelling(chain, rng)) == label(spelling(chain, rng))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("R(y~U,d,l!7).L(r!7)", "L(r!1).R(d,l!1,y~U)"),
        ("A(s~1,s~0,s~0!3).B(a!3)", "A(s~0!1,s~0,s~1).B(a!1)"),
        ("A(b,s~1!1).A(b!2,s~0!1).B(a!2)", "A(b!1,s~0!2).A(b,s~1!2).B(a!1)"),
        ("@PM:R(l!1)@PM.L(r!1)@EC", "@PM::L(r!1)@EC.R(l!1)"),
        ("A", "A()"),
    ],
)
def test_labels_follow_the_order_of_bionetgen(written, expected):
    assert label(written) == expected
