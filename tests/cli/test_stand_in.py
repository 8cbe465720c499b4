"""The BNG2.pl of `stochsim bngpath`, called as PySB and PyBNF call it, and by themselves."""

import math
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.actions.decay import MODEL, ODE, column, files

ONE = f"simulate({{{ODE},t_end=>1}})\n"


@pytest.fixture
def bng(cli, monkeypatch):
    folder = cli("bngpath").out.strip()
    monkeypatch.setenv("BNGPATH", folder)
    return str(Path(folder, "BNG2.pl"))


def call(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def needs(peer):
    return pytest.mark.skipif(
        not find_spec(peer) or not shutil.which("perl"), reason=f"needs {peer} and Perl"
    )


def test_it_writes_the_tables_alone_and_imports_no_hdf5(bng):
    assert call(bng, "-v").stdout.startswith("BioNetGen version 2.9.3\n")
    Path("m.bngl").write_text(MODEL + ONE)
    done = call(bng, "m.bngl", "--outdir", "out", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and "numpy" in done.stderr and "h5py" not in done.stderr
    assert files() == ["out/m.cdat", "out/m.gdat", "out/m.net"]
    assert column("out/m.gdat", "Left")[-1] == pytest.approx(100 / math.e)


def test_check_skips_the_actions_and_a_fault_aborts(bng):
    Path("m.bngl").write_text(MODEL + ONE + "simulat()\n")
    assert call(bng, "--check", "--netgen", "--log", "m.bngl").stdout == "" and files() == ["m.log", "m.net"]
    failed = call(bng, "m.bngl")
    assert failed.returncode == 2 and failed.stderr.startswith("ABORT: m.bngl:")


def test_the_console_goes_on_after_a_fault(bng):
    Path("m.bngl").write_text(MODEL)
    done = call(bng, "--console", input=f'load m.bngl\naction setParameter("x",1)\naction {ONE}done\n')
    assert (done.returncode, done.stdout.count("BNG>"), done.stdout.count("ERROR:")) == (0, 4, 1)
    assert column("m.gdat", "Left")[0] == 100


PYSB_SESSION = """
import os
import numpy as np
from pysb import pathfinder
from pysb.bng import BngConsole, generate_equations
from pysb.examples.robertson import model
from pysb.examples.earm_1_0 import model as earm
from pysb.simulator import BngSimulator, ScipyOdeSimulator

assert pathfinder.get_path("bng").startswith(os.environ["BNGPATH"])
generate_equations(earm)
sizes = len(earm.species), len(earm.reactions), len(earm.reactions_bidirectional)
assert sizes == (58, 70, 42)  # as by BNG2.pl
times = np.linspace(0, 40, 5)
theirs = ScipyOdeSimulator(model, times, compiler="python").run()
ours = BngSimulator(model, times).run(method="ode")
assert np.allclose(ours.species, theirs.species, atol=1e-5)
runs = BngSimulator(model, times).run(method="ssa", n_runs=2, param_values={"A_0": 5e5}).observables
assert runs[0]["A_total"][0] == 5e5 and (runs[0] != runs[1]).any()
with BngConsole(model, timeout=120) as console:
    assert "begin reactions" in console.generate_network()
    console.action("simulate", method="ode", t_end=40, n_steps=4)
    assert np.allclose(console.read_simulation_results()["A_total"], theirs.observables["A_total"], atol=1e-5)
"""


@needs("pysb")
def test_pysb_runs_on_it(bng):
    done = call(sys.executable, "-c", PYSB_SESSION)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@needs("pybnf")
def test_a_pybnf_fit_finds_the_rate(bng):
    actions = 'generate_network({overwrite=>1})\nsimulate({method=>"ode",t_end=>2,n_steps=>2,suffix=>"data"})'
    Path("m.bngl").write_text(MODEL.replace("k 1", "k k__FREE") + f"begin actions\n{actions}\nend actions\n")
    Path("data.exp").write_text(
        "# time Left\n" + "".join(f"{t} {100 * math.exp(-0.7 * t)}\n" for t in range(3))
    )
    Path("fit.conf").write_text(
        "model = m.bngl : data.exp\nfit_type = sim\nobjfunc = sos\nbngl_backend = bionetgen\n"
        "var = k__FREE 0.4 0.2\n"
        "max_iterations = 8\npopulation_size = 1\nparallel_count = 1\noutput_dir = fit\nverbosity = 0\n"
    )

    done = call(sys.executable, "-m", "pybnf", "-c", "fit.conf", stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout + done.stderr
    best = Path("fit/Results/sorted_params_final.txt").read_text().splitlines()[1].split()
    assert float(best[-1]) == pytest.approx(0.7, abs=0.02)
    assert any("Created by stochsim" in path.read_text() for path in Path("fit").rglob("*.net"))
