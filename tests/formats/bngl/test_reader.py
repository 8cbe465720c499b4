import gzip
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stochcli.ambiguity import reading_as_bionetgen
from stochcli.errors import InputError, InputErrors, StochsimWarning
from stochcli.formats.bngl.reader import read_bngl
from stochcli.formats.load import load_model
from stochcli.model.definitions import constant_values
from tests.networks import bngl, differences, generate, rate_table

pytestmark = pytest.mark.filterwarnings("error::stochcli.errors.StochsimWarning")

SOUND = {
    "parameters": "k 1",
    "types": "Kinase(b,y~U~P); B(a)",
    "species": "Kinase(b,y~U) 1",
    "observables": "Molecules Total Kinase()",
    "rules": "B(a) -> 0 k",
}
REMARKS = (
    *("======", "=== Rules ===", "---> the actions", "A model of Kinase binding", "Author: Ann Smith"),
    *("Smith et al. (2009), Figure 3", "2009-03-01", "% k = 2 was too fast", "// B(a) -> 0 k"),
    *("Kinase binds B first", "/* one line */", "/*\nTwo lines\nof prose\n*/", "end"),
)
CLOSING_REMARKS = ("molecules per cell", "%(10, 30 or 50)*NA", "(as in Smith 2009)", "In the cytosol")
STRAYS = (
    *("B(a) -> 0 k", "Make: 0 -> B(a) k", "3 B -> 0 k", "B(a) + B(a) -> 0 Sat(k,k)", "B(a) 100", "@EC:$B 1"),
    *("k 2", "q = 2*k", "EC 3 1", "f() = exp(k)", "Molecules Free B", "B(a,c)", "%x:B() -> 0 k"),
    *("generate network ({max_agg=>2})", 'setParameter "k",2', "resetConcentrations"),
    *("k 2 // fast", "k 2 per second", "k: 2", "k := 2", "B B0", "2*k", "* 2", "DeleteMolecules"),
    *("generate network", "resetconcentrations;", "for $i (1..3) {", "exit", "__END__"),
)
PLACED = {"compartments": "EC 3 1; PM 2 1 EC; CP 3 1 PM", "species": "@CP:B(a) 1"}


def value(expression):
    return constant_values(generate(bngl(parameters=f"a 2; x {expression}")))["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2^3^2", 64),
        ("2**3**2", 64),
        ("2^-1", 0.5),
        ("(-a)^2", 4),
        ("-(a^2)", -4),
        ("1-a^2", -3),
        ("-a^3", -8),
        ("-a^-1", -0.5),
        ("-a^(3)", -8),
        ("abs(-a)^2", 4),
        ("min(-a,1)^2", 4),
        ("(-a^3)^2", 64),
        ("2^(-a)^2", 1 / 16),
        ("2^-a*3^2", 2.25),
        ("1||0&&0", 0),
        ("!a", 0),
        ("a~=2", 0),
        ("1<2<3", 1),
        ("if(0.3,1,2)", 1),
        ("if(-1,1,2)", 1),
        ("rint(-2.5)", -2),
        ("avg(1,2,6)", 3),
        ("tfun([0,4],[10,30],a)", 20),
        ('tfun([0,4],[10,30],a,method=>"step")', 10),
    ],
)
def test_expressions(expression, expected):
    assert value(expression) == expected


@pytest.mark.parametrize(
    ("expression", "readings", "of_bionetgen"),
    [
        ("-a^2", "-(a^2) for that of mathematics, or (-a)^2", 4),
        ("3*-2**a", "-(2^a) for that of mathematics, or (-2)^a", 12),
        ("ln(exp(-(a+1)^2))", "-((a+1)^2) for that of mathematics, or (-(a+1))^2", 9),
        ("1--abs(a)^(a+2)", "(-abs(a))^(a+2)", -15),
        ("-a^3^2", "(-a)^3", 64),
        ("2^-a^3", "(-a)^3", 1 / 64),
    ],
)
def test_a_sign_before_a_power_is_refused_or_binds_tighter(expression, readings, of_bionetgen):
    with pytest.raises(InputError, match=f"{re.escape(readings)}.*--as-bionetgen"):
        value(expression)
    with reading_as_bionetgen(True), pytest.warns(StochsimWarning, match="As in BioNetGen"):
        assert value(expression) == pytest.approx(of_bionetgen)


