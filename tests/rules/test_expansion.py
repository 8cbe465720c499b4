import math
import random
import re
import warnings
from pathlib import Path

import pytest

from stochcli.ambiguity import reading_as_bionetgen
from stochcli.errors import InputError, StochsimWarning
from stochcli.formats.bngl.reader import read_bngl
from stochcli.model.definitions import constant_values
from stochcli.rules.expansion.generation import expand
from stochcli.rules.expansion.limits import Limits
from tests.networks import COMPARTMENTS, bngl, differences, generate, label, rate_table
from tests.rules.random_rules import random_model

pytestmark = pytest.mark.filterwarnings("error::stochcli.errors.StochsimWarning")

DIMER = "A(a!1).A(a!1)"


def network(species, rules, actions="", **blocks):
    seeds = "; ".join(f"{seed} 1" for seed in species.split())
    return generate(bngl(actions, **{"parameters": "k 1; j 10"} | blocks, species=seeds, rules=rules))


def rates(*arguments, **blocks):
    return pytest.approx(rate_table(network(*arguments, **blocks)))


@pytest.mark.parametrize(
    ("species", "rule", "expected"),
    [
        (
            "A(a)",
            f"A(a) + A(a) <-> {DIMER} k, j",
            {f"A(a) + A(a) -> {DIMER}": 0.5, f"{DIMER} -> A(a) + A(a)": 10},
        ),
        ("E(s~0)", "E(s~0) + E(s~0) -> E(s~0) + E(s~1) k", {"E(s~0) + E(s~0) -> E(s~0) + E(s~1)": 1}),
        ("B()", "B() + B() -> B() k", {"B() + B() -> B()": 1}),
        ("E()", "E() + E() + E() -> 0 k", {"E() + E() + E() -> 0": 1 / 6}),
        ("E()", "E() + E() -> E() + E() + P() k", {"E() + E() -> E() + E() + P()": 0.5}),
        ("D(s~0,s~0)", "D(s~0,s~0) -> D(s~1,s~1) k", {"D(s~0,s~0) -> D(s~1,s~1)": 1}),
        ("D(s~0,s~0)", "D(s~0,s~0) -> D(s~0,s~1) k", {"D(s~0,s~0) -> D(s~0,s~1)": 2}),
        ("D(s~0,s~0)", "{MatchOnce}D(s~0,s~0) -> D(s~0,s~1) k", {"D(s~0,s~0) -> D(s~0,s~1)": 1}),
        (f"{DIMER} S(p~0)", "A() + S(p~0) -> A() + S(p~1) k", {f"{DIMER} + S(p~0) -> {DIMER} + S(p~1)": 1}),
        (DIMER, "A() -> 0 k", {f"{DIMER} -> 0": 1}),
        (DIMER, "A() -> 0 k DeleteMolecules", {f"{DIMER} -> A(a)": 2, "A(a) -> 0": 1}),
        ("A(b!1).B(a!1)", "A(b!1).B(a!1) -> A(b) k", {"A(b!1).B(a!1) -> A(b)": 1}),
        ("A(b!1).B(a!1,c!2).C(b!2)", "A(b!1).B(a!1) -> A(b) k", {}),
        (
            "A(b!1).B(a!1,c!2).C(b!2)",
            "B() -> 0 k DeleteMolecules",
            {"A(b!1).B(a!1,c!2).C(b!2) -> A(b) + C(b)": 1},
        ),
        ("A(x!1,y!2).B(x!1,y!2)", "A(x!1).B(x!1) -> A(x) + B(x) k", {}),
        ("A(x!1).B(x!1)", "A(x!1).B(x!1) -> A(x).B(x) k", {}),
        (
            "A(x!1,y!2).B(x!1,y!2)",
            "A(x!1).B(x!1) -> A(x).B(x) k",
            {"A(x!1,y!2).B(x!1,y!2) -> A(x,y!1).B(x,y!1)": 1},
        ),
        (
            "A(x!1).B(x!1) C(x)",
            "A(x!1).B(x!1) + C(x) -> A(x!1!2).B(x!1).C(x!2) k",
            {"A(x!1).B(x!1) + C(x) -> A(x!1!2).B(x!1).C(x!2)": 1},
        ),
        ("A() B()", "A() -> B() k; A() -> B() j priority=1; A() -> B() 2*j priority=1", {"A() -> B()": 30}),
        ("A() B()", "$A() + B() -> C() k", {"A() + B() -> A() + C()": 1}),
        ("A(s~0)", "A(s) -> A(s~0) k", {}),
        ("A(b) A(b!1).B(a!1)", "A() -> 0 k exclude_reactants(1,B)", {"A(b) -> 0": 1}),
        ("A(b) A(b!1).B(a!1)", "A() -> 0 k include_reactants(1,C(),B())", {"A(b!1).B(a!1) -> 0": 1}),
        (
            "A(s~0,t~0) A(s~0,t~1)",
            "A(s~0) -> A(s~1) k exclude_products(1,A(t~1))",
            {"A(s~0,t~0) -> A(s~1,t~0)": 1},
        ),
    ],
)
def test_reactions_and_their_statistical_factors(species, rule, expected):
    assert rates(species, rule) == expected


