"""Reading and expanding a model takes work in proportion to its size. Calls of functions measure that."""

import cProfile

import pytest

from stochcli.formats.protocol_reader import parse_protocol
from stochcli.model.compiler import compile_network
from tests.networks import bngl, generate

# Each line with {i} is repeated, and j is the next number.
MODELS = {
    "states": {"species": "A(s~0) 1", "rules": "A(s~{i}) -> A(s~{j}) 1"},
    "types": {"species": "A0() 1", "rules": "E() + A{i}() -> E() + A{j}() 1", "seed species": "E() 1"},
    "bound": {"species": "A(s~0,b!1).B(a!1) 1", "rules": "B(a!1).A(s~{i},b!1) -> B(a!1).A(s~{j},b!1) 1"},
    "transport": {
        "compartments": "C{j} 3 1; C0 3 1",
        "species": "@C0:A() 1",
        "observables": "Molecules O{i} @C{i}:A()",
        "rules": "@C{i}:A() -> @C{j}:A() 1",
    },
    "meeting": {
        "compartments": "C{i} 3 1",
        "species": "@C{i}:A() 1; @C{i}:B() 1",
        "rules": "A() + B() -> 0 1",
    },
    "energy": {"species": "A{i}() 1", "energy": "A{i}() {i}", "rules": "A{i}() -> B{i}() Arrhenius(0.5,1)"},
}


def repeated(blocks, size):
    lines = {
        name: [
            line.format(i=i, j=i + 1) for line in text.split("; ") for i in range(size if "{" in line else 1)
        ]
        for name, text in blocks.items()
    }
    return bngl(
        f"generate_network({{max_iter=>{size + 2}}})", **{n: "; ".join(own) for n, own in lines.items()}
    )


def calls(job, *arguments):
    with cProfile.Profile() as profile:
        job(*arguments)
    return sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize("name", MODELS)
def test_expansion(name):
    assert len(generate(repeated(MODELS[name], 3)).reactions) == 3
    small, large = (calls(generate, repeated(MODELS[name], size)) for size in (20, 80))
    assert large < 4.2 * small


def test_a_protocol_that_names_every_species():
    def work(size):
        network = generate(repeated({"species": "A{i}(a,b) 1", "rules": "R{i}: A{i}() -> 0 1"}, size))
        text = f"[division]\nperiod = 1\nkeep = {[f'A{i}()' for i in range(size)]}\n"
        text += "".join(f'[[event]]\ntime = 1\nadd = {{ "A{i}(b,a)" = 1 }}\n' for i in range(size))
        return calls(lambda: compile_network(network, protocol=parse_protocol(text, "p.toml", network)))

    assert work(80) < 4.2 * work(20)
