"""No molecule is lost between actions: not by rounding, and not under a smaller network."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.linalg

from stochcli.actions.state.rounding import Rounding, kept_totals, random_numbers_needed
from stochcli.model.conservation import conservation_laws, net_changes
from tests.actions.decay import column, run
from tests.engines.running import network
from tests.ensembles import assert_same
from tests.gdat_tables import read_table
from tests.public_data import CASES

# One gene, and a repressor that binds it as a dimer.
GENE = """\
begin parameters
  loss 0
  bind 0.3
end parameters
begin seed species
  G(r) 1
  R(d,g) 9
  $Fuel() 3
end seed species
begin observables
  Molecules Genes G()
  Molecules Repressors R()
  Molecules Bound G(r!+)
  Molecules Monomers R(d)
  Molecules Fuel Fuel()
end observables
begin reaction rules
  R(d,g) + R(d,g) <-> R(d!1,g).R(d!1,g) 0.2, 1
  R(d!1,g).R(d!1,g) + G(r) <-> R(d!1,g!2).R(d!1,g).G(r!2) bind, 1
  R(d,g) -> 0 loss
  G(r) -> 0 loss
end reaction rules
"""
RELAX = 'simulate_ode({t_end=>20,suffix=>"ode"})'
SAMPLE = "simulate_ssa({t_end=>1,n_steps=>1})"


def first_rows(path="m.h5"):
    with h5py.File(path) as file:
        return file["observables"][:, :, 0]


def assert_means(counts, means):
    error = counts.std(axis=0) / np.sqrt(len(counts))
    assert (np.abs(counts.mean(axis=0) - means) <= 4 * error + 1e-6).all()


def draws(totals, amounts, count=20_000):
    totals = np.array(totals, np.int64).reshape(-1, len(amounts))
    uniforms = np.random.default_rng(1).random((count, random_numbers_needed(totals)))
    counts = Rounding(totals, np.array(amounts, float)).draw(uniforms)
    assert (counts >= 0).all() and (counts % 1 == 0).all()
    return counts


def test_the_case_of_one_molecule(cli):
    outcome = cli("run", CASES / "ode_then_ssa.bngl", "--replicates", 300, "--seed", 1)
    assert outcome.status == 0 and "warning" not in outcome.err
    (start,) = first_rows("ode_then_ssa.h5")
    assert (start[:, 0] == 1).all()
    assert_means(start, [1, 1 / 3])


@pytest.mark.parametrize(
    ("between", "options"),
    [
        ([], []),
        ([], ["--scan", "bind=0.3,0.3"]),
        (['addConcentration("$Fuel()",0)'], ["--scan", "bind=0.3"]),
        (["saveConcentrations()", "resetConcentrations()"], []),
        (['simulate_ssa({t_end=>1,suffix=>"a"})', RELAX], []),
    ],
)
def test_totals_and_means_are_kept(cli, between, options):
    count = 60 if any("simulate" in action for action in between) else 1500
    run(cli, RELAX, *between, SAMPLE, model=GENE, options=["--replicates", count, "--seed", 1, *options])
    with h5py.File("m_ode.h5") as file:
        means = file["observables"][0, 0, -1]
    for start in first_rows():
        assert (start[:, [0, 1, 4]] == [1, 9, 3]).all() and 0.2 < means[2] < 0.8
        assert_means(start, means)


@pytest.mark.parametrize("in_one_run", [True, False])
@pytest.mark.parametrize(
    "reading",
    [
        ['readFile({file=>"m_saved.net"})', SAMPLE],
        ["generate_network()", 'readFile({file=>"m_saved.net",blocks=>["species"]})', SAMPLE],
        ['simulate_ssa({netfile=>"m_saved.net",t_end=>1,n_steps=>1})'],
    ],
)
def test_totals_and_means_are_kept_through_a_net_file(cli, reading, in_one_run):
    saving = [RELAX, 'writeNetwork({suffix=>"saved"})', "resetConcentrations()"]
    if not in_one_run:
        run(cli, *saving, model=GENE)
    run(cli, *saving * in_one_run, *reading, model=GENE, options=["--replicates", 500, "--seed", 1])
    (start,) = first_rows()
    assert (start[:, [0, 1, 4]] == [1, 9, 3]).all()
    assert_means(start, read_table(Path("m_ode.gdat")).values[-1, 1:])


def test_the_seeds_of_a_net_file_are_rounded_to_the_nearest(cli):
    saving = ["generate_network()", 'setConcentration("R(d,g)",7.6)', 'writeNetwork({suffix=>"seeds"})']
    reading = ['readFile({file=>"m_seeds.net"})', SAMPLE]
    assert "from 7.6 to 8" in run(cli, *saving, *reading, model=GENE, options=["--replicates", 20])
    assert (first_rows()[0, :, 1] == 8).all()


def test_a_lone_replicate_keeps_its_totals_and_repeats(cli):
    for seed in range(4):
        run(cli, RELAX, SAMPLE, model=GENE, options=["--seed", seed, "--overwrite"])
        assert column("m.gdat", "Genes")[0] == 1 and column("m.gdat", "Repressors")[0] == 9
    assert cli("rerun", "m.h5", "-o", "again.h5").status == 0
    assert_same("m.h5", "again.h5")


def test_a_gene_that_may_be_lost_is_never_doubled(cli):
    options = ["--replicates", 1500, "--seed", 1, "--set", "loss=0.01"]
    run(cli, RELAX, SAMPLE, model=GENE, options=options)
    genes = first_rows()[0, :, :1]
    assert set(genes.ravel()) == {0, 1}
    assert_means(genes, column("m_ode.gdat", "Genes")[-1])


def test_a_replicate_rounds_alike_in_a_shard(cli):
    options = ["--replicates", 30, "--seed", 1]
    run(cli, RELAX, SAMPLE, model=GENE, options=options)
    run(cli, RELAX, SAMPLE, model=GENE, options=[*options, "--shard", "1/3"])
    assert np.array_equal(first_rows("m.shard-1-of-3.h5"), first_rows()[:, 1::3])


def test_scaled_counts_keep_their_totals_too(cli):
    scaled = 'simulate({method=>"scaled",scale=>0.25,t_end=>1,n_steps=>1})'
    model = GENE.replace("G(r) 1", "G(r) 4").replace(" 9", " 40").replace("() 3", "() 4")
    run(cli, RELAX, 'simulate_ssa({t_end=>1,suffix=>"a"})', scaled, model=model, options=["--replicates", 40])
    assert (first_rows()[0, :, :2] == [4, 40]).all()


def test_the_seeds_are_still_rounded_to_the_nearest(cli):
    model = GENE.replace(" 9", " 8.7")
    err = run(cli, RELAX, "resetConcentrations()", SAMPLE, model=model, options=["--replicates", 20])
    assert "from 8.7 to 9" in err and (first_rows()[0, :, 1] == 9).all()


@pytest.mark.parametrize(
    ("totals", "amounts"),
    [
        ([], [0.2, 3.7]),
        ([1, 2], [33.3, 33.35]),
        ([1, 2], [0.4, 49.8]),
        ([1, -1], [5.3, 2.3]),
        ([[1, 0, 1], [0, 1, 1]], [0.3, 0.3, 0.7]),
        ([[1, 0, 1], [0, 1, 1]], [1e9 + 0.25, 5.25, 0.75]),
        ([[1, 1, 1, 0], [0, 1, 2, 1]], [0.5, 0.2, 0.3, 9.2]),
        ([1, 10, 100], [250.5, 1.25, 0.37]),
    ],
)
def test_rounding_keeps_totals_and_means(totals, amounts):
    counts, weights = draws(totals, amounts), np.reshape(totals, (-1, len(amounts))).T
    assert (counts @ weights == np.rint(amounts @ weights)).all()
    assert_means(counts, amounts)
    with pytest.raises(AssertionError):
        assert_means(counts, [*amounts[:-1], amounts[-1] + 0.03])


@pytest.mark.parametrize("amounts", [[0.4, 50.3], [0, 50.5]])
def test_the_total_goes_first_where_no_rounding_keeps_both(amounts):
    assert (draws([1, 2], amounts, 50) == [1, 50]).all()


def test_two_genes_are_rounded_independently():
    counts = draws([[1, 1, 0, 0], [0, 0, 1, 1]], [0.5] * 4)
    assert abs(np.corrcoef(counts[:, 0], counts[:, 2])[0, 1]) < 0.03


@pytest.mark.parametrize("seed", range(25))
def test_the_conservation_laws_span_the_left_null_space(seed):
    random, names = np.random.default_rng(seed), [f"S{i}" for i in range(8)]
    sides = [" + ".join(random.choice(names, random.integers(1, 4))) for _ in range(12)]
    model = network(dict.fromkeys(names, 1), *(f"{a} -> {b} @ 1" for a, b in zip(sides[::2], sides[1::2])))
    changes = net_changes(model)
    changed = sorted({species for change in changes for species in change})
    matrix, laws = (
        np.array([[each.get(species, 0) for species in changed] for each in sparse]).reshape(-1, len(changed))
        for sparse in (changes, conservation_laws(changes))
    )
    assert not (matrix @ laws.T).any()
    assert len(laws) == scipy.linalg.null_space(matrix).shape[1]
    assert not len(laws) or np.linalg.matrix_rank(laws) == len(laws)
    assert not (kept_totals(model, changes)[:, changed] @ matrix.T).any()


def test_the_case_of_a_smaller_network(cli):
    outcome = cli("run", CASES / "lost_species.bngl")
    assert outcome.status == 2 and "lost_species.bngl:" in outcome.err and "this network lacks" in outcome.err
    assert Path("lost_species.gdat").exists() and not Path("lost_species_second.gdat").exists()


@pytest.mark.parametrize("replicates", [1, 5])
@pytest.mark.parametrize(("bind", "status"), [(0, 0), (1000, 2)])
def test_a_smaller_network_is_refused_only_if_molecules_are_left_outside_it(cli, replicates, bind, status):
    actions = ["simulate_ssa({t_end=>5})", "generate_network({overwrite=>1,max_agg=>2})", SAMPLE]
    options = ["--replicates", replicates, "--seed", 1, "--set", f"bind={bind}"]
    assert ("lacks" in run(cli, *actions, model=GENE, options=options, status=status)) == bool(status)


SMALLER = "generate_network({overwrite=>1,max_agg=>2})"


@pytest.mark.parametrize("action", ["writeNetwork", "writeModel", "writeSBML"])
def test_a_smaller_network_is_not_written_with_some_of_the_molecules(cli, action):
    written = f'{action}({{suffix=>"small"}})'
    assert "this network lacks" in run(cli, RELAX, SMALLER, written, model=GENE, status=2)
    assert not list(Path().glob("m_small.*"))
    run(cli, RELAX, SMALLER, "resetConcentrations()", written, model=GENE, options=["--overwrite"])
    assert len(list(Path().glob("m_small.*"))) == 1


def test_the_file_of_a_smaller_network_holds_the_seeds(cli):
    assert "the seeds' amounts" in run(cli, RELAX, SMALLER, model=GENE)
    assert cli("simulate", "m.net", "--t-end", 1, "-o", "small.h5").status == 0
    assert first_rows("small.h5")[0, 0, :2].tolist() == [1, 9]


def test_a_continuation_on_a_larger_network_keeps_the_earlier_rows(cli):
    def stage(end):
        return f'simulate({{method=>"ode",t_end=>{end},n_steps=>1,continue=>1}})'

    larger = "generate_network({overwrite=>1})"
    for options in ([], ["--overwrite"]):
        err = run(
            cli,
            stage(1),
            SMALLER,
            "resetConcentrations()",
            stage(2),
            larger,
            stage(3),
            stage(4),
            model=GENE,
            options=options,
        )
        assert "begins m.3.cdat" in err and "warning" not in err
    assert column("m.gdat", "time").tolist() == [0, 1, 2, 3, 4]
    assert column("m.gdat", "Genes") == pytest.approx([1] * 5)
    times = [column(f"m{number}.cdat", "time").tolist() for number in ("", ".2", ".3")]
    assert times == [[0, 1], [2], [3, 4]]
    with h5py.File("m.3.h5") as result:
        assert result["amounts"][0, 0, :, -1] == pytest.approx(read_table(Path("m.3.cdat")).values[:, -1])


def test_a_continuation_with_other_observables_keeps_the_earlier_table(cli):
    Path("other.bngl").write_text("begin observables\n Species Dimers R(d!1).R(d!1)\nend observables\n")
    later = ['readFile({file=>"other.bngl"})', "simulate_ode({t_end=>2,n_steps=>1,continue=>1})"]
    run(cli, SMALLER, "simulate_ode({t_end=>1,n_steps=>1})", *later, model=GENE)
    assert column("m.gdat", "time").tolist() == [0, 1] and column("m.2.gdat", "Dimers")[0] > 0
