import io

import numpy as np
import pandas as pd
import pytest

from stochcli.results.reader import Result
from stochcli.results.tables import export
from tests.gdat_tables import read_table
from tests.result_files import counts, write_result


@pytest.fixture
def values(tmp_path):
    """A shard in which replicate 3 of point 0 stopped after two rows, and 5 of point 1 is pending."""
    values = counts(2, 3, 4, 2) + np.array([5000000001, 1 / 3])
    values[0, 1, 2:] = np.nan
    write_result(
        tmp_path / "r.h5",
        values,
        names=["A(x,y)", "B"],
        scan={"value": [0.5, 2]},
        replicate=[1, 3, 5],
        status=np.array([[1, 2, 1], [1, 1, 0]], np.int8),
        species=["P()", "Q()"],
        amounts=values + 1,
    )
    return values


@pytest.mark.parametrize("memory", [1, 5, 20, 2**17])
def test_csv_holds_what_was_simulated_whatever_the_memory(cli, monkeypatch, values, memory):
    monkeypatch.setattr(export, "_SLICE_VALUES", memory)
    table = pd.read_csv(io.StringIO(cli("export", "r.h5").out), converters={"value": float})
    assert list(table) == ["point", "scan_value", "replicate", "status", "time", "observable", "value"]
    assert table.iloc[8].tolist() == [0, 0.5, 3, "stopped", 0, "A(x,y)", values[0, 1, 0, 0]]
    values[1, 2] = np.nan
    np.testing.assert_array_equal(table["value"], values[~np.isnan(values)])
    with Result("r.h5") as result:
        pd.testing.assert_frame_equal(table, result.to_pandas(), check_dtype=False)


def test_a_slice_goes_to_a_file_that_is_then_kept(cli, tmp_path, values):
    arguments = ["export", "r.h5", "-o", "t.csv", "--point", 0, "--time", 1, "--observable", "A(x,y)"]
    assert cli(*arguments, "--replicate", "2-9").status == 0
    assert (tmp_path / "t.csv").read_text().splitlines()[1:] == [
        f'0,0.5,3,stopped,1,"A(x,y)",{values[0, 1, 1, 0]:.0f}',
        f'0,0.5,5,done,1,"A(x,y)",{values[0, 2, 1, 0]:.0f}',
    ]
    assert "--overwrite" in cli(*arguments).err
    assert cli(*arguments, "--overwrite").status == 0
    assert len(pd.read_csv("t.csv")) == 3


def test_names_stay_text_in_a_spreadsheet(cli):
    write_result("r.h5", [[[[-1]]]], names=["=SUM(A1)"], scan={"@k": [-2]})
    header, row = cli("export", "r.h5").out.splitlines()
    assert (header[:10], row) == ("point,'@k,", "0,-2,0,done,0,'=SUM(A1),-1")


def test_a_table_for_each_finished_replicate(cli, tmp_path, values):
    assert cli("export", "r.h5", "-o", "t_{point}_{replicate}.gdat").status == 0
    assert sorted(path.stem[2:] for path in tmp_path.glob("*.gdat")) == ["0_1", "0_3", "0_5", "1_1", "1_3"]
    names, rows = read_table(tmp_path / "t_0_3.gdat")
    assert names == ("time", "A(x,y)", "B")
    np.testing.assert_allclose(rows, np.column_stack([[0, 1], values[0, 1, :2]]), rtol=1e-12)


def test_the_mean_of_the_species_as_cdat(cli, tmp_path, values):
    assert cli("export", "r.h5", "-o", "t.cdat", "--point", 1, "--mean").status == 0
    names, rows = read_table(tmp_path / "t.cdat")
    assert names == ("time", "S1", "S2")
    np.testing.assert_allclose(rows[:, 1:], values[1, :2].mean(axis=0) + 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o t.gdat", "{point}"),
        ("-o t.gdat --point 0", "{replicate}"),
        ("-o t.gdat --point 1 --replicate 5", "none of the chosen"),
        ("--replicate 2", "no replicate 2"),
        ("--replicate 3-1", "0-99"),
        ("--mean", "summary --csv"),
        ("-o r.h5 --overwrite", "must end in"),
    ],
)
def test_what_cannot_be_exported_is_refused(cli, tmp_path, values, arguments, message):
    outcome = cli("export", "r.h5", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert len(list(tmp_path.iterdir())) == 1