def test_reactions_of_several_rules_merge_by_the_name_of_their_rate():
    merged, other = network("A()", "x: A() -> B() k; y: A() -> B() k; z: A() -> B() j").reactions
    assert (merged.factor, merged.rules, other.factor, other.rules) == (2, ("x", "y"), 1, ("z",))


@pytest.mark.parametrize(
    ("observable", "option", "weight"),
    [
        ("Molecules O A()", "", 2),
        (f"Molecules O {DIMER}", "", 2),
        (f"Molecules O {DIMER}", "MoleculesObservables", 1),
        ("Molecules O A().A(s,s,s)", "", 12),
        ("Molecules O A(s~0,s)", "", 8),
        ("Molecules O A(s~?,s)", "MoleculesObservables", 6),
        ("Molecules O {MatchOnce}A()", "", 1),
        ("Molecules O A(a)", "", 0),
        ("Molecules O A(a!?)", "", 2),
        ("Species O A(), A(a!+)", "", 2),
        ("Species O A() A(a!+)", "SpeciesObservables", 1),
        ("Species O A==2", "", 1),
        ("Species O A>2", "", 0),
        ("Species O B<1", "", 1),
    ],
)
def test_weights_of_observables(observable, option, weight):
    setting = f'setOption("{option}","CountUnique")' if option else ""
    seed = "A(a!1,s~0,s~0,s~1).A(a!1,s~0,s~0,s~1)"
    assert sum(network(seed, "", setting, observables=observable).groups[0].weights) == weight


def test_many_alike_sites_are_counted_and_not_listed():
    sites = ",".join(["s~0"] * 14)
    rule = f"A({sites}) -> A({sites.replace('0', '1', 1)}) k"
    result = network(f"A({sites})", rule, observables=f"Molecules O A({sites})")
    assert (result.reactions[0].factor, result.groups[0].weights) == (14, (math.factorial(14),))


class TestCompartments:
    """EC holds PM, which holds CP, and so on to EM and EN. Their sizes are 5, 0.7, 2, 0.3 and 0.11."""

    @pytest.mark.parametrize(
        ("species", "rule", "expected"),
        [
            ("@EC:A() @EC:B() @CP:B()", "A() + B() -> C() k", {"@EC::A() + @EC::B() -> @EC::C()": 1 / 5}),
            ("@PM:A() @CP:B() @EN:B()", "A() + B() -> C() k", {"@CP::B() + @PM::A() -> @PM::C()": 1 / 2}),
            ("@PM:A() @PM:B() @EM:B()", "A() + B() -> C() k", {"@PM::A() + @PM::B() -> @PM::C()": 1 / 0.7}),
            ("@EC:A()", "0 -> B()@CP k", {"0 -> @CP::B()": 2}),
            ("@EC:A(a!1).A(a!1)", "@EC:A() -> @EN:A() k", {f"@EC::{DIMER} -> @EN::{DIMER}": 1}),
            (
                "@PM:L(r!1)@EC.R(l!1)",
                "@PM:R() -> @EM:R() k",
                {"@PM::L(r!1)@EC.R(l!1) -> @EM::L(r!1)@EN.R(l!1)": 1},
            ),
            (
                "@EC:A(b!1).B(a!1)",
                "A()@EC -> A()@CP k MoveConnected",
                {"@EC::A(b!1).B(a!1) -> @CP::A(b!1).B(a!1)": 1},
            ),
            (
                "L(r!1)@EC.R(l!1)@PM",
                "L(r!1).R(l!1) -> L(r) + R(l) k",
                {"@PM::L(r!1)@EC.R(l!1) -> @EC::L(r) + @PM::R(l)": 1},
            ),
        ],
    )
    def test_reactions_and_volumes(self, species, rule, expected):
        assert rates(species, rule, compartments=COMPARTMENTS) == expected

    def test_the_number_per_quantity_scales_divisors_only(self):
        option = 'setOption("NumberPerQuantityUnit",100)'
        found = rates("@EC:A()", "A() + A() -> 0 k; 0 -> @EC:A() k", option, compartments=COMPARTMENTS)
        assert found == {"@EC::A() + @EC::A() -> 0": 0.5 / 500, "0 -> @EC::A()": 5}

    @pytest.mark.parametrize(
        ("rule", "message"),
        [("A()@EC -> A()@CP k", "no compartment can hold"), ("A() -> @CP:A() k", "says that it is in CP")],
    )
    def test_an_impossible_product_is_an_error(self, rule, message):
        with pytest.raises(InputError, match=message):
            network("@EC:A(b!1).B(a!1)", rule, compartments=COMPARTMENTS)

    def test_a_bond_across_a_surface_is_left_out_with_a_warning(self):
        seed, rule = "@PM:L(r!1,x)@EC.R(l!1,g!2).G(r!2,x)@CP", "L(x).G(x) -> L(x!1).G(x!1) k"
        with pytest.warns(StochsimWarning, match="crosses a surface"):
            assert not network(seed, rule, compartments=COMPARTMENTS).reactions


