"""The BNGL files of tests/cases, each against the answer that its header derives."""

import math

import h5py
import pytest

from tests.public_data import CASES

# The end time, the number of steps, the words of a warning, and each observable's mean and sd at the end.
ANSWERS = [
    ("clashing_names", 2, 10, "", {"x": (15.1709, 3.89498)}),
    ("fixed_species", 2, 10, "", {"Prod": (12.6424, 3.55562), "Source": (4, 0), "Waste": (0, 0)}),
    ("function_dependency", 2, 10, "", {"Msg": (34.0601, 20.7453)}),
    ("homodimer_propensity", 1, 10, "", {"Dimers": (0.698806, 0.458776)}),
    ("leap_exhaustion", 20, 20, "", {"Free": (0, 0), "TotalA": (5003, 0), "TotalB": (3001, 0)}),
    ("network_cap", 1, 10, "", {"Units": (37.9272, 3.52528)}),
    ("non_integer_count", 50, 10, "B() from 7.6", {"FromA": (29, 0), "FromB": (8, 0), "Left": (0, 0)}),
    ("power_precedence", 1, 10, "(-3)^2", {"Neg": (29, 0), "Tower": (64, 0), "Half": (5, 0)}),
    ("time_dependent_rate", 2, 1, "", {"Made": (16, 4)}),
    ("time_dependent_rate", 2, 100, "", {"Made": (16, 4)}),
    ("total_rate", 2, 10, "TotalRate", {"Moved": (8, 2.82843)}),
    ("zero_total_propensity", 1000, 10, "", {"Done": (15, 0), "Left": (0, 0)}),
]


@pytest.mark.parametrize(
    ("case", "end", "steps", "warning", "answers"), ANSWERS, ids=[row[0] for row in ANSWERS]
)
def test_a_case_gives_its_answer(cli, case, end, steps, warning, answers):
    replicates = 4000 if any(sd for _, sd in answers.values()) else 200
    options = ["--t-end", end, "--n-steps", steps, "--replicates", replicates, "--seed", 1, "--jobs", 1]
    options += ["--as-bionetgen"] * (case == "power_precedence")
    status, _, err = cli("simulate", CASES / f"{case}.bngl", "-o", "r.h5", *options)
    assert status == 0 and warning in err and ("warning" in err) == bool(warning)
    with h5py.File("r.h5") as result:
        last = dict(zip(result["observable"].asstr(), result["observables"][0, :, steps].T))
    for name, (mean, sd) in answers.items():
        assert abs(last[name].mean() - mean) <= 4 * sd / math.sqrt(replicates)
        assert last[name].std(ddof=1) == pytest.approx(sd, rel=0.05)


def test_a_negative_rate_is_refused_by_name(cli, tmp_path):
    status, _, err = cli("simulate", CASES / "negative_rate.bngl", "--t-end", 1)
    assert status == 2 and "negative_rate.bngl:10" in err and "'knet' is -0.3" in err
    assert not list(tmp_path.iterdir())
