import numpy as np
import pytest

from stochcli.errors import InputError
from stochcli.formats.gdat import GDAT, SCAN, read_table, species_columns
from tests.public_data import data_files


@pytest.mark.parametrize("layout", [GDAT, SCAN])
def test_a_table_written_in_pieces_reads_back(tmp_path, layout):
    names = ["a_first_name_wider_than_its_column", *species_columns(2)]
    path = tmp_path / "table"
    path.write_text(layout.header(names) + layout.rows([0], [[1, -2.5]]) + layout.rows([1], [[1e-300, 7]]))
    table = read_table(path)
    assert table.names == (names[0], "S1", "S2")
    np.testing.assert_array_equal(table.values, [[0, 1, -2.5], [1, 1e-300, 7]])


@pytest.mark.parametrize(
    "path", data_files("corpus/bngl/mwc/actions/*.scan") + data_files("corpus/bngl/f*/actions/model.gdat")
)
def test_bionetgens_files_are_reproduced_to_the_byte(path):
    layout = SCAN if path.suffix == ".scan" else GDAT
    names, values = read_table(path)
    assert layout.header(names) + layout.rows(values[:, 0], values[:, 1:]) == path.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [("", ":1: a table must"), ("# time A\n0 1\n1", ":3: this row has 1"), ("# time A\n0 x", ":2: this row")],
)
def test_a_bad_table_is_refused_at_its_line(tmp_path, text, message):
    (tmp_path / "bad.gdat").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "bad.gdat")
