"""--protocol and --stop-when, from the files that a user writes to the results."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

from tests.networks import bngl

MODEL = bngl(
    parameters="k 2; twice 2*k; dose 3; moment 1; cycle 2",
    types="A(); B(x~u~p,y~u~p); G()",
    species="A() 0; B(x~u,y~u) 8; G() 1",
    observables="Molecules Total B(); Molecules Gene G()",
    functions="f() k*Total",
    rules="Make: 0 -> A() twice; Mark: B(x~u) -> B(x~p) k; "
    "Pair: G() + B() -> G() 0; Fed: G() -> G() + A() 0*f()",
)
FULL = """# A comment that the result keeps
[[event]]
time = "moment"
every = 2
add = { "B(y~u,x~u)" = "dose" }

[division]
period = "cycle"
sd = 0.3
keep = ["Gene"]

[[delay]]
rule = "Mark"
steps = 3
"""


@pytest.fixture
def simulate(cli):
    Path("m.bngl").write_text(MODEL)

    def run(protocol, *options, output="out.h5", command="simulate"):
        Path("p.toml").write_bytes(protocol if isinstance(protocol, bytes) else protocol.encode())
        common = "--t-end", 8, "--n-steps", 8, "--seed", 5, "--save-species", "-j", 1, "-o", output
        return cli(command, "m.bngl", "--protocol", "p.toml", *common, *options)

    return run


def read(name, path="out.h5"):
    with h5py.File(path) as file:
        return file[name][()]


def same(one, other):
    names = ("amounts", "observables", "division_times", "steps")
    return all(np.array_equal(read(name, one), read(name, other), equal_nan=True) for name in names)


def test_a_scan_reaches_the_values_of_a_protocol(simulate):
    protocol = '[[event]]\ntime = "moment"\nadd = { G = "dose" }\n[division]\nperiod = "cycle"\nkeep = "G"'
    assert simulate(protocol, "--scan", "moment=1,6", "--scan", "cycle=4,2", "--set", "dose=5").status == 0
    for (moment, cycle), genes, times in zip(read("points"), read("observables"), read("division_times")):
        assert genes[0, :, 1].tolist() == [1 + 5 * (time >= moment) for time in range(9)]
        assert times[~np.isnan(times)].tolist() == np.arange(cycle, 9, cycle).tolist()


@pytest.mark.parametrize("sd", [0.2, 3])
def test_cycle_lengths_are_normal_and_positive_and_the_volume_follows_them(simulate, sd):
    assert simulate(f"[division]\nperiod = 2\nsd = {sd}", "--replicates", 600, "--t-end", 30).status == 0
    times = read("division_times")[0]
    law = stats.truncnorm(-2 / sd, np.inf, 2, sd)
    assert stats.kstest(np.diff(times[:, :2], prepend=0).ravel(), law.cdf).pvalue > 1e-3
    assert np.isnan(times[:, -1]).all() and np.nanmax(times) <= 30
    assert read("observable")[-1] == b"volume"
    for divisions, volume in zip(times, read("observables")[0, :, 1, -1]):
        edges = np.r_[0, divisions[~np.isnan(divisions)]]
        assert volume == pytest.approx(2 ** (np.interp(3.75, edges, np.arange(len(edges))) % 1))


def test_a_result_alone_repeats_resumes_and_merges(simulate, cli):
    assert simulate(FULL, "--replicates", 6, output="whole.h5").status == 0
    assert read("provenance/protocol_text", "whole.h5").decode() == FULL

    simulate(FULL, "--replicates", 2)
    assert simulate("\n" + FULL.replace("A comment", "Another"), "--replicates", 6, "--resume").status == 0
    refused = simulate(FULL.replace("steps = 3", "steps = 4"), "--resume")
    assert refused.status == 2 and "the protocol" in refused.err
    for shard in range(2):
        simulate(FULL, "--replicates", 6, "--shard", f"{shard}/2", output=f"{shard}.h5")
    Path("p.toml").unlink()
    assert cli("merge", "0.h5", "1.h5", "-o", "merged.h5").status == 0
    assert cli("rerun", "whole.h5", "-o", "again.h5").status == 0
    assert all(same("whole.h5", other) for other in ("out.h5", "merged.h5", "again.h5"))
    assert json.loads(cli("info", "whole.h5", "--json").out)["protocol"] == FULL


def test_xarray_labels_the_division_times(simulate):
    xarray = pytest.importorskip("xarray")
    simulate(FULL)
    with xarray.open_dataset("out.h5") as result:
        assert result.division_times.dims == ("point", "replicate", "division") and result.division[0] == 1


def test_a_file_from_windows_is_read(simulate):
    simulate(FULL, output="plain.h5")
    assert simulate(FULL.replace("\n", "\r\n").encode("utf-8-sig")).status == 0
    assert same("plain.h5", "out.h5")


def test_ode_takes_every_cycle_to_be_the_mean(simulate):
    outcome = simulate("[division]\nperiod = 3\nsd = 1", "--method", "ode")
    assert "passes over 'sd'" in outcome.err
    assert read("division_times")[0, 0, :2].tolist() == [3, 6]
    assert read("observables")[0, 0, -1, 0] == pytest.approx(2)


def test_rules_can_be_left_out_of_the_volume(simulate):
    protocol = '[division]\nperiod = 8\nkeep = "A"\nunscaled = ["Make"]'
    assert simulate(protocol, "--method", "ode").status == 0
    assert read("amounts")[0, 0, -1, 0] == pytest.approx(32)


def test_first_passage_times_are_summarised_with_their_censoring(simulate, cli):
    assert simulate("", "--stop-when", "A >= 30", "--replicates", 2000).status == 0
    stopped, times = read("status")[0] == 2, read("end_time")[0]
    law = stats.gamma(30, scale=1 / 4)
    assert stats.binomtest(int(stopped.sum()), 2000, law.cdf(8)).pvalue > 1e-3
    assert (times[~stopped] == 8).all()
    assert stats.kstest(times[stopped], lambda t: law.cdf(t) / law.cdf(8)).pvalue > 1e-3
    summary = cli("summary", "out.h5")
    assert "censored" in summary.out and f"{np.count_nonzero(~stopped)}" in summary.out


def test_run_takes_a_protocol_and_a_stop_condition_for_its_one_simulation(simulate, cli):
    action = 'simulate({method=>"ssa", t_end=>1, n_steps=>1})\n'
    Path("m.bngl").write_text(MODEL + "generate_network({})\n" + action)
    assert simulate(FULL, "--stop-when", "time > 5.5", command="run").status == 0
    assert Path("m.gdat").read_text().split()[:5] == ["#", "time", "Total", "Gene", "volume"]
    assert read("end_time") == pytest.approx(5.5) and 1 < read("division_times")[0, 0, 0] < 3

    continuation = 'simulate({method=>"ssa", t_end=>9, n_steps=>1, continue=>1})\n'
    Path("m.bngl").write_text(MODEL + "generate_network({})\n" + action + continuation)
    refused = cli("run", "m.bngl", "--protocol", "p.toml", "--overwrite")
    assert refused.status == 2 and "--protocol" in refused.err


def test_the_shipped_example_keeps_its_gene_and_obeys_its_drug(cli):
    assert cli("simulate", "dividing_cell", "--protocol", "dividing_cell", "--seed", 1).status == 0
    gene, elongating, _, protein, volume = read("observables", "dividing_cell.h5")[0, 0].T
    assert (gene == 1).all() and protein.max() > 50 and 1 <= volume.min() < volume.max() < 2
    assert elongating.any() and not elongating[read("time", "dividing_cell.h5") > 10900].any()


EVENT = "[[event]]\ntime = 1\nset = { k = 1 }\n\n[[event]]\n"


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ("[[events]]", "p.toml:1: unknown key 'events'. Did you mean 'event'?"),
        ("event = 3", "event 1: this must be a table"),
        (EVENT + "time = 2*k", "p.toml:6:9: this is not valid TOML"),
        (EVENT + "tme = 1", "p.toml:5: event 2: unknown key 'tme'. Did you mean 'time'?"),
        (EVENT + "set = { k = 1 }", "event 2: give 'time' or 'when'."),
        (EVENT + 'time = 1\nwhen = "A > 1"', "not both"),
        (EVENT + "time = 1", "it changes nothing"),
        (EVENT + "time = 1\nset = 3", "'set' must be a table"),
        (EVENT + "time = true\nset = { k = 1 }", "'time' must be a finite number"),
        (EVENT + "time = nan\nset = { k = 1 }", "'time' must be a finite number"),
        (EVENT + "time = -1\nset = { k = 1 }", "event 2: 'time' is -1. It must be 0 or more."),
        (EVENT + "every = 0\nset = { k = 1 }", "'every' is 0. It must be above 0."),
        (EVENT + "every = 1e-20\nset = { k = 1 }", "a billionth of the run"),
        (EVENT + 'time = "Total"\nset = { k = 1 }', "'time' must stay the same"),
        (EVENT + 'time = "twice"\nset = { A = 1 }', "'time' must stay the same"),
        (EVENT + 'when = "Totl > 1"\nset = { k = 1 }', "p.toml:5: event 2: 'Totl' is not defined"),
        (EVENT + 'when = "Total >"\nset = { k = 1 }', "p.toml:5: event 2"),
        (EVENT + "time = 1\nset = { dos = 1 }", "no parameter or species 'dos'. Did you mean 'dose'?"),
        (EVENT + "time = 1\nset = { Total = 1 }", "'Total' is not one species"),
        (EVENT + "time = 1\nset = { f = 1 }", "'f' follows the amounts"),
        (EVENT + "time = 1\nset = { A = -3 }", "'A' is -3. It must be an amount"),
        (EVENT + "time = 1\nset = { k = -3 }", "makes the rate of reaction"),
        (EVENT + 'time = 1\nset = { dose = "1/0" }', "It must be finite"),
        (EVENT + "time = 1\nset = { G = 1 }\nadd = { Gene = 1 }", "changes 'Gene' twice"),
        ("[division]\nsd = 1", "p.toml:1: division: give 'period'"),
        ("[division]\nperiod = 0", "'period' is 0"),
        ("[division]\nperiod = 1e-7", "limit of 10,000,000 divisions"),
        ("[division]\nperiod = 1\nsd = -1", "'sd' is -1"),
        ("[division]\nperiod = 1\ngrowth = 0", "'growth' is 0"),
        ('[division]\nperiod = 1\ngrowth = "triple"', "'growth' must be \"double\""),
        ('[division]\nperiod = "volume"', "'period' must stay the same"),
        ('[division]\nperiod = 1\ngrowth = "volume"', "'growth' must"),
        ('[division]\nperiod = 1\ngrowth = "Total"', "'growth' must"),
        ('[division]\nperiod = 1\nsplit = "even"', "'split' must be"),
        ('[division]\nperiod = 1\nkeep = ["Gen"]', "Did you mean 'Gene'?"),
        ("[[division]]\nperiod = 1\n[[division]]\nperiod = 2", "p.toml:3: division: a cell has one cycle"),
        ('[[delay]]\nrule = "Mork"\ntime = 1', "delay 1: no reaction comes from a rule named 'Mork'"),
        ("[[delay]]\nreaction = 99\ntime = 1", "there is no reaction 99"),
        ('[[delay]]\nrule = "Mark"', "give 'steps' or 'time'"),
        ('[[delay]]\nrule = "Mark"\nsteps = 2.5', "a whole number"),
        ('[[delay]]\nrule = "Mark"\ntime = -2', "'time' is -2"),
        ('[[delay]]\nrule = "Pair"\ntime = 1', "has 2 reactants"),
        ('[[delay]]\nrule = "Fed"\nsteps = 2', "steps need a constant rate"),
        ('[[delay]]\nrule = "Mark"\ntime = 1\n' * 2, "p.toml:4: delay 2"),
    ],
)
def test_a_bad_protocol_is_refused_before_the_run(simulate, protocol, message):
    outcome = simulate(protocol)
    assert outcome.status == 2 and message in outcome.err and "p.toml" in outcome.err
    assert not Path("out.h5").exists()


def test_a_bad_stop_condition_is_refused(simulate):
    outcome = simulate("", "--stop-when", "Totl > 3")
    assert outcome.status == 2 and "--stop-when" in outcome.err and "Did you mean 'Total'?" in outcome.err


def test_events_that_trigger_each_other_without_end_are_named(simulate):
    outcome = simulate(
        '[[event]]\nwhen = "A < 1"\nset = { A = 1 }\n[[event]]\nwhen = "A > 0"\nset = { A = 0 }'
    )
    assert outcome.status == 1 and "p.toml:" in outcome.err and "fires without end" in outcome.err
