import re

from stochcli.datasets import DATASETS
from stochcli.engines.interface import Failure
from stochcli.results.hdf5 import layout
from tests.ensembles import ROOT

PAGE = (ROOT / "docs" / "result-format.md").read_text()
ROWS = [[cell.strip() for cell in line.split("|")[1:]] for line in PAGE.splitlines() if line.startswith("|")]
NAMED = {name: row for row in reversed(ROWS) for name in re.findall(r"`(\w+)`", row[0])}


def test_the_manual_gives_every_dataset_its_axes_and_type():
    for name, dataset in DATASETS.items():
        assert NAMED[name][1:3] == [", ".join(dataset.axes), dataset.blank.dtype.name]
        assert NAMED.keys() >= set(dataset.axes)


def test_the_manual_lists_every_attribute_and_failure():
    attributes = {value for name, value in vars(layout.Attribute).items() if name.isupper()}
    assert NAMED.keys() >= attributes == layout.ATTRIBUTE_KINDS.keys()
    assert {int(code) for row in ROWS if row[0][:1].isdigit() for code in row[0].split(",")} == set(Failure)
