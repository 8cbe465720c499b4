"""Builds networks from BNGL text, and compares them as graphs."""

import math
import random
import zlib
from collections import defaultdict
from functools import cache
from pathlib import Path

from stochcli.formats.bngl.grammar import lone_statement, parse_pattern
from stochcli.formats.bngl.reader import read_bngl
from stochcli.formats.bngl.settings import first_limits
from stochcli.model.definitions import dependency_order
from stochcli.rules.expansion.generation import expand
from stochcli.rules.graph import graph_of
from stochcli.rules.labels import canonical_graph, species_string

COMPARTMENTS = "EC 3 5; PM 2 0.7 EC; CP 3 2 PM; EM 2 0.3 CP; EN 3 0.11 EM"


def bngl(actions="", **blocks):
    """A model's text. Lines may be separated by semicolons."""
    names = {"types": "molecule types", "energy": "energy patterns"}
    parts = [
        f"begin {names.get(name, name)}\n{lines.replace('; ', chr(10))}\nend {names.get(name, name)}\n"
        for name, lines in blocks.items()
    ]
    return "".join(parts) + actions + "\n"


def generate(text, **options):
    model, actions, _ = read_bngl(text, Path("model.bngl"))
    return expand(model, first_limits(actions, model), **options)


@cache
def label(spelling):
    pattern = parse_pattern(spelling, lone_statement(spelling, "test"))
    return species_string(canonical_graph(graph_of(pattern)), pattern.compartment)


def values_at(network, amounts, time=0.0):
    """The value of every name, given the amount of each species."""
    values = {g.name: sum(w * amounts[i] for i, w in zip(g.species, g.weights)) for g in network.groups}
    for name, expression, _ in dependency_order(network.parameters + network.functions, network.source):
        values[name] = expression.evaluate(values, time)
    return values


def rate_table(network):
    """The sum of the rates, at arbitrary amounts, by reactants, products and law."""
    labels = [label(species.name) for species in network.species]
    values = values_at(
        network, [random.Random(zlib.crc32(each.encode())).uniform(1, 2) for each in labels], 0.7
    )
    table, known = defaultdict(float), {}
    for reaction in network.reactions:
        reactants = [labels[index] for index in reaction.reactants]
        products = sorted(labels[index] for index in reaction.products)
        sides = " + ".join(sorted(reactants) if reaction.law == "Ele" else reactants), " + ".join(products)
        if reaction.rate not in known:
            known[reaction.rate] = reaction.rate.evaluate(values, 0.7)
        constants = [f"{constant.evaluate(values):.9g}" for constant in reaction.constants]
        law = "" if reaction.law == "Ele" else f" {reaction.law}({','.join(constants)})"
        table[" -> ".join(side or "0" for side in sides) + law] += reaction.factor * known[reaction.rate]
    return dict(table)


def differences(ours, theirs, tolerance=1e-7):
    """BioNetGen writes factors to 8 digits, hence the tolerance."""
    found = []
    sizes = [(len(network.species), len(network.reactions)) for network in (ours, theirs)]
    if sizes[0] != sizes[1]:
        found.append(("size", *sizes))
    for describe in (_amounts, rate_table, _weights):
        mine, other = describe(ours), describe(theirs)
        for key in sorted(mine.keys() | other.keys()):
            a, b = mine.get(key), other.get(key)
            if a is None or b is None or not (math.isclose(a, b, rel_tol=tolerance) or (a != a and b != b)):
                found.append((key, a, b))
    return found


def _amounts(network):
    values = values_at(network, [0] * len(network.species))
    return {"$" * each.fixed + label(each.name): each.amount.evaluate(values) for each in network.species}


def _weights(network):
    labels = [label(species.name) for species in network.species]
    weights = {f"observable {index} is {name}": 1 for index, name in enumerate(network.observables)}
    for group in network.groups:
        if not group.internal:
            weights |= {f"{group.name}: {labels[i]}": w for i, w in zip(group.species, group.weights)}
    return weights