def test_parameters_that_served_the_expansion_can_still_be_changed():
    def model(values):
        return network(
            "@V:A(b,b) @V:B(a)",
            "A(b) + B(a) <-> A(b!1).B(a!1) Arrhenius(phi,Ea); %x:A() -> 0 decay(x)",
            parameters="; ".join(f"{name} {value}" for name, value in values.items()),
            compartments="V 3 volume",
            observables="Molecules Bound B(a!+)",
            functions="decay(z) = k*(1+Bound(z))",
            energy="A(b!1).B(a!1) G; A(b!+,b!+) 2*G",
        )

    def constants(result, overrides=None):
        values = constant_values(result, overrides)
        return [reaction.factor * reaction.rate.evaluate(values) for reaction in result.reactions]

    changed = {"phi": 0.25, "Ea": 0.5, "G": -1, "k": 3, "volume": 7}
    assert constants(model(dict.fromkeys(changed, 0)), changed) == constants(model(changed))
    found = rate_table(model(changed))
    one, two = "@V::A(b!1,b).B(a!1)", "@V::A(b!1,b!2).B(a!1).B(a!2)"
    assert found[f"{one} + @V::B(a) -> {two}"] == pytest.approx(math.exp(-(0.5 + 0.25 * -3)) / 7)
    assert found[f"{two} -> {one} + @V::B(a)"] == pytest.approx(2 * math.exp(-(0.5 - 0.75 * -3)))
    assert found[f"{two} -> 0"] == 9


class TestWhereBioNetGenErrs:
    def test_a_local_function_sees_every_tagged_molecule(self):
        seed = "A(d!1,s~0).A(d!1,s~1)"
        found = rates(seed, "A()%x -> A()%x + C() 1+j*On(x)", observables="Molecules On A(s~1)")
        assert found == {f"{seed} -> {seed} + C()": 1 + 11}

    def test_a_tag_copies_a_state_between_existing_molecules(self):
        seeds, types = "A(s~1) B(d!1,t~0).C(d!1)", "A(s~0~1); B(d,t~0~1); C(d)"
        found = rates(seeds, "A(s%1) + B(t%2) -> A(s%1) + B(t%1) k", types=types)
        assert found == {"A(s~1) + B(d!1,t~0).C(d!1) -> A(s~1) + B(d!1,t~1).C(d!1)": 1}

    def test_a_reaction_that_is_left_out_adds_no_species(self):
        assert len(network("A(s~0)", "A(s~0) -> A(s~1) + B() k exclude_products(2,B)").species) == 1

    def test_two_different_wildcards_make_no_symmetry(self):
        option, observable = 'setOption("MoleculesObservables","CountUnique")', "Molecules O A(a!?,a!+)"
        assert network("A(a!1,a).B(a!1)", "", option, observables=observable).groups[0].weights == (1,)

    def test_a_split_is_found_whichever_molecule_the_context_matches_first(self):
        seed = "A(c!1,x!3).B(c!2,x!3).C(a!1,s~0).C(a!2,s~1)"
        for rule in ("A(x!1).B(x!1).C() -> A(x).C() + B(x) k", "A(x!1).B(x!1).C() -> A(x) + B(x).C() k"):
            assert [reaction.factor for reaction in network(seed, rule).reactions] == [1]

    def test_a_misjudged_symmetry_is_kept_only_on_request(self):
        rule = "@EC:A(x) + @PM:A(x) -> A(x!1).A(x!1) k"
        with reading_as_bionetgen(True), pytest.warns(StochsimWarning, match="runs at 0.5 times"):
            assert network("@EC:A(x) @PM:A(x)", rule, compartments=COMPARTMENTS).reactions[0].factor == 0.5

    def test_a_rule_that_destroys_and_recreates_gets_a_warning(self):
        with pytest.warns(StochsimWarning, match="destroys the whole complex around A and recreates A"):
            found = rates("A(b!1,p~0).B(a!1)", "A(p~0) -> A(p~1,b) k")
        assert found == {"A(b!1,p~0).B(a!1) -> A(b,p~1)": 1}


