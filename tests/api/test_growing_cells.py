"""Models of each format in a growing cell, against integrals of the rates that they mean."""

import numpy as np
import pytest
from scipy import integrate

import stochsim
from stochcli.errors import InputError
from stochcli.formats.net.writer import net_lines
from stochcli.formats.sbml.writer import sbml_lines
from tests.networks import bngl, generate
from tests.sbml_models import event, needs_roadrunner, reaction, roadrunner_course, sbml, species


@pytest.fixture
def grow(tmp_path):
    """Simulates a cell that doubles in 10, by default with the rate equations."""

    def run(text, keys="", **options):
        path = tmp_path / "p.toml"
        path.write_text("[division]\nperiod = 10\n" + keys.replace("; ", "\n"))
        return stochsim.simulate(
            stochsim.loads(text), protocol=path, **{"method": "ode", "times": [9], **options}
        )

    return run


def integral(flux):
    return pytest.approx(integrate.quad(lambda t: flux(2 ** (t / 10)), 0, 9, limit=200)[0], rel=1e-5)


def rule_model(rule, functions="", parameters="k 3; K 30"):
    return bngl(
        parameters=parameters,
        species="$S() 40; $E(s~p,s~p) 20; G() 1; P() 0",
        observables="Molecules S S(); Molecules E E(); Molecules Gene G(); Molecules P P(); "
        "Molecules Sites E(s~p)",
        functions=functions,
        rules=f"R: {rule}",
    )


RULES = [
    ("0 -> P() k*Gene", "", lambda v: 3),
    ("0 -> P() k*S*E", "", lambda v: 2400 / v),
    ("0 -> P() k*S*(S-1)/2", "", lambda v: 2340 / v),
    ("0 -> P() k*(S-1)", "", lambda v: v * 3 * (40 / v - 1)),
    ("G() -> G() + P() f()", "g() (S/K)^2; f() k/(1+g())", lambda v: 3 / (1 + (40 / v / 30) ** 2)),
    ("G() -> G() + P() f(S)", "f(x) exp(-x/K)", lambda v: np.exp(-40 / v / 30)),
    ("G() -> G() + P() if(S>K,k,1)", "", lambda v: 3 if 40 / v > 30 else 1),
    ("G() -> G() + P() k*S/(S+E)", "", lambda v: 2),
    ("G() -> G() + P() f()", "f() tfun([0,100],[0,50],S)", lambda v: 20 / v),
    ("S() -> S() + P() k/(K+S)", "", lambda v: v * 3 * (40 / v) / (30 + 40 / v)),
    ("S() -> S() + P() Sat(f(),K)", "f() k*E", lambda v: 60 * (40 / v) / (30 + 40 / v)),
    ("S() -> S() + P() Hill(k,f(),2)", "f() E+K", lambda v: v * 3 / (1 + ((20 + 30 * v) / 40) ** 2)),
    ("%x:E() -> %x:E() + P() f(x)", "f(x) Sites(x)*S", lambda v: 20 * 2 * 40 / v),
    ("S() -> S() + P() k*S TotalRate", "", lambda v: 120),
    ("S() + E() -> S() + E() + P() k*S*E TotalRate", "", lambda v: 2400 / v),
    ("S() + S() -> S() + S() + P() k TotalRate", "", lambda v: 3 * v),
    # These read the volume.
    ("0 -> P() k*volume^2", "", lambda v: 3 * v**2),
    ("0 -> P() volume", "", lambda v: v),
    ("S() + E() -> S() + E() + P() k/volume", "", lambda v: 2400 / v),
    ("0 -> P() f()", "c() S/volume; f() Gene*k/(1+c()/K)", lambda v: 3 / (1 + 40 / v / 30)),
    ("S() -> S() + P() Sat(k,f())", "f() K*volume", lambda v: 120 / (30 * v + 40)),
]


@pytest.mark.filterwarnings("ignore:.*TotalRate")
@pytest.mark.parametrize(("rule", "functions", "flux"), RULES, ids=[each[0] for each in RULES])
def test_a_rule_follows_the_volume_alike_in_bngl_and_net(grow, rule, functions, flux):
    text = rule_model(rule, functions)
    for form in (text, "".join(net_lines(generate(text)))):
        assert grow(form)["P"].item() == integral(flux)


@pytest.mark.parametrize("case", [0, 4, 10, 16, 19])
def test_a_rule_follows_it_alike_once_written_as_sbml(grow, case):
    rule, functions, flux = RULES[case]
    assert grow("".join(sbml_lines(generate(rule_model(rule, functions)), "m")))["P"].item() == integral(flux)


