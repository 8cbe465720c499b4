"""Small random rule-based models, which mix features as no published one does."""

import copy
import random

from tests.networks import bngl

TYPES = {"A": ("a", "a", "s"), "B": ("a", "b", "s"), "C": ("s", "s")}
STATES = "01"
COMPARTMENTS = "EC 3 5; PM 2 0.7 EC; CP 3 2 PM; EM 2 0.3 CP; EN 3 0.11 EM"
PLACES = ("EC", "PM", "CP", "EM", "EN")
_RATES = (
    *[("->", "k")] * 10,
    ("->", "k*O1"),
    ("->", "2*k"),
    ("->", "k*f(x)"),
    ("->", "Sat(k,K)"),
    ("<->", "k, K"),
    ("<->", "Arrhenius(0.3,k)"),
)


class Maker:
    """A molecule is [name, compartment, sites], and a site is [name, state, bond]."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.has_compartments = seed % 3 == 0
        self.labels = 0

    def chance(self, probability):
        return self.random.random() < probability

    def molecule(self, complete):
        name = self.random.choice("AABBC")
        sites = [[site, "", ""] for site in TYPES[name] if complete or self.chance(0.5)]
        for site in sites:
            if site[0] == "s" and (complete or self.chance(0.7)):
                site[1] = self.random.choice(STATES)
            if not complete and self.chance(0.15):
                site[2] = self.random.choice("+?")
        return [name, "", sites]

    def bind(self, first, second):
        ends = [[site for site in molecule[2] if not site[2]] for molecule in (first, second)]
        if all(ends):
            one, other = map(self.random.choice, ends)
            if one is not other:
                self.labels += 1
                one[2] = other[2] = str(self.labels)
                return True
        return False

    def pattern(self):
        molecules = [self.molecule(False) for _ in range(self.random.choice((1, 1, 1, 2, 2, 3)))]
        if len(molecules) > 1 and self.chance(0.3):
            molecules[1] = copy.deepcopy(molecules[0])
        for index in range(1, len(molecules)):
            self.bind(molecules[index], self.random.choice(molecules[:index]))
        return molecules

    def edit(self, molecules):
        action = self.random.choice(
            ("state", "state", "bind", "bind", "bind", "cut", "cut", "delete", "create")
        )
        sites = [site for molecule in molecules for site in molecule[2]]
        if action == "state":
            for site in self.sample([site for site in sites if site[1]]):
                site[1] = STATES.replace(site[1], "")
        elif action == "bind" and molecules:
            self.bind(molecules[0], molecules[-1])
        elif action == "create":
            molecules.append(self.molecule(True))
            if self.chance(0.5):
                self.bind(molecules[0], molecules[-1])
        else:
            if action == "delete" and molecules:
                sites = molecules.pop()[2]
            else:
                sites = self.sample([site for site in sites if site[2].isdigit()])
            lost = {site[2] for site in sites if site[2].isdigit()}
            for site in (site for molecule in molecules for site in molecule[2] if site[2] in lost):
                site[2] = ""

    def sample(self, items):
        return self.random.sample(items, min(1, len(items)))

    def rule(self, number):
        reactants = [self.pattern() for _ in range(self.random.choice((1, 1, 2, 2)))]
        if len(reactants) == 2 and len(reactants[0]) == 1 and self.chance(0.3):
            reactants[1] = copy.deepcopy(reactants[0])
        molecules = copy.deepcopy([molecule for pattern in reactants for molecule in pattern])
        for _ in range(self.random.choice((1, 1, 2))):
            self.edit(molecules)
        products = [molecules] if molecules and self.chance(0.15) else _complexes(molecules)
        modifiers = ["DeleteMolecules"] * self.chance(0.3) + ["priority=1"] * self.chance(0.05)
        if self.chance(0.15):
            modifiers.append(f"{self.random.choice(('in', 'ex'))}clude_reactants(1,{_text(self.pattern())})")
        if products and self.chance(0.1):
            modifiers.append(f"exclude_products(1,{_text(self.pattern())})")
        sides = [list(map(_text, side)) for side in (reactants, products)]
        if self.has_compartments and self.chance(0.3):
            place = self.random.choice(PLACES[:3])
            sides[0] = [f"@{place}:{pattern}" for pattern in sides[0]]
        left, right = (" + ".join(side) or "0" for side in sides)
        arrow, rate = self.random.choice(_RATES)
        if "f(x)" in rate:
            left = f"%x{':' * (left[0] != '@')}{left}"
        return f"{left} {arrow} {right} {rate.replace('k', f'k{number}')} {' '.join(modifiers)}"

    def transport(self, number):
        name = self.random.choice("ABC")
        start, end = self.random.choice(
            (("EC", "CP"), ("PM", "EM"), ("EM", "PM"), ("EN", "CP"), ("CP", "EC"))
        )
        if self.chance(0.7):
            return f"@{start}:{name}() -> @{end}:{name}() k{number}"
        return f"{name}()@{start} -> {name}()@{end} k{number} MoveConnected"

    def model(self):
        seeds = {}
        for name, place in zip("ABC", ("PM", "EC", self.random.choice(PLACES))):
            sites = [[site, "0" * (site == "s"), ""] for site in TYPES[name]]
            seeds[_text([[name, place * self.has_compartments, sites]])] = self.random.randint(1, 9)
        rules = ["A(a) + B(a) <-> A(a!1).B(a!1) k0, k1", *(self.rule(number) for number in range(2, 6))]
        if self.has_compartments:
            rules += [self.transport(6), self.transport(7)]
        observables = [
            f"{self.random.choice(('Molecules', 'Species'))} O{number} {_text(self.pattern())}"
            for number in range(4)
        ]
        return bngl(
            "generate_network({max_iter=>4,max_agg=>4})",
            parameters="K 0.4; " + "; ".join(f"k{number} {1.1 + number**1.5:.3f}" for number in range(8)),
            **({"compartments": COMPARTMENTS} if self.has_compartments else {}),
            types="A(a,a,s~0~1); B(a,b,s~0~1); C(s~0~1,s~0~1)",
            species="; ".join(f"{seed} {amount}" for seed, amount in seeds.items()),
            observables="; ".join(observables),
            functions="f(z) = 1 + O0(z)",
            energy=f"{_text(self.pattern())} k0; A(a!1).B(a!1) K",
            **{"reaction rules": "; ".join(rules)},
        )


def _complexes(molecules):
    complexes = []
    for molecule in molecules:
        labels = {site[2] for site in molecule[2] if site[2].isdigit()}
        joined = [each for each in complexes if any(site[2] in labels for m in each for site in m[2])]
        complexes = [each for each in complexes if not any(each is other for other in joined)]
        complexes.append([*(member for each in joined for member in each), molecule])
    return complexes


def _text(molecules):
    def site_text(name, state, bond):
        return name + f"~{state}" * bool(state) + f"!{bond}" * bool(bond)

    return ".".join(
        f"{name}({','.join(site_text(*site) for site in sites)})" + f"@{place}" * bool(place)
        for name, place, sites in molecules
    )


def random_model(seed):
    return Maker(seed).model()
