import csv
import io
import json

import numpy as np
import pytest

from tests.result_files import write_result

DIFFERENCES = ("error of means", "normalised mean error", "normalised variance error", "histogram distance")


def normal(seed, mean=100.0, sd=10.0, shape=(1, 400, 3, 2)):
    return np.random.default_rng(seed).normal(mean, sd, shape)


@pytest.fixture
def compare(cli):
    def run(first, second, *arguments, **contents):
        write_result("a.h5", first, steps=np.full(first.shape[:2], 1000))
        write_result("b.h5", second, steps=np.full(second.shape[:2], 50), **contents)
        outcome = cli("compare", "a.h5", "b.h5", "--json", *arguments)
        assert outcome.status == 0, outcome.err
        return {(row["figure"], row["observable"].strip("()")): row for row in json.loads(outcome.out)}

    return run


def test_figures_follow_the_papers_formulas(compare):
    a, b = normal(1) * [1, 0.001], normal(2, 110, 20) * [1, 0.001]
    found = compare(a, b)
    (mean_a, mean_b), (var_a, var_b) = [x[0].mean(0) for x in (a, b)], [x[0].var(0, ddof=1) for x in (a, b)]
    each = np.abs(mean_b - mean_a).T / [mean_a[:, 0], [1, 1, 1]]  # the second mean is below 1
    expected = {
        ("error of means", "all"): each.mean(axis=1).sum(),
        ("error of means", "X1"): each[1].mean(),
        ("normalised mean error", "all"): np.abs(mean_b / mean_a - 1).mean(),
        ("normalised variance error", "all"): np.abs(var_b / var_a - 1).mean(),
        ("Van Valen coefficient, reference", "all"): np.sqrt(var_a.sum(1) / (mean_a**2).sum(1)).mean(),
        ("Van Valen coefficient, other", "all"): np.sqrt(var_b.sum(1) / (mean_b**2).sum(1)).mean(),
        ("effective scaling factor", "all"): 0.05,
        ("steps per replicate, other", "all"): 50,
    }
    assert {key: found[key]["value"] for key in expected} == pytest.approx(expected)
    assert {found[name, "all"]["verdict"] for name in (*DIFFERENCES, "Van Valen difference")} == {"differs"}


@pytest.mark.parametrize(("shift", "distance"), [(10, 0.383), (1000, 1)])
def test_histogram_distance_is_the_share_that_does_not_overlap(compare, shift, distance):
    found = compare(*(normal(seed, 100 + seed * shift, shape=(1, 20_000, 1, 1)) for seed in (0, 1)))
    assert found["histogram distance", "all"]["value"] == pytest.approx(distance, abs=0.015)


def test_the_noise_is_what_equal_ensembles_show(compare):
    """Each of 150 observables is a trial, with times that are all but one and the same."""
    a, b = (
        normal(s, shape=(1, n, 1, 150)) + normal(s + 2, 0, 1, (1, n, 4, 150)) for s, n in [(1, 300), (2, 900)]
    )
    found = compare(a, b)
    for name in DIFFERENCES:
        rows = [found[name, f"X{column}"] for column in range(150)]
        assert np.mean([r["value"] for r in rows]) == pytest.approx(
            np.mean([r["noise"] for r in rows]), rel=0.2
        )
        assert sum(row["verdict"] == "differs" for row in rows) <= 5


def test_constants_missing_values_and_pending_replicates(compare):
    a, b = normal(1) * [0, 1], normal(2) * [0, 1]
    b[0, :100, 2] = np.nan
    b[0, 300:] = 1e9
    found = compare(a, b, status=[[1] * 300 + [0] * 100])
    assert (
        found["error of means", "X0"]["value"] == 0 and found["normalised mean error", "X0"]["value"] is None
    )
    assert {found[name, "all"]["verdict"] for name in DIFFERENCES} == {"within noise"}


def test_a_rare_observable_does_not_drown_the_others_in_noise(compare):
    """A draw of the bootstrap may miss its one molecule, and then has a mean of all but 0."""
    a, b = normal(1) * [0, 1], normal(2, sd=100) * [0, 1]
    a[0, :3, :, 0] = b[0, :3, :, 0] = 1
    found = compare(a, b)
    assert found["normalised variance error", "all"]["verdict"] == "differs"
    # Each count has a relative sd of 3^-0.5, and a normal's mean size is 0.8 sd.
    assert found["normalised mean error", "X0"]["noise"] == pytest.approx(0.8 * (2 / 3) ** 0.5, rel=0.2)


def test_each_point_of_a_scan_is_compared(cli):
    write_result("a.h5", normal(1, shape=(2, 50, 2, 1)), scan={"k": [1, 2]})
    write_result("b.h5", normal(2, shape=(2, 50, 2, 1)) * [[[[1]]], [[[2]]]], scan={"k": [1, 2]})
    rows = list(csv.DictReader(io.StringIO(cli("compare", "a.h5", "b.h5", "--csv").out)))
    verdicts = [(row["point"], row["verdict"]) for row in rows if row["figure"] == "error of means"]
    assert sorted(set(verdicts)) == [("0", "within noise"), ("1", "differs")]
    assert "At k = 2:" in cli("compare", "a.h5", "b.h5").out


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ({"names": ["P", "Q"]}, "no observable in common"),
        ({"times": [0, 0.3, 0.7]}, "no output time"),
        ({"status": np.zeros((1, 400), np.int8)}, "no finished replicate"),
    ],
)
def test_results_that_cannot_be_compared_are_refused(cli, contents, words):
    write_result("a.h5", normal(1))
    write_result("b.h5", normal(2), **contents)
    outcome = cli("compare", "a.h5", "b.h5")
    assert outcome.status == 2 and words in outcome.err


def test_the_exact_result_is_the_reference_whichever_comes_first(cli):
    for method in ("ssa", "tau-leap"):
        cli("simulate", "crystallization", "--method", method, "--replicates", 40, "--seed", 1, "-o", method)
    outcome = cli("compare", "tau-leap", "ssa", "--timing", "--time", 100)
    assert outcome.out.startswith("reference: ssa") and "seconds per replicate, other" in outcome.out
    assert any(line.split()[3:4] == ["A"] and "differs" in line for line in outcome.out.splitlines())
