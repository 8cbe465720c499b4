import warnings
from pathlib import Path

import pytest

from stochcli.errors import InputError, StochsimWarning
from stochcli.formats.net.reader import read_net
from stochcli.model.binding import bind, whole_counts
from stochcli.model.compiler import compile_network
from stochcli.model.value_checks import check_values

COMPILED = compile_network(
    read_net(
        """begin parameters
        1 grow 0.7
        2 loss 0.5
        3 same 0.5
        4 net grow-loss
        5 share 0.29
        6 K 4
        end parameters
        begin species
        1 A() share*100
        2 $B() 7
        end species
        begin reactions
        1 1 1,1 2*net #Growth
        2 1 0 same
        3 1 0 Sat same K
        end reactions
        begin groups
        1 Cells 1
        end groups""",
        Path("m.net"),
    )
)


def check(settings, discrete=True):
    check_values(COMPILED, bind(COMPILED, settings), discrete=discrete, settings=settings)


def test_what_depends_on_a_setting_follows_it_and_nothing_else():
    table = bind(COMPILED, {"loss": 0.2, "share": 0.5, "B": 3})
    assert table.rate[:2].tolist() == pytest.approx([1.0, 0.5]) and table.initial.tolist() == [50, 3]
    assert bind(COMPILED, {"net": 4, "grow": 9}).rate[0] == 8


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"loss": 1},
            r"m.net:5: the rate of reaction 1 \(A.*Growth\) is -0.6, because 'net' is -0.3",
        ),
        ({"grow": float("nan")}, "m.net:2: .* 'net' is nan, because 'grow' is set to nan"),
        ({"K": -1}, "m.net:7: a constant in the rate law of reaction 3"),
        ({"share": -1}, r"m.net:6: the amount of A\(\) is -100, because 'share'"),
        ({"B()": 1e19}, r"m.net:11: the amount of B\(\) .* below 2\^63"),
        ({"lsos": 1}, "no parameter or species 'lsos'. Did you mean 'loss'"),
        ({"Cells": 1}, "cannot be set"),
    ],
)
def test_a_bad_value_is_traced_to_its_line(settings, words):
    with pytest.raises(InputError, match=words):
        check(settings)


def test_a_deterministic_run_only_warns_of_a_negative_rate():
    with pytest.warns(StochsimWarning, match="'net' is -0.3"):
        check({"loss": 1}, discrete=False)


def test_fractions_round_half_up_with_a_warning_but_rounding_noise_is_silent():
    with warnings.catch_warnings(action="error"):
        check({})
    with pytest.warns(StochsimWarning, match=r"B\(\) from 2.5 to 3"):
        check({"B": 2.5})
    assert whole_counts(bind(COMPILED, {"B": 0.49999999999999994}).initial).tolist() == [29, 0]
