import csv
import io
import json

import h5py
import numpy as np
import pytest

from tests.result_files import counts, stopped_run, write_result


def rows_of(outcome):
    assert outcome.status == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


def test_csv_is_tidy_and_in_full_precision(cli):
    values = counts(2, 7, 3, 2) + 5000000001
    write_result("r.h5", values, scan={"k": [0.1, 1 / 3]}, times=[0, 0.1, 0.1 + 0.2])
    outcome = cli("summary", "r.h5", "--csv")
    rows = rows_of(outcome)
    assert outcome.err == ""
    assert ",".join(rows[0]) == "point,k,time,observable,n,mean,sd,se,q05,q25,q50,q75,q95,cv,fano"
    assert len(rows) == 12
    for row, (point, time, column) in zip(rows, np.ndindex(2, 3, 2)):
        sample = values[point, :, time, column]
        assert (int(row["point"]), row["observable"], row["n"]) == (point, f"X{column}", "7")
        assert (float(row["k"]), float(row["time"])) == ([0.1, 1 / 3][point], [0, 0.1, 0.1 + 0.2][time])
        assert (float(row["mean"]), int(row["q50"])) == (sample.mean(), np.median(sample))
        sd, mean = (sample - 5e9).std(ddof=1), sample.mean()
        spreads = [float(row[name]) for name in ("sd", "se", "cv", "fano")]
        assert spreads == pytest.approx([sd, sd / 7**0.5, sd / mean, sd**2 / mean], rel=1e-12, abs=0)


def test_unfinished_replicates_are_counted_and_named(cli):
    values = np.array([[1, 1], [3, np.nan], [5, np.nan], [99, 99]]).reshape(1, 4, 2, 1)
    write_result("r.h5", values, status=np.array([[1, 2, 3, 0]], np.int8))
    outcome = cli("summary", "r.h5", "--csv")
    assert [(row["n"], row["mean"], row["sd"]) for row in rows_of(outcome)] == [
        ("3", "3", "2"),
        ("1", "1", "NaN"),
    ]
    for words in ("not finished", "met the stop condition", "failed"):
        assert f"1 of 4 replicates {words}" in outcome.err


def test_a_shard_keeps_the_whole_runs_indices(cli):
    write_result("r.h5", counts(2, 3, 1, 1), scan={"k": [5, 7]}, point=[1, 3], attrs={"shard": "1/2"})
    outcome = cli("summary", "r.h5", "--csv", "--point", 3)
    assert [(row["point"], row["k"]) for row in rows_of(outcome)] == [("3", "7")]
    assert "shard 1/2" in outcome.err


def test_a_parameter_cannot_be_mistaken_for_a_statistic(cli):
    write_result("r.h5", counts(1, 3, 1, 1), scan={"n": [4], "scan_n": [5], "Time": [6]})
    (row,) = rows_of(cli("summary", "r.h5", "--csv"))
    assert [row[name] for name in ("n", "scan_scan_n", "scan_n", "scan_Time")] == ["3", "4", "5", "6"]


def test_names_stay_text(cli):
    names = ["=1+1", "@cell::A(x,y)", 'a"b', "\x1b[2J"]
    write_result("r.h5", counts(1, 2, 1, 4), names=names, scan={"-k%s": [-1]})
    rows = rows_of(cli("summary", "r.h5", "--csv"))
    assert [row["observable"] for row in rows[:3]] == ["'=1+1", "'@cell::A(x,y)", 'a"b']
    assert rows[0]["'-k%s"] == "-1"
    assert "\x1b" not in cli("summary", "r.h5").out
    assert [
        row["observable"] for row in json.loads(cli("summary", "r.h5", "--json").out)["statistics"]
    ] == names


def test_species_stand_in_for_observables_or_beside_them(cli):
    amounts = np.broadcast_to([10.0, 20.0], (1, 2, 1, 2))
    write_result("only.h5", np.empty((1, 2, 1, 0)), species=["A()", "B()"], amounts=amounts)
    write_result("both.h5", np.ones((1, 2, 1, 1)), species=["A()", "B()"], amounts=amounts)

    def means(*arguments):
        return [(row["observable"], row["mean"]) for row in rows_of(cli("summary", "--csv", *arguments))]

    assert means("only.h5") == means("both.h5", "--species") == [("A()", "10"), ("B()", "20")]
    assert means("both.h5", "--observable", "B()", "--observable", "X0") == [("B()", "20"), ("X0", "1")]


