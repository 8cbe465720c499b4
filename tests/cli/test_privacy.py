"""What is passed on to others names no folder of the machine that made it."""

import json
from pathlib import Path

import h5py
import pytest

import stochsim
from stochcli.ensemble.stored.privacy import public_words
from tests.conftest import ROOT
from tests.ensembles import assert_same
from tests.networks import bngl

SECRET = "Dr Who's drug"
MODEL = bngl(
    'setParameter("k",2)\nsimulate({method=>"ssa",t_end=>1})\nsimulate({method=>"ssa",t_end=>2,continue=>1})',
    parameters="k 1",
    species="A() 10.5",  # which is rounded, with a warning that names the file
    observables="Molecules A A()",
    functions="f() tfun('dose.tfun',time)",
    rules="A() -> 0 k*f()",
)


@pytest.fixture
def folder(cli, tmp_path):
    folder = tmp_path / SECRET
    folder.mkdir()
    (folder / "m.bngl").write_text(MODEL)
    (folder / "dose.tfun").write_text("0 1\n10 5\n")
    (folder / "points.csv").write_text("k\n1\n2\n")
    (folder / "p.toml").write_text("[[event]]\ntime = 0.5\nset = { k = 2 }\n")
    return folder


def assert_no_folder_is_named(tmp_path):
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        for word in ("Who", tmp_path.name, str(ROOT)):
            assert word.encode() not in path.read_bytes() or path.suffix == ".png", (path.name, word)


def test_no_file_names_a_folder_and_results_still_repeat_grow_and_merge(cli, folder, tmp_path):
    simulate = ["simulate", folder / "m.bngl", "--t-end", 1, "--seed", 1, "--replicates", 2]
    simulate += [f"--points={folder}/points.csv", "--protocol", f"../{tmp_path.name}/{SECRET}/p.toml"]
    commands = [
        ["simulate", "telegraph", f"-o{folder}/t.h5"],
        [*simulate, "-o", folder / "s.h5"],
        *([*simulate, "--shard", f"{number}/2", "-o", f"{number}.h5"] for number in range(2)),
        ["merge", tmp_path / "0.h5", "1.h5", "-o", tmp_path / "s.h5"],
        ["rerun", folder / "s.h5"],
        [*simulate, "-o", folder / "s.h5", "--resume"],
        ["run", folder / "m.bngl", "--outdir", folder],
        ["network", folder / "m.bngl", "-o", "m.xml"],
        ["report", folder / "s.h5"],
        ["rerun", "s.h5", "-o", "again/s.h5"],
        ["plot", tmp_path / "again/s.h5", tmp_path / "s.h5", "-o", "s.svg"],
    ]
    for command in commands:
        assert cli(*command).status == 0, command
    with pytest.warns(match="10.5|setParameter"):
        stochsim.simulate(folder / "m.bngl", t_end=1, protocol=folder / "p.toml", output=folder / "api.h5")
    assert_no_folder_is_named(tmp_path)
    assert_same("s.h5", folder / "s.h5")
    assert_same("s.h5", "s.rerun.h5")
    assert json.loads(cli("info", "s.h5", "--json").out)["warnings"][-1].startswith("m.bngl:")


def test_a_page_leaves_out_the_folders_that_an_earlier_release_stored(cli):
    cli("simulate", "birth_death", "-o", "r.h5")
    with h5py.File("r.h5", "r+") as file:
        file.attrs["command"] = "stochsim simulate /home/who/m.net -o /home/who/r.h5"
        file.attrs["warnings"] = json.dumps(["/home/who/m.net:3: mind this."])
    page = cli("report", "r.h5", "-o", "-").out
    assert "/home" not in page and "simulate m.net --seed" in page and "m.net:3: mind this." in page


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("models/m.bngl --stop-when A/2>1 --shard 1/2 -o out/m.h5", None),
        ("m.bngl --outdir out --set k=1/3", None),
        ("/a/m.bngl --outdir /a/b -qo/a/x.h5", "m.bngl --outdir . -qox.h5"),
        ("../a/m.bngl --outdir=../a", "m.bngl --outdir=."),
        ("m --scheduler tcp://node7:8786 -q --scheduler=node7:1", "m -q"),
    ],
)
def test_the_stored_command_keeps_all_else(given, stored):
    assert public_words(given.split()) == (stored or given).split()