@pytest.mark.parametrize(
    ("rare", "usual"),
    [
        ("pair:A(b!1).B(a!1)", "A(b!1).B(a!1)"),
        ("pair%x::A(b!1).B(a!1)", "A(b!1).B(a!1)"),
        ("A(b!1){Context}.B(a!1)", "A(b!1).B(a!1)"),
        ("A(b!1).$B(a!1)", "$A(b!1).B(a!1)"),
        ("A(b!1).B(a!1)$", "$A(b!1).B(a!1)"),
    ],
)
def test_rare_spellings_of_a_pattern(rare, usual):
    first, second = (
        generate(
            bngl(
                species=f"s: {each} 1", observables=f"Molecules O {each}", rules=f"r: {each} -> A(b) + B(a) 1"
            )
        )
        for each in (rare, usual)
    )
    assert first == second


@pytest.mark.parametrize(
    ("observable", "message"),
    [("Molecules O A:B", "Join molecules by"), ("Molecules O C:A", "Write @C:"), ("Counter O A", "stays 0")],
)
def test_what_bionetgen_reads_to_no_effect(observable, message):
    with pytest.raises(InputError, match=message):
        generate(bngl(compartments="C 3 1", species="@C:A() 1; @C:B() 1", observables=observable))


def test_the_ways_in_which_published_files_differ():
    plain = bngl(
        parameters="k 2; j 3*k",
        species="A(b,y~U) j; $B(a) 1",
        observables="Molecules Free A(b),B(a)",
        functions="f() = k*Free",
        rules="A(b) + B(a) <-> A(b!1).B(a!1) k, f(); 0 -> A(b,y~P) j",
    )
    varied = """
        version("2.2.6");
        param k = 2
        begin reaction_rules
          1 A(b)+B(a)<->A(b!x).\\  # a comment after the backslash
                B(a!x)\tk,f
          Make: 0->A(y~P, b) j
        end reaction_rules
        begin molecules
          A (b,y~U~P)
          B(a) population
        end molecules
        begin  seed   species
          1 A(b,,y~U) j
          buffer: B(a){Fixed} 1
        end seed species
        begin functions
          1 f k*Free
        end functions
        begin observables
          1 Molecules Free A(b) B(a)
        end observables
        begin parameters
          2 j=3*k
        end parameters
    """
    assert not differences(generate(varied), generate(plain))
    assert {reaction.rules for reaction in generate(varied).reactions} == {("1",), ("_reverse_1",), ("Make",)}


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("m.bngl", lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode()),
        ("m.BNGL.gz", lambda text: gzip.compress(text.encode())),
        ("m.txt", lambda text: ("# 5 \xb5M\n" + text).encode("latin-1")),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, name, encode):
    (tmp_path / name).write_bytes(encode(bngl(**SOUND)))
    assert load_model(str(tmp_path / name)).network.observables == ("Total",)


def test_a_table_file_is_found_beside_the_model(tmp_path):
    (tmp_path / "drive.tfun").write_text("# time drive\n0 0\n1 10\n")
    (tmp_path / "m.bngl").write_text(bngl(functions="drive() = tfun('drive.tfun')", rules="0 -> A() drive()"))
    assert rate_table(load_model(str(tmp_path / "m.bngl")).network) == pytest.approx({"0 -> A()": 7})


def test_arguments_do_not_capture_the_names_of_other_functions():
    text = bngl(parameters="k 3", functions="f(k) = g(k+1)*k; g(x) = x*k", rules="0 -> A() f(10)")
    assert rate_table(generate(text)) == {"0 -> A()": 330}


def test_threads_read_different_models_at_once():
    def read(name):
        text = bngl(
            parameters=f"{name} " + "+".join([f"{name}2"] * 1000) + f"; {name}2 1",
            rules="0 -> A() f(1)",
            functions="f(x) = x",
        )
        return len(read_bngl(text, Path("m.bngl")).model.parameters)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, "mnopqrst")) == [2] * 8


def test_deep_nesting_needs_no_recursion():
    assert value("(" * 5000 + "a" + "+1)" * 5000) == 5002