def test_choosing_points_times_and_quantiles(cli):
    write_result("r.h5", counts(4, 3, 5, 1), scan={"a": [1, 1, 2, 2], "b": [1 / 3, 1, 1 / 3, 1]})
    choices = "--point a=1 --point a=2 --point b=0.333333 --time 2.9 --time 0 --quantiles 0.975,0"
    outcome = cli("summary", "r.h5", "--csv", *choices.split())
    rows = rows_of(outcome)
    assert [row["point"] + row["time"] for row in rows] == ["00", "03", "20", "23"]
    assert [name for name in rows[0] if name.startswith("q")] == ["q00", "q97.5"]
    assert "nearest, 3" in outcome.err


def test_the_table_fits_a_terminal_and_says_what_it_left_out(cli):
    write_result("r.h5", counts(1, 9, 1001, 2))
    lines = cli("summary", "r.h5").out.splitlines()
    assert [line.split()[0] for line in lines[1:12]] == [str(time) for time in range(0, 1001, 100)]
    assert max(map(len, lines)) <= 80
    assert "11 of 1001 times" in lines[-1]


def test_first_passage_in_each_form(cli):
    ends = {"status": np.array([[2, 2, 2, 1, 0]], np.int8), "end_time": [[1, 2, 3, 4, np.nan]]}
    write_result("r.h5", counts(1, 5, 5, 1), **ends)
    (row,) = rows_of(cli("summary", "r.h5", "--first-passage", "--csv"))
    expected = {"n": "4", "stopped": "3", "censored": "1", "restricted_mean": "2.5", "q50": "2", "q95": "NaN"}
    assert row.items() >= expected.items()
    assert "Kaplan-Meier" in cli("summary", "r.h5").out
    document = json.loads(cli("summary", "r.h5", "--json").out)
    assert document["replicates"] == {"pending": 1, "done": 1, "stopped": 3, "failed": 0}
    assert (document["first_passage"][0]["q50"], document["first_passage"][0]["q95"]) == (2, None)


def test_a_deterministic_run_has_the_time_at_which_it_stopped(cli):
    write_result("r.h5", **stopped_run([[1.5], [10]]), scan={"k": [1, 2]}, attrs={"method": "ode"})
    outcome = cli("summary", "r.h5", "--first-passage")
    rows = [line.split() for line in outcome.out.splitlines()[1:]]
    assert rows == [["point", "k", "stopped_at"], ["0", "1", "1.5"], ["1", "2", "-"]]
    assert "1 of 2 runs met" in outcome.err


def test_a_condition_that_was_never_met_leaves_all_censored(cli):
    write_result("r.h5", counts(1, 5, 2, 1), **{"provenance/design": '{"stop": ["name", "X0"]}'})
    (row,) = json.loads(cli("summary", "r.h5", "--json").out)["first_passage"]
    assert (row["stopped"], row["censored"], row["q05"]) == (0, 5, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--observable x0", "Did you mean 'X0'"),
        ("--point 2", "from 0 to 1"),
        ("--point k=3", "nearest is 2"),
        ("--point j=1", "It scans k"),
        ("--point k=one", "not a number"),
        ("--point 0 --point k=2", "no point with"),
        ("--time 7", "from 0 to 2"),
        ("--time nan", "not a finite number"),
        ("--quantiles 50", "from 0 to 1"),
        ("--species", "--save-species"),
        ("--csv --json", "one of them"),
    ],
)
def test_a_bad_choice_is_refused(cli, arguments, message):
    write_result("r.h5", counts(2, 2, 3, 1), scan={"k": [1, 2]})
    outcome = cli("summary", "r.h5", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_text("begin model"), "not an HDF5 file"),
        (lambda path: h5py.File(path, "w").close(), "not a stochsim result"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path: write_result(path, counts(1, 2, 3, 1), attrs={"format_version": 99}), "Upgrade"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"TREE", b"????")), "damaged"),
        (lambda path: write_result(path, counts(1, 2, 3, 1), time=[0.0]), "does not fit"),
        (lambda path: write_result(path, counts(1, 2, 3, 1), status=[[1, 9]]), "unknown values"),
    ],
)
def test_a_file_that_cannot_be_read_is_explained(cli, tmp_path, spoil, message):
    spoil(write_result(tmp_path / "r.h5", counts(1, 2, 3, 1)))
    outcome = cli("summary", "r.h5")
    assert outcome.status == 2
    assert outcome.err.startswith("error: r.h5: ") and message in outcome.err


def test_the_table_of_a_deterministic_run_has_values_and_names_the_species_left_out(cli):
    species = {"species": ["A()"], "amounts": counts(1, 1, 1, 1)}
    write_result("r.h5", np.full((1, 1, 1, 1), 2.5), attrs={"method": "ode"}, **species)
    heading, row, *_, remark = cli("summary", "r.h5").out.splitlines()
    assert (heading.split(), row.split()) == (["time", "observable", "value"], ["0", "X0", "2.5"])
    assert "--species" in remark
