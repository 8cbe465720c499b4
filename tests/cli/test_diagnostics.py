"""What a run tells of its approximations: stored factors and classes, their plot, and warnings."""

import h5py
import numpy as np
import pytest

RUN = ("--seed", 1, "--replicates", 3, "--n-steps", 10, "--diagnostics", "-o", "r.h5")


def read(name, path="r.h5"):
    with h5py.File(path) as file:
        return file[name][...]


def test_partial_scaling_factors_follow_from_the_counts(cli):
    cli("simulate", "decaying_dimerizing", "--method", "psa", "--poplevel", 300, "--save-species", *RUN)
    s1, s2, s3 = np.moveaxis(read("amounts"), -1, 0)
    smallest = np.stack([s1, np.minimum(s1, s2), np.minimum(s1, s2), np.minimum(s2, s3)], axis=-1)
    assert np.array_equal(read("diagnostics"), 1 / np.maximum(1, smallest // 300))
    assert read("reaction")[3].startswith(b"reaction 4 (S2() -> S3()")


def test_standard_scaling_has_one_factor(cli):
    cli("simulate", "decaying_dimerizing", "--method", "scaled", "--scale", 0.25, *RUN)
    assert (read("diagnostics") == 0.25).all()


@pytest.mark.parametrize(("method", "fast"), [("tau-leap", {2}), ("pla", {3, 4}), ("hybrid", {3})])
def test_classes_are_stored_and_change_no_number(cli, method, fast):
    model = ("crystallization", "--method", method, "--set", "A0=1e7", "--set", "C0=1")
    cli("simulate", *model, *RUN)
    cli("simulate", *model, *RUN[:-3], "-o", "plain.h5")
    classes = read("diagnostics")
    assert (
        set(classes[:, :, 1:, 0].flat) <= fast and (classes[..., 1] == 1).all() and np.isfinite(classes).all()
    )
    assert np.array_equal(read("observables"), read("observables", "plain.h5"))


def test_diagnostics_pass_through_merge_and_rerun(cli):
    run = ("simulate", "clustering", "--method", "pla", "--t-end", 2, *RUN[:-1])
    cli(*run, "r.h5")
    for shard in range(2):
        cli(*run, f"{shard}.h5", "--shard", f"{shard}/2")
    cli("merge", "0.h5", "1.h5", "-o", "merged.h5")
    cli("rerun", "r.h5", "-o", "again.h5")
    assert np.array_equal(read("diagnostics"), read("diagnostics", "merged.h5"))
    assert np.array_equal(read("diagnostics"), read("diagnostics", "again.h5"))


@pytest.mark.parametrize(
    ("method", "kind", "words"),
    [("pla", (), "Langevin"), ("psa", ("--kind", "diagnostics"), "scaling factor")],
)
def test_plot_draws_them(cli, tmp_path, method, kind, words):
    cli("simulate", "decaying_dimerizing", "--method", method, *RUN)
    assert cli("plot", "r.h5", *kind, "-o", "f.svg").status == 0
    assert words in (tmp_path / "f.svg").read_text()


def test_an_exact_method_has_none(cli):
    outcome = cli("simulate", "birth_death", *RUN)
    assert outcome.status == 2 and "psa" in outcome.err


@pytest.mark.parametrize(
    ("options", "words", "remedy"),
    [
        (("--method", "pla"), "Add --keep-noise", ("--keep-noise",)),
        (("--method", "hybrid", "--dt", 25), "unstable", ("--dt", 1)),
    ],
)
def test_a_warning_follows_the_run_until_its_remedy_is_taken(cli, options, words, remedy):
    run = (
        "simulate",
        "birth_death",
        "--set",
        "synthesis=1e7",
        "--t-end",
        100,
        "--n-steps",
        1,
        *options,
        "-q",
    )
    outcome = cli(*run, "--seed", 1, "-o", "r.h5")
    assert outcome.status == 0 and words in outcome.err and words in cli("info", "r.h5").out
    assert cli(*run, *remedy, "--seed", 1, "-o", "mended.h5").err == ""
