import numpy as np
import pytest

from stochcli.formats.tables.gdat import GDAT, SCAN, species_columns
from tests.gdat_tables import read_table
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