# Each has a ¡ where the fault is to be marked.
FAULTS = [
    ({"rules": "B(a) -> 0 2*¡Sat(k,k)"}, "Sat is a rate law, and must be the whole rate"),
    ({"rules": "B(a) -> 0 ¡Hill(k,k,2)/2"}, "Hill is a rate law, and must be the whole rate"),
    ({"rules": "B(a) -> 0 2¡\u00d7k"}, "multiplication sign"),
    ({"rules": "B(a) -> 0 tfun(¡'dose.tfun')"}, "there is no file 'dose.tfun'"),
    ({"parameters": "k 0¡,5"}, "Write decimals with a point"),
    ({"species": "B(a) 1 ¡000"}, "unexpected '000'"),
    ({"species": "B(a) 2 ¡\u00d7 10^3"}, "multiplication sign"),
    ({"rules": "B(a) + ¡Kinse(b) -> 0 k"}, "'Kinse' is not declared. Did you mean 'Kinase'"),
    ({"rules": "Kinase(¡bb) -> 0 k"}, "no component 'bb'. Did you mean 'b'"),
    ({"rules": "Kinase(b,¡b) -> 0 k"}, "has only 1 of the component 'b'"),
    ({"rules": "Kinase(y¡~p) -> 0 k"}, "no state 'p'. Did you mean 'P'"),
    ({"rules": "Kinase(b¡~P) -> 0 k"}, "declared without states"),
    ({"rules": "B(a) + Kinase(b¡!1) -> 0 k"}, "dangles"),
    ({"rules": "B(a!1).B(a!1).B(a¡!1) -> 0 k"}, "has 3 ends"),
    ({"rules": "Kinase(b) -> ¡Kinase(y~P) k"}, "cannot be mapped.*Give the component 'b'"),
    ({"rules": "Kinase(b!+) -> Kinase(¡b) k"}, "cannot be mapped: the bond wildcard"),
    ({"rules": "Kinase(y~U) -> Kinase(¡y) k"}, "cannot be mapped: 'y' has a state"),
    ({"rules": "Kinase()%1 -> ¡B()%1 k"}, "cannot be mapped: a tag pairs"),
    ({"rules": "B()%1 + ¡B()%1 -> 0 k"}, "tag %1 twice"),
    ({"rules": "Kinase(b%1) -> ¡Kinase(b,y%1) k"}, "states differ"),
    ({"rules": "B(a) -> \\\n  0 2*¡kk"}, "'kk' is not defined. Did you mean 'k'"),
    ({"rules": "B(a) ¡<-> 0 k"}, "needs two rates"),
    ({"rules": "B(a) ¡-> 0 k, k"}, "takes one rate"),
    ({"rules": "B(a) -> 0¡"}, "ends too early"),
    ({"rules": "B(a) ¡=> 0 k"}, "unexpected '='"),
    ({"rules": "B(a) -> 0 k ¡DeleteMolecule"}, "Did you mean 'DeleteMolecules'"),
    ({"rules": "B(a) -> 0 k exclude_reactants(¡2,B)"}, "no reactant 2"),
    ({"rules": "B(a) -> 0 ¡MM(k,k)"}, "needs two reactants"),
    ({"rules": "B(a) -> 0 ¡Hill(k,k)"}, r"form Hill\(V,K,n\)"),
    ({"rules": "¡B(a) -> 0 Sat(k,k) TotalRate"}, "TotalRate takes a plain expression"),
    ({"rules": "¡%x:B(a) -> 0 Total(x) TotalRate"}, "cannot use a local function"),
    ({"rules": "¡B(a) -> 0 Total(k)"}, "no tag of the reactants"),
    ({"rules": "¡%x:B(a) -> 0 2*x"}, "the tag x is no number"),
    ({"rules": "r: B(a) -> 0 k; ¡r: B(a) -> 0 k"}, "is called r too"),
    ({"species": "¡Kinase(b) 1"}, r"must be a full species. Give the component 'y', as in Kinase\(b,y~U\)"),
    ({"species": "¡Kinase(b,y) 1"}, "Give the state of 'y'"),
    ({"species": "¡B(a!+) 1"}, "must be a full species"),
    ({"species": "¡B(a).B(a) 1"}, "must be one complex"),
    ({"species": "Kinase(b,y~U) 1; ¡Kinase(y~U,b) 2"}, "same species as the seed of line"),
    ({"species": "¡B(a) Total"}, "changes during a run"),
    ({"species": "B(a) 1¡,5"}, "unexpected ','"),
    ({"species": "B(a 1¡"}, "ends too early"),
    ({"species": "¡@CP:B(a) 1"}, "no compartment 'CP'"),
    (PLACED | {"rules": "B(a)¡@Cp -> 0 k"}, "no compartment 'Cp'. Did you mean 'CP'"),
    (PLACED | {"rules": "0 -> ¡B(a) k"}, "in no compartment"),
    (PLACED | {"rules": "@CP:B() -> ¡@PM:B() k"}, "cannot move from CP to PM"),
    (PLACED | {"rules": "B()@CP -> ¡B() k"}, "on one side only"),
    (PLACED | {"species": "¡B(a) 1"}, "in no compartment"),
    (PLACED | {"species": "¡B(a!1)@EC.B(a!1)@CP 1"}, "do not fit together"),
    (PLACED | {"compartments": "EC 3 1; ¡CP 3 1 EC"}, "must alternate"),
    (PLACED | {"compartments": "CP 3 1 ¡PM"}, "no compartment 'PM'"),
    (PLACED | {"compartments": "CP ¡1 1"}, "2 dimensions"),
    ({"types": "Kinase(b,y~U~P); B(a); ¡B(a)"}, "declared twice"),
    ({"observables": "¡Molecule Total B()"}, "Did you mean 'Molecules'"),
    ({"observables": "¡Molecules k B()"}, "already defined on line 2"),
    ({"parameters": "k ¡log(2)"}, "Use ln"),
    ({"parameters": "¡k time()"}, "changes during a run"),
    ({"functions": "f(x) = x; g() = ¡f"}, "needs its arguments"),
    ({"functions": "f(x) = x; ¡g() = f(1,2)"}, "takes 1 argument, not 2"),
]


