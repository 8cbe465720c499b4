from dataclasses import replace

import pytest

from stochcli.formats.bngl.writer import bngl_lines
from stochcli.formats.load import load_model
from stochcli.model.expressions import number
from tests.networks import differences, generate
from tests.public_data import data_files

INTRICATE = ("catalysis", "heise", "localfunc", "Motivating_example_cBNGL")


@pytest.mark.parametrize(
    "name",
    ["receptor_dimers", "nuclear_shuttle"]
    + [str(path) for name in INTRICATE for path in data_files(f"corpus/bngl/{name}/model.bngl")],
)
@pytest.mark.filterwarnings("ignore::stochcli.errors.StochsimWarning")
def test_a_written_model_gives_the_same_network_from_its_seeds_or_from_all_its_species(name):
    loaded = load_model(name)
    for species in (None, loaded.network.species):
        assert not differences(generate("".join(bngl_lines(loaded.bngl.model, species))), loaded.network)


def test_a_changed_parameter_is_written():
    model = load_model("receptor_dimers").bngl.model
    first, *others = model.parameters
    assert "  ligands 7\n" in bngl_lines(
        replace(model, parameters=(first._replace(expression=number(7)), *others))
    )