def test_an_unscaled_rule_reads_counts(grow):
    result = grow(rule_model("0 -> P() if(Gene==1,k*S/(K+S),0)"), 'unscaled = "R"')
    assert result["P"].item() == integral(lambda v: 120 / 70)


def test_a_models_own_volume_is_the_one_at_birth(grow):
    for rate in ("k/(1+S/volume)", "k/(1+S/volume/cell_volume)"):
        result = grow(rule_model(f"G() -> G() + P() {rate}", parameters="k 3; volume 5"))
        assert result["P"].item() == integral(lambda v: 3 / (1 + 8 / v))


@pytest.mark.parametrize(
    ("test", "holds"),
    [
        *((test, True) for test in ("Gene==1", "Gene>=1", "Gene>0.5", "S==40", "S+Gene==41", "S!=K")),
        *((test, False) for test in ("Gene!=1", "1>Gene", "Gene<=0.5", "Gene>=2")),
    ],
)
def test_an_equality_or_a_bound_on_a_genes_copies_reads_the_count(grow, test, holds):
    result = grow(rule_model(f"G() -> G() + P() if({test},k,0)"), 'keep = "Gene"; growth = 4')
    assert result["P"].item() == pytest.approx(27 * holds)


@pytest.mark.parametrize("test", ["Gene==1", "Gene>=1", "S==40"])
def test_a_synthesis_that_a_count_switches_has_two_readings(grow, test):
    rule = f"0 -> P() if({test},k,0)"
    with pytest.raises(InputError, match=r"two readings.*'unscaled'.*multiply it by volume"):
        grow(rule_model(rule), 'keep = "Gene"')
    assert grow(rule_model(f"{rule}*volume"), 'keep = "Gene"')["P"].item() == integral(lambda v: 3 * v)
    assert grow(rule_model(f"{rule}*Gene"), 'keep = "Gene"')["P"].item() == pytest.approx(27)


def test_any_other_bound_is_on_the_concentration(grow):
    result = grow(rule_model("G() -> G() + P() if(Gene==1 && S>K,k,0)"), 'keep = "Gene"')
    assert result["P"].item() == pytest.approx(3 * 10 * np.log2(40 / 30))


def test_the_volume_needs_a_division():
    with pytest.raises(InputError, match=r":\d+: 'volume' is not defined.*\[division\].*parameter"):
        stochsim.simulate(stochsim.loads(rule_model("0 -> P() k*volume")), t_end=1)
    with pytest.raises(InputError, match="'volume' is not defined"):
        stochsim.loads(rule_model("0 -> P() k", parameters="k 3*volume"))


def test_a_merged_reaction_cannot_be_unscaled_in_part(grow):
    with pytest.raises(InputError, match="only some are 'unscaled'"):
        grow(rule_model("0 -> P() k; Other: 0 -> P() k"), 'unscaled = "R"')


def concentrations(*reactions, size=1, **parts):
    amounts = [species(name, value, concentration=True) for name, value in {"A": 40, "B": 20, "P": 0}.items()]
    return sbml([*amounts, species("G", 1)], list(reactions), size=size, k=0.01, K=30, **parts)


@needs_roadrunner
def test_sbml_compartments_grow_as_under_a_rule_for_their_size(grow):
    reactions = [
        reaction("bind", "A + B <-> P", "V*(k*A*B - P/3)"),
        reaction("make", "-> A", "made"),
        reaction("leak", "B ->", "2*k*B"),
        reaction("burst", "-> B", "G*9/(1+(P/K)^2)"),
    ]
    rules = {"made": "V*5/(1+B/K)", "seen": "A"}
    events = [event("A < 15", B="B + 5")]
    ours = grow(concentrations(*reactions, size=2, rules=rules, events=events), times=[3, 9])
    theirs = roadrunner_course(
        concentrations(*reactions, size=2, rules={**rules, "V": "2*2^(time/10)"}, events=events),
        ["A", "B", "P", "seen"],
        [0, 3, 9],
    )
    for name, values in theirs.items():
        assert ours[name].ravel() == pytest.approx(values[1:], rel=1e-5)