@pytest.mark.parametrize(("blocks", "message"), FAULTS)
def test_a_fault_is_marked_where_it_stands(blocks, message):
    marked = bngl(**SOUND | blocks)
    before = marked[: marked.index("¡")].split("\n")
    with pytest.raises(InputErrors) as raised:
        read_bngl(marked.replace("¡", ""), Path("m.bngl"))
    (error,) = raised.value.errors
    assert re.search(message, str(error))
    assert error.location[:3] == ("m.bngl", len(before), len(before[-1]) + 1)
    assert str(error).endswith(f"{error.location.text.rstrip()}\n    {' ' * len(before[-1])}^")


def test_all_faults_are_reported_together_in_the_order_of_the_file():
    text = bngl(
        **SOUND | {"parameters": "k 1; j q", "species": "B() 1", "rules": "B(c) -> 0 k; B(a) -> -> k"}
    )
    with pytest.raises(InputErrors) as raised:
        read_bngl(text, Path("m.bngl"))
    assert [error.location.line for error in raised.value.errors] == [3, 10, 16, 17]


def test_a_flood_of_faults_is_cut_short():
    with pytest.raises(InputErrors, match="Stopped after 50 faults"):
        read_bngl(bngl(parameters="; ".join(f"k{n} +" for n in range(10_000))), Path("m.bngl"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (bngl(parameters="a b; b a"), "circular definition: a -> b -> a"),
        (bngl(functions="f(x) = g(x); g(x) = f(x); h() = f(1)"), "circular definition: f -> g -> f"),
        (
            bngl(functions="f0(x) x; " + "; ".join(f"f{n + 1}(x) f{n}(x)+f{n}(x)" for n in range(40))),
            "limit of",
        ),
        ("begin parameters\nk 1\n", "ends inside the parameters block"),
        ("begin parameters\nbegin species\n", "still open"),
        ("begin observable\nend observable\n", "Did you mean 'observables'"),
        ('setOption("MoleculesObservables","Unique")', "CountUnique"),
    ],
)
def test_faults_of_the_whole(text, message):
    with pytest.raises(InputError, match=message):
        read_bngl(text, Path("m.bngl"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((bngl(line, **SOUND), "taken for a remark") for line in REMARKS),
        *((bngl(species=f"A() 1 {rest}"), "taken for a remark") for rest in CLOSING_REMARKS),
        ("end parameters\n", "no parameters block is open"),
        ("begin model\n", "Is the file truncated"),
    ],
)
def test_what_is_harmless_to_pass_over_gets_a_warning(text, message):
    with pytest.warns(StochsimWarning, match=message):
        read_bngl(text, Path("m.bngl"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((bngl(line, **SOUND), "in no block and is no action") for line in STRAYS),
        *(
            (bngl(parameters="k 1", species=f"A() 1 {rest}"), "more follows the value")
            for rest in ("B() 2", "B 2", "$B k", "k", "(k*2)", "e3", "5")
        ),
        *(
            (
                bngl(parameters="k 1", species=f"A() 1 {rest}", rules="A() -> Sink() k"),
                "more follows the value",
            )
            for rest in ("Sink", "C C0", "uM", "Na", "million", "fixed", "$", "@EC", "% 3", "%k")
        ),
        ('/*\nsetParameter("k",2)\n*/', "no comment of several lines, as from here to line 3"),
        (f'"""\n{bngl(rules="0 -> A() 1")}\n"""', "no comment of several lines"),
        (f"begin model\n{bngl(species='A() 1')}", "Is the file truncated"),
        (bngl(rules="2 A() -> B() 1"), "the rule's index, or how many"),
        (bngl(rules="0 -> A() 1; 2 A() -> B() 1"), "the rule's index, or how many"),
        (bngl(observables="Molecules O A() Molecules P B()"), "a second observable"),
        (bngl(species="A() 1", observables="Molecules A"), "either no name or no pattern"),
        (bngl(functions="f() if(1<time()<2,1,0)"), "a chain of comparisons"),
        (bngl(parameters="a 1; x a>0 || a<2 && a>5"), r"&& after \|\|"),
        (bngl(parameters="a 1; x !a>2"), "a negation before a comparison"),
        ('setOption("volumeUnits",1000)', "no option 'volumeUnits'"),
        (bngl(parameters="k 1; k 2"), "'k' has another value on line 2"),
        (bngl(observables="Molecules O A()>2"), "this observable counts molecules"),
        (bngl(rules="A()==2 -> 0 1"), "not for a rule"),
        (bngl(rules="A() -> 0 1 include_reactants(1,A()>1)"), "not for a rule"),
        (bngl(energy="A()>1 1"), "not for an energy pattern"),
        (bngl(species="A() -2^2 molecules"), "a sign before a power"),
        (bngl(rules="A(x) + A(x) -> A(x!1).B(a!1,a!2).A(x!2) 1"), "takes 2 times that.*by 0.5"),
        ('setOption("MoleculeObservables","CountUnique")', "Did you mean 'MoleculesObservables'"),
        ('setOption("numberPerQuantityUnits",1)', "Did you mean 'NumberPerQuantityUnit'"),
        ('setOption("Avogadro",6e23)', "The options are"),
        ('setOption("NumberPerQuantityUnit",1)\nsetOption("NumberPerQuantityUnit",2)', "two values"),
    ],
)
def test_what_bionetgen_drops_or_misreads_is_refused_unless_its_reading_is_chosen(text, message):
    with pytest.raises(InputError, match=f"{message}.*With --as-bionetgen"):
        read_bngl(text, Path("m.bngl"))
    with reading_as_bionetgen(True), pytest.warns(StochsimWarning) as given:
        read_bngl(text, Path("m.bngl"))
    assert "As in BioNetGen" in str(given[0].message)


@pytest.mark.parametrize(
    "text",
    [
        bngl(parameters="k 1; j 2*k; k = 1.0; j 2 * k"),
        bngl(observables="Molecules O A()>0 B()>=1"),
        bngl(rules="A() + A() -> B() 1; A() + A() <-> A() + B() 1, 1; C(x) + C(x) <-> C(x!1).C(x!1) 1, 1"),
        bngl(parameters="a 1; x (a<2)<3; y (a||0)&&a||(a&&1); z !(a>2)&&(!a)<1&&a<2; w min(a<2)<3"),
        bngl(rules="1 A() -> B() 1; 2 B() -> A() 1; A() -> 0 1"),
        bngl(rules="2 A() -> B() 1; 3 B() -> A() 1"),
        'setOption("timeUnits","second","substanceUnits","mole")',
    ],
)
def test_what_has_one_reading_passes_in_silence(text):
    assert read_bngl(text, Path("m.bngl")).model.source == "m.bngl"
