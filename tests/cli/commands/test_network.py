import gzip

import h5py
import pytest

from stochcli.formats.load import load_model
from tests.networks import bngl, differences
from tests.public_data import CASES


def test_the_network_is_written_under_the_name_of_the_model(cli, tmp_path):
    status, out, err = cli("network", "receptor_dimers")
    assert (status, out, err) == (0, "", "Wrote receptor_dimers.net: 14 species, 36 reactions.\n")
    assert not differences(load_model("receptor_dimers.net").network, load_model("receptor_dimers").network)
    assert (
        cli("network", "receptor_dimers.net", "-o", "-").out == (tmp_path / "receptor_dimers.net").read_text()
    )


def test_a_name_ending_in_gz_is_compressed(cli, tmp_path):
    for _ in range(2):
        assert cli("network", "nuclear_shuttle", "-o", "n.net.gz").status == 0
    assert b"k_capture/nucleus_volume" in gzip.decompress((tmp_path / "n.net.gz").read_bytes())


def test_only_a_network_of_our_own_is_replaced_unasked(cli, tmp_path):
    (tmp_path / "out.net").write_text("# edited by hand\n")
    refused = cli("network", "receptor_dimers", "-o", "out.net")
    assert refused.status == 2 and "--overwrite" in refused.err
    assert (tmp_path / "out.net").read_text() == "# edited by hand\n"
    assert cli("network", "receptor_dimers", "-o", "out.net", "--overwrite").status == 0
    assert cli("network", "nuclear_shuttle", "-o", "out.net").status == 0
    assert "is an input" in cli("network", "out.net", "--overwrite").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no species"),
        ('readFile({file=>"other.bngl"})', "stochsim run"),
        (bngl(species="A(b!1) 1", rules="A(b) -> 0 q"), "dangles"),
        (bngl(species="A() 1/0"), "finite"),
    ],
)
def test_a_bad_model_leaves_nothing_behind(cli, tmp_path, text, message):
    (tmp_path / "m.bngl").write_text(text)
    status, _, err = cli("network", "m.bngl")
    assert status == 2 and message in err and err.startswith("error: m.bngl")
    assert [path.name for path in tmp_path.iterdir()] == ["m.bngl"]


def test_negative_values_get_a_warning_here_and_an_error_in_a_stochastic_run(cli, tmp_path):
    (tmp_path / "m.bngl").write_text(bngl(species="A() -5", rules="A() -> 0 1"))
    written, simulated = cli("network", "m.bngl"), cli("simulate", "m.bngl", "--t-end", 1)
    assert written.status == 0 and "warning: m.bngl:2: the amount of A() is -5" in written.err
    assert simulated.status == 2 and "error: m.bngl:2: the amount of A() is -5" in simulated.err


def test_total_rate_can_be_ignored(cli):
    honoured, ignored = (
        cli("network", CASES / "total_rate.bngl", "-o", "-", *f) for f in ([], ["--ignore-total-rate"])
    )
    assert "TotalRate" in honoured.err and "_totalRate1" in honoured.out
    assert not ignored.err and "_totalRate1" not in ignored.out


@pytest.mark.parametrize("command", ["network", "simulate", "check"])
def test_the_limit_on_reactions_is_adjustable(cli, command):
    status, _, err = cli(command, "receptor_dimers", "--max-reactions", 35)
    assert status == 2 and "passes the limit of 35 reactions" in err


def test_a_cut_network_is_reported_again_when_a_run_leaves_it(cli, tmp_path):
    (tmp_path / "m.bngl").write_text(
        (CASES / "network_cap.bngl").read_text().replace("max_stoich=>{M=>3}", "max_iter=>2")
    )
    assert "max_iter stopped the expansion" in cli("network", "m.bngl").err
    assert "never generated" in cli("simulate", "m.net", "--t-end", 5, "--seed", 1).err


def test_a_species_may_be_set_scanned_and_observed_in_any_spelling(cli):
    bound, free = "R(y~U,l!5,d).L(r!5)", "R(l,y~U,d)"
    options = ["--set", f"{bound}=7", "--scan", f"{free}=1,2", "--observe", f"{bound},{free}"]
    assert cli("simulate", "receptor_dimers", "-o", "r.h5", *options).status == 0
    with h5py.File("r.h5") as result:
        assert result["observables"][:, 0, 0].tolist() == [[7, 1], [7, 2]]
    twice = cli("simulate", "receptor_dimers", "--set", f"{free}=1", "--set", "R(d,l,y~U)=2")
    assert twice.status == 2 and "same species" in twice.err


def test_an_end_time_that_is_a_parameter_follows_it(cli, tmp_path):
    text = bngl('simulate({t_end=>"2*T",n_steps=>2})', parameters="T 1", species="A() 1")
    (tmp_path / "m.bngl").write_text(text)
    assert cli("simulate", "m.bngl", "--set", "T=3").status == 0
    with h5py.File("m.h5") as result:
        assert result["time"][:].tolist() == [0, 3, 6]


def test_no_heavy_library_is_imported(spawn):
    errors = spawn("network", "nuclear_shuttle", env={"PYTHONPROFILEIMPORTTIME": "1"}).communicate()[1]
    imported = {line.rpartition("|")[2].strip() for line in errors.splitlines()}
    assert "lark" in imported and not imported & {"numpy", "numba", "h5py", "matplotlib"}
