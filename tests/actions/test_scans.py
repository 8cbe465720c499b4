"""`parameter_scan`, `bifurcate` and protocols."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.actions.decay import ODE, column, run

ONE = f"simulate({{{ODE},t_end=>1}})"


def scan(keys):
    return f"parameter_scan({{{ODE},t_end=>1,{keys}}})"


def last_rows(path):
    with h5py.File(path) as file:
        return file["points"][:, 0].tolist(), file["observables"][:, 0, -1, 0]


def test_a_scan_restores_the_amounts_and_keeps_the_last_value(cli):
    run(cli, scan('parameter=>"k",par_min=>0.5,par_max=>2,n_scan_pts=>3,log_scale=>1'), ONE)
    expected = 100 * np.exp([-0.5, -1, -2])
    assert Path("m_k.scan").read_text().startswith("#              k             Left             Made\n")
    assert column("m_k.scan", "Left") == pytest.approx(expected)
    assert last_rows("m_k.h5") == ([0.5, 1, 2], pytest.approx(expected))
    assert column("m_k/m_k_00002.gdat", "Left")[-1] == pytest.approx(expected[1])
    assert column("m.gdat", "Left") == pytest.approx([100, expected[2]])


def test_a_scanned_amount_acts_only_while_it_is_symbolic(cli):
    keys = 'parameter=>"dose",par_scan_vals=>[1,2],suffix=>"{}"'
    run(cli, scan(keys.format("before")), ONE, scan(keys.format("after")))
    assert column("m_before.scan", "Left") == pytest.approx(np.array([2, 4]) / np.e)
    assert column("m_after.scan", "Left") == pytest.approx([4 / np.e**2] * 2)


def test_without_a_reset_each_point_goes_on_from_the_last(cli):
    run(cli, scan('parameter=>"k",par_scan_vals=>[1,2,3],reset_conc=>0'))
    expected = 100 * np.exp([-1, -3, -6])
    assert column("m_k.scan", "Left") == pytest.approx(expected)
    assert last_rows("m_k.h5") == ([1, 2, 3], pytest.approx(expected))


def test_bifurcate_goes_up_and_down(cli):
    run(cli, f'bifurcate({{{ODE},t_end=>1,parameter=>"k",par_min=>1,par_max=>2,n_scan_pts=>2}})')
    assert column("m_bifurcation_Left.scan", "Left_fwd") == pytest.approx(100 * np.exp([-1, -3]))
    assert column("m_bifurcation_Left.scan", "Left_bwd") == pytest.approx(100 * np.exp([-6, -5]))


def test_a_protocol_runs_at_each_point_with_every_replicate(cli):
    protocol = (
        "begin protocol",
        *(ONE, 'addConcentration("A(x,y~u)",100)', "simulate_ssa({t_end=>1})"),
        *("simulate_ssa({t_end=>2,continue=>1})", "end protocol"),
    )
    action = 'parameter_scan({method=>"protocol",parameter=>"k",par_scan_vals=>[0.5,1]})'
    run(cli, *protocol, action, options=["--replicates", 2000, "--seed", 1])
    expected = np.array([161, 137]) * np.exp([-1, -2])
    assert column("m_k.scan", "Left") == pytest.approx(expected, abs=0.5)  # 3.7 standard errors
    with h5py.File("m_k.h5") as file:
        assert file["time"][:].tolist() == [0, 1, 2]
        assert file["observables"][:, :, -1, 0].mean(axis=1) == pytest.approx(column("m_k.scan", "Left"))
    assert not Path("m_k.h5.parts").exists()


def test_a_scan_holds_the_row_at_which_a_point_stopped(cli):
    run(cli, scan('parameter=>"k",par_scan_vals=>[0.1,5],stop_if=>"Left<40"'))
    assert column("m_k.scan", "Left") == pytest.approx([100 * np.exp(-0.1), 40])


def test_the_command_line_scans_all_the_actions(cli):
    actions = ONE, 'addConcentration("A(x,y~u)","dose")', f"simulate({{{ODE},t_end=>2,continue=>1}})"
    run(cli, *actions, options=["--scan", "dose=1,3"])
    assert last_rows("m.h5") == ([1, 3], pytest.approx(np.array([1, 3]) * (2 / np.e + 1) / np.e))


def test_a_key_that_names_the_scanned_parameter_follows_it(cli):
    run(cli, 'parameter_scan({method=>"ode",parameter=>"dose",par_scan_vals=>[1,2],sample_times=>["dose"]})')
    assert column("m_dose.scan", "Left") == pytest.approx([2 / np.e, 4 / np.e**2])