@pytest.mark.parametrize(
    ("law", "parts", "flux"),
    [
        ("V*k*A", {"size": 2}, lambda v: 0.8),
        ("V*100/(1+(A/K)^2)", {}, lambda v: v * 100 / (1 + (40 / v / 30) ** 2)),
        ("k*A", {"size": 2}, lambda v: 0.4 / v),
        ("k*A", {}, lambda v: 0.4),  # no law names the compartment, so each is a rate of concentrations
        ("k*A*B", {}, lambda v: 8 / v),
        (
            "V*rate",
            {"size": 2, "initial": {"rate": "half"}, "rules": {"half": "V/2"}, "rate": None},
            lambda v: 2 * v,
        ),
        ("V", {"rules": {"V": "K/10"}}, lambda v: 3 * v),
        ("k*volume^2", {}, lambda v: 0.01 * v**2),
    ],
)
def test_a_kinetic_law_in_a_growing_cell(grow, law, parts, flux):
    assert grow(concentrations(reaction("r", "-> P", law), **parts))["P"].item() == integral(flux)


def test_a_compartment_can_be_set_and_changed_while_it_grows(grow):
    text = concentrations(reaction("r", "-> P", "V"))
    result = grow(text, "[[event]]; time = 5; set = { V = 7 }", times=[0, 5, 9], set={"V": 3}, observe="V,A")
    assert result["V"].ravel() == pytest.approx([3, 7, 7 * 2**0.4]) and (result["A"] == 120).all()


def test_a_compartment_with_a_growth_of_its_own_is_refused(grow):
    text = concentrations(reaction("r", "-> P", "V"), rules={"V": "1+time"})
    with pytest.raises(InputError, match='growth = "none" to follow the rule'):
        grow(text)
    assert grow(text, 'growth = "none"')["P"].item() == pytest.approx(9 + 81 / 2)


def test_a_repeated_reactant_of_sbml_counts_pairs(grow):
    text = sbml([species("A", 3), species("P", 0)], [reaction("r", "2 A -> 2 A + P", "2*A*(A-1)")])
    assert grow(text)["P"].item() == integral(lambda v: 12 / v)
    made = grow(text, method="ssa", replicates=1000, seed=1)["P"]
    assert made.mean() == pytest.approx(integral(lambda v: 12 / v).expected, abs=4 * made.std() / 1000**0.5)


def test_steps_take_a_law_in_which_the_compartment_cancels(grow):
    text = concentrations(reaction("r", "A -> P", "V*100*A"), size=2)
    made = grow(text, '[[delay]]; rule = "r"; steps = 500', method="ssa", times=[4, 6], seed=1)["P"]
    assert made.ravel().tolist() == [0, 80]


GENE = bngl(
    types="G(s~off~on,b); T(g)",
    species="G(s~off,b) 1; T(g) 64",
    observables="Molecules Gene G(); Molecules Off G(s~off); Molecules Factor T()",
    rules="G(s~off) <-> G(s~on) 1, 1; G(b) + T(g) <-> G(b!1).T(g!1) 0.01, 1",
)


@pytest.mark.parametrize(
    "keep", ['"G"', '"G()"', '"Gene"', '["G(s~on)", "Off"]', '["G(b)", "T(g!1).G(b!1)"]']
)
def test_a_pattern_keeps_a_gene_in_every_state(grow, keep):
    for text in (GENE, "".join(net_lines(generate(GENE)))):
        result = grow(text, f"keep = {keep}", method="ssa", times=[105], replicates=50, seed=1)
        assert (result["Gene"] == 1).all() and result["Factor"].mean() < 1


@pytest.mark.parametrize("keep", ["G(s~off)", "Off", "G(b)"])
def test_a_gene_that_is_kept_in_some_states_only_is_refused(grow, keep):
    with pytest.raises(InputError, match=r'is kept, but .* add "G\(\)" to .keep.* partition = '):
        grow(GENE, f'keep = "{keep}"')


def test_partition_says_that_what_a_kept_species_turns_into_is_split(grow):
    text = sbml([species("L", 80), species("C", 0)], [reaction("r", "L -> C", "L/10")])
    with pytest.raises(InputError, match=r'add "C" to .keep.* partition = \["C"\]'):
        grow(text, 'keep = "L"')
    result = grow(text, 'keep = "L"; partition = "C"', times=[10])
    assert [result["L"].item(), result["C"].item()] == pytest.approx([80 / np.e, 40 - 40 / np.e], rel=1e-5)
    with pytest.raises(InputError, match="under both"):
        grow(text, 'keep = "L"; partition = "L"')


def test_pending_products_are_no_species_of_the_result(grow):
    text, keys = rule_model("G() -> G() + P() 500"), '[[delay]]; rule = "R"; time = 2'
    result = grow(text, keys, method="psa", seed=1, replicates=100, save_species=True, diagnostics=True)
    assert len(result.species) == 4 and result.diagnostics.shape[-1] == 1
    assert result["P()"].mean() == pytest.approx(3500, rel=0.02)
