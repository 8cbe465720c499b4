"""The cases of growth, division and delay, each with the command and the answer in its head."""

import shlex
import shutil
from pathlib import Path

import h5py
import pytest

import stochsim
from tests.public_data import CASES


@pytest.fixture
def simulate(cli, tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)

    def run(command):
        outcome = cli("simulate", *shlex.split(command), "--seed", 1, "-j", 1, "-o", "r.h5", "--overwrite")
        assert outcome.status == 0 and "warning" not in outcome.err, outcome.err
        with stochsim.open_result("r.h5") as result:
            return {name: result[name][..., -1] for name in result.observables}

    return run


@pytest.mark.parametrize(
    ("command", "means"),
    [
        ("growth_function.bngl --protocol growth_function.toml --t-end 1", {"M": 100, "P": 100}),
        ("volume_in_rate.bngl --protocol growth.toml --times 9.999", {"M": 338.99}),
        (
            "growing_cell.xml --protocol growth.toml --times 9.999",
            {"Linear": 99.99, "NearlyLinear": 99.99, "Repressed": 514.22, "Saturated": 144.25},
        ),
        ("birth_death --protocol at_division.toml --times 55 --observe X0", {"X0": 5}),
    ],
)
def test_the_mean_is_right(simulate, command, means):
    solved, sampled = simulate(f"{command} --method ode"), simulate(f"{command} --replicates 500")
    for name, mean in means.items():
        assert solved[name].item() == pytest.approx(mean, abs=0.005)
        assert sampled[name].mean() == pytest.approx(mean, abs=4 * sampled[name].std() / 500**0.5)


def test_a_gene_that_would_be_lost_is_refused_with_the_remedy(cli, simulate):
    command = "gene_lost.bngl --protocol gene_lost.toml --times 105 --replicates 200"
    status, _, err = cli("simulate", *command.split())
    assert status == 2 and "gene_lost.toml:2:" in err and "add \"G()\" to 'keep'" in err
    Path("gene_lost.toml").write_text(Path("gene_lost.toml").read_text().replace("G(s~off)", "G()"))
    assert (simulate(command)["Gene"] == 1).all()


def test_a_delayed_gene_follows_its_rate(simulate):
    made = simulate(
        "delayed_gene.bngl --protocol delayed_gene.toml --times 9 --scan k=1,10 --replicates 2000"
    )
    assert made["M"].mean(axis=-1) == pytest.approx([7, 70], abs=0.5)
    assert made["M"].var(axis=-1) == pytest.approx([7, 70], rel=0.15)


@pytest.mark.parametrize(
    ("command", "change"),
    [
        ("growth_function.bngl --protocol growth_function.toml", "rule _R1) read counts"),
        ("growing_cell.xml --protocol growth.toml", "rule b) read counts"),
        ("delayed_gene.bngl --protocol delayed_gene.toml", "rule Transcribe) ignored its rate"),
        ("birth_death --protocol at_division.toml --observe X0", "never saw the volume of division"),
        ("birth_death --protocol growth.toml --stop-when volume>=2", "never saw the volume of division"),
        ("birth_death --protocol growth.toml --stop-when volume>1.5", ""),
        ("growth_function.bngl --protocol unscaled.toml", ""),
        ("growth_function.bngl", ""),
    ],
)
def test_a_result_of_the_first_release_is_repeated_only_if_it_means_the_same(cli, simulate, command, change):
    Path("unscaled.toml").write_text('[division]\nperiod = 1\nunscaled = "_R1"')
    simulate(f"{command} --t-end 3")
    assert cli("rerun", "r.h5", "-o", "new.h5").status == 0
    with h5py.File("r.h5", "r+") as file:
        file.attrs["stochsim_version"] = "0.1.0"
    status, _, err = cli("rerun", "r.h5", "-o", "old.h5")
    assert status == 2 * bool(change) and change in err and Path("old.h5").exists() != bool(change)
