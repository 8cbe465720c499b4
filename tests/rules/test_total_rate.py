import math
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from stochcli.errors import StochsimWarning
from stochcli.formats.net.reader import read_net
from stochcli.formats.net.writer import net_lines
from stochcli.model.network import Law
from tests.engines.running import simulate
from tests.networks import bngl, generate, values_at

LAW = 4
RULES = [
    "A(s~0) -> A(s~1)",
    "A(d) + B(a) -> A(d!1).B(a!1)",
    "A(d) + A(d) -> A(d!1).A(d!1)",
    "A(d,s~0) + A() -> A(d,s~1) + A()",
    "A(d) + A(d) + B(a) -> 0",
    "B(a) + B(a) + B(a) -> 0",
]


def model(rule, seeds="A(d,s~0,s~0) 5; A(d,s~0,s~1) 3; B(a) 6"):
    blocks = {"parameters": f"v {LAW}", "species": seeds, "observables": "Molecules Free A(d)"}
    return bngl(**blocks, rules=f"{rule} v TotalRate")


def shared(text):
    with pytest.warns(StochsimWarning, match="TotalRate.*--ignore-total-rate"):
        return generate(text)


def propensities(network, amounts):
    values, found = values_at(network, amounts), []
    for reaction in network.reactions:
        tuples = math.prod(math.perm(amounts[i], copies) for i, copies in Counter(reaction.reactants).items())
        multiplier = tuples if reaction.law is Law.MASS_ACTION else tuples > 0
        found.append(reaction.factor * reaction.rate.evaluate(values) * multiplier)
    return np.array(found)


@pytest.mark.parametrize("rule", RULES)
def test_the_law_is_shared_in_proportion_to_matches_also_after_a_round_trip(rule):
    network, plain = shared(model(rule)), generate(model(rule), ignore_total_rate=True)
    reread = read_net("".join(net_lines(network)), Path("m.net"))
    assert network.observables == reread.observables == ("Free",)
    rng = random.Random(1)
    for _ in range(40):
        amounts = [rng.choice((0, 0, 1, 1, 2, 3, 50)) for _ in network.species]
        matches = Counter()
        for reaction, propensity in zip(plain.reactions, propensities(plain, amounts)):
            matches[reaction.reactants, *sorted(reaction.products)] += propensity
        for each in (network, reread):
            found = Counter()
            for reaction, propensity in zip(each.reactions, propensities(each, amounts)):
                found[reaction.reactants, *sorted(reaction.products)] += propensity
            expected = {key: LAW * value / (matches.total() or 1) for key, value in matches.items()}
            assert dict(found) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", ["ssa", "direct"])
def test_a_homodimer_forms_at_the_total_rate_until_no_pair_is_left(method):
    network = shared(model("A(d) + A(d) -> A(d!1).A(d!1)", "A(d,s~0) 30; A(d,s~1) 11"))
    free = simulate(network, method, [1, 100], 4000).observables[:, :, 0]
    assert abs(((41 - free[:, 0]) / 2).mean() - LAW) < 4 * math.sqrt(LAW / 4000)
    assert (free[:, 1] == 1).all()


@pytest.mark.parametrize("start", [1, 0.5, 20])
@pytest.mark.parametrize(("rule", "used"), [("A(d) -> 0", 1), ("A(d) + A(d) -> A(d!1).A(d!1)", 2)])
def test_an_ode_runs_at_the_total_rate_until_the_reactant_is_gone(rule, used, start):
    times = np.array([0.25, 0.9, 1.5, 30]) * start / (LAW * used)
    free = simulate(shared(model(rule, f"A(d) {start}")), "ode", times).observables[0, :, 0]
    assert free == pytest.approx(np.maximum(0, start - LAW * used * times), abs=1e-5)


def test_no_volume_scales_a_total_rate():
    text = bngl(compartments="V 3 8", species="@V:A() 3; @V:B() 5", rules="A() + B() -> 0 4 TotalRate")
    assert propensities(shared(text), [3, 5]) == pytest.approx([4])