class TestLimits:
    GROW = "grow: M(r) -> M(r!1).M(l!1,r) k"
    JOIN = "join: M(r) + M(l) <-> M(r!1).M(l!1) k, j"

    @pytest.mark.parametrize("limit", ["max_stoich=>{M=>4}", "max_agg=>4", "max_agg=>'2*2'"])
    def test_size_limits_are_inclusive(self, limit):
        result = network("M(l,r)", self.JOIN, f"generate_network({{{limit}}})")
        assert (len(result.species), len(result.reactions)) == (4, 8)
        assert not any(species.unexpanded for species in result.species)

    def test_max_iter_marks_only_the_species_that_could_still_react(self):
        with pytest.warns(StochsimWarning, match="max_iter stopped the expansion in iteration 1"):
            result = network("M(l,r)", f"{self.GROW}; M(l,r) -> X() k", "generate_network({max_iter=>1})")
        assert [species.name for species in result.species if species.unexpanded] == ["M(l!1,r).M(l,r!1)"]

    def test_an_impossible_reaction_beyond_max_iter_is_no_error(self):
        rules, limit = "A() -> B() k; B() -> @CP:B() k", "generate_network({max_iter=>1})"
        with pytest.warns(StochsimWarning, match="max_iter stopped"):
            assert len(network("@EC:A()", rules, limit, compartments=COMPARTMENTS).reactions) == 1

    def test_max_iter_is_silent_when_it_cuts_nothing(self):
        assert len(network("M(l,r)", self.GROW, "generate_network({max_iter=>2,max_agg=>3})").species) == 3

    def test_a_chain_may_be_longer_than_the_recursion_limit(self):
        chain = ".".join(f"M(l!{m},r!{m + 1})" for m in range(1, 1500))
        seed = f"M(l,r!1).{chain}.M(l!1500,r)"
        result = network(seed, self.GROW, "generate_network({max_agg=>1503})", observables="Molecules N M()")
        assert result.groups[0].weights == (1501, 1502, 1503)

    def test_an_endless_network_is_refused_with_the_rules_that_grow_it(self):
        text = bngl(parameters="k 1; j 1", species="M(l,r) 1", rules=f"M(l,r) -> 0 k; {self.JOIN}")
        with pytest.raises(InputError, match=r"limit of 300 reactions.*growing by rule join\..*max_stoich"):
            expand(read_bngl(text, Path("m.bngl")).model, Limits(max_reactions=300))

    def test_a_molecule_with_many_sites_counts_for_more(self):
        seed = "A(" + ",".join(f"s{site}~0" for site in range(100)) + ") 1"
        text = bngl(species=seed, rules="; ".join(f"A(s{n}~0) <-> A(s{n}~1) 1, 1" for n in range(100)))
        with pytest.raises(InputError, match="count for more"):
            expand(read_bngl(text, Path("m.bngl")).model, Limits(max_reactions=8000))

    def test_a_pattern_with_countless_matches_is_refused_too(self):
        hub = (
            "H(" + ",".join(f"s!{arm}" for arm in range(14)) + ")." + ".".join(f"A(h!{a})" for a in range(14))
        )
        text = bngl(species=f"{hub} 1", observables=f"Molecules O {hub}")
        with pytest.raises(InputError, match="intricate patterns"):
            expand(read_bngl(text, Path("m.bngl")).model, Limits(max_reactions=300))


def _sites_reversed(text):
    return re.sub(r"\((.*?)\)", lambda sites: f"({','.join(reversed(sites[1].split(',')))})", text)


def respelled(text, rng):
    """With the rules and the seeds in another order, and other bond labels."""

    def shuffled(block):
        lines = block[2].split("\n")
        return f"begin {block[1]}\n" + "\n".join(rng.sample(lines, len(lines))) + "\nend"

    labels = rng.sample(range(100), 100)
    text = re.sub(r"!(\d+)", lambda bond: f"!{labels[int(bond[1])]}", text)
    text = re.sub(r"begin species\n.*?\nend", lambda block: _sites_reversed(block[0]), text, flags=re.DOTALL)
    return re.sub(r"begin (reaction rules|species)\n(.*?)\nend", shuffled, text, flags=re.DOTALL)


def test_the_order_of_rules_seeds_and_labels_never_changes_a_network():
    compared = 0
    for seed in range(40):
        text = random_model(seed)
        with warnings.catch_warnings(), reading_as_bionetgen(True):
            warnings.simplefilter("ignore", StochsimWarning)
            try:
                first = generate(text)
            except InputError:
                continue
            assert not differences(first, generate(respelled(text, random.Random(seed))), 1e-12), seed
        assert all(species.name == label(species.name) for species in first.species)
        compared += 1
    assert compared > 25
