import numpy as np
import pytest

from stochcli.ensemble.stored.provenance import Origin, header_of
from stochcli.errors import Interrupted
from stochcli.results.hdf5.writer import create
from tests.ensembles import arrays, describe


def test_a_new_file_is_blank_and_owns_its_space(tmp_path):
    run, path = describe(replicates=100_000), tmp_path / "a.h5"
    header = header_of(run, Origin())
    seen = []
    create(path, header, run.scan.values, lambda: seen.append(path.exists()))
    assert seen and not any(seen)
    result = arrays(path)
    assert np.isnan(result["observables"]).all() and not result["status"].any()
    np.testing.assert_equal(result["replicate"], np.arange(100_000))
    assert 0.98 * header.size < path.stat().st_size <= header.size


def test_giving_up_while_filling_leaves_the_old_file(tmp_path):
    def check_stop():
        raise Interrupted("", 2)

    run, path = describe(), tmp_path / "a.h5"
    path.write_text("old")
    with pytest.raises(Interrupted):
        create(path, header_of(run, Origin()), run.scan.values, check_stop)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
