import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

from stochcli.formats.load import load_model
from stochcli.formats.net.reader import read_net
from stochcli.formats.network_json import network_from_json, network_to_json
from stochcli.model.expressions import CLOCK, Expression, Lookup, number
from stochcli.model.network import Definition, Law
from tests.ensembles import FAILING
from tests.public_data import CASES, data_files


def test_every_kind_of_part_survives():
    network = read_net(FAILING.replace("1 0 1 k", "1 2 1 Hill k g 2").replace("X()", "$X()"), Path("ü.net"))
    table = Definition("table", Expression((CLOCK, Lookup((0.0, 0.1 + 0.2), (1.0, 5e-324), True))), 3)
    network = replace(network, functions=(*network.functions, table, Definition("inf", number(math.inf))))
    text = network_to_json(network)
    json.loads(text, parse_constant=pytest.fail)
    assert repr(network_from_json(text)) == repr(network)
    assert network_from_json(text).reactions[0].law is Law.HILL


def test_a_column_that_an_older_file_lacks_takes_its_default():
    network = read_net(FAILING, Path("m.net"))
    document = json.loads(network_to_json(network))
    del document["species"]["unexpanded"]
    assert network_from_json(json.dumps(document)) == network


@pytest.mark.parametrize(
    "path",
    [
        *sorted(set(CASES.glob("*.net")) - {CASES / "misspelt_block.net"}),
        *data_files("corpus/benchmarks/e*.net"),
    ],
    ids=lambda path: path.name,
)
def test_published_networks_survive(path):
    network = load_model(str(path)).network
    assert network_from_json(network_to_json(network)) == network
