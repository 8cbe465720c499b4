"""A table's mean is that of all replicates: one that stopped keeps its last state."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.actions.decay import MODEL, column, run
from tests.public_data import CASES

TIMES = np.arange(3.0)
ONE_MOLECULE = ["--set", "dose=0.5", "--replicates", 2000, "--seed", 1]


def assert_decays(means, rate=1.0):
    left = np.exp(-rate * TIMES)
    assert (np.abs(means - left) <= 3.5 * np.sqrt(left * (1 - left) / 2000)).all()


def test_the_case(cli):
    assert cli("run", CASES / "stopped_mean.bngl", "--replicates", 2000, "--seed", 1).status == 0
    assert "# mean of 2000 replicates\n" in Path("stopped_mean.gdat").read_text()
    assert_decays(means := column("stopped_mean.gdat", "A"))
    with pytest.raises(AssertionError):
        assert_decays(means, rate=1.15)
    assert "its last state" in cli("export", "stopped_mean.h5", "--mean", "-o", "mean.gdat").err
    assert column("mean.gdat", "A").tolist() == column("stopped_mean.cdat", "S1").tolist() == means.tolist()


@pytest.mark.parametrize("method", ["ssa", "tau-leap"])
def test_the_export_of_a_simulation(cli, method):
    Path("m.bngl").write_text(MODEL)
    options = ["--t-end", 2, "--n-steps", 2, "--stop-when", "Made>0", "--save-species", "--method", method]
    assert cli("simulate", "m.bngl", *options, *ONE_MOLECULE).status == 0
    for name, heading in (("mean.gdat", "Left"), ("mean.cdat", "S1")):
        assert cli("export", "m.h5", "--mean", "-o", name).status == 0
        assert_decays(column(name, heading))
    with h5py.File("m.h5") as file:
        stopped = file["status"][0] == 2
        for at_stop in (file["observables_at_stop"][0], file["amounts_at_stop"][0]):
            assert (at_stop[stopped] == [0, 1]).all() and np.isnan(at_stop[~stopped]).all()


def test_the_table_goes_on_after_the_last_replicate_has_stopped(cli):
    run(cli, 'simulate_ssa({t_end=>50,n_steps=>5,stop_if=>"Made>9"})', options=["--replicates", 5])
    assert column("m.gdat", "Made").tolist() == [0, *[10] * 5]


def test_a_function_keeps_its_value_under_a_protocol_and_in_a_scan(cli):
    Path("p.toml").write_text("[[event]]\ntime = 0\nset.A0 = 180")
    keys = 'method=>"ssa",t_end=>50,n_steps=>1,stop_if=>"Made>9",print_functions=>1'
    scan = f'parameter_scan({{{keys},parameter=>"k",par_scan_vals=>[1,2]}})'
    run(cli, scan, options=["--replicates", 5, "--protocol", "p.toml"])
    assert column("m_k.scan", "share").tolist() == [0.5, 0.5]


def test_failed_replicates_are_owned_up_to(cli):
    model = MODEL.replace("B() k", "B() if(Made>0,-1,k)\n 0 -> A(x,y~u) if(Made>0,-1,0)")
    run(cli, "simulate_ssa({t_end=>1})", options=ONE_MOLECULE, model=model, status=1)
    assert cli("export", "m.h5", "--mean", "-o", "mean.gdat").status == 0
    with h5py.File("m.h5") as file:
        failed = (file["status"][0] == 3).sum()
    assert failed == pytest.approx(2000 * (1 - math.exp(-1)), abs=80)
    for name in ("m.gdat", "mean.gdat"):
        assert f"# mean of 2000 replicates, less {failed} from when they failed\n" in Path(name).read_text()


def test_a_result_without_the_state_at_the_stop_resumes_but_has_no_mean_of_all(cli):
    Path("m.bngl").write_text(MODEL)
    command = ["simulate", "m.bngl", "--t-end", 2, "--n-steps", 2, "--stop-when", "Made>0", *ONE_MOLECULE[:2]]
    assert cli(*command, "--replicates", 1000, "--seed", 1).status == 0
    with h5py.File("m.h5", "r+") as file:
        del file["observables_at_stop"]
    for _ in range(2):
        outcome = cli("export", "m.h5", "--mean", "-o", "mean.gdat")
        assert outcome.status == 2 and "stochsim rerun" in outcome.err and not Path("mean.gdat").exists()
        assert cli(*command, "--replicates", 2000, "--seed", 1, "--resume").status == 0
    assert cli("rerun", "m.h5", "-o", "again.h5").status == 0
    assert cli("export", "again.h5", "--mean", "-o", "mean.gdat").status == 0
    assert_decays(column("mean.gdat", "Left"))
