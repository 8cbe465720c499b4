import pytest

from stochcli.ensemble.request import parse_request
from stochcli.errors import InputError
from stochcli.formats.ranges import linear, parse_values


def test_even_times_are_clean_and_shared_between_grids():
    assert linear(0, 1, 10).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    assert linear(0.1, 0.7, 3).tolist() == [0.1, 0.3, 0.5, 0.7]
    assert linear(0, 0.7, 21)[::7].tolist() == linear(0, 0.7, 3).tolist()


def test_values_and_ranges_mix():
    assert parse_values("0, log:1e-3:10:5, lin:30:20:3", "").tolist() == [
        0,
        1e-3,
        0.01,
        0.1,
        1,
        10,
        30,
        25,
        20,
    ]


@pytest.mark.parametrize(
    ("given", "own", "start", "times"),
    [
        ({}, (1, 2, 5), 1, [1, 2, 5]),
        ({"n_steps": 1}, (1, 2, 5), 1, [1, 5]),
        ({"t_start": 3}, (1, 2, 5), 3, [3, 4, 5]),
        ({"t_end": 4}, (0, 2, 5), 0, [0, 2, 4]),
        ({"t_end": 100}, None, 0, list(range(101))),
        ({"times": "3,7"}, (1, 2, 5), 0, [3, 7]),
    ],
)
def test_the_model_fills_in_the_times_that_are_not_given(given, own, start, times):
    found = parse_request(**given).output_times(own)
    assert (found[0], found[1].tolist()) == (start, times)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give --t-end"),
        ({"times": "1,3,2"}, "2 follows 3"),
        ({"times": "1,2", "t_start": 1.5}, "before the start"),
        ({"t_start": 1e17, "t_end": 1e17 + 16}, "too close"),
    ],
)
def test_bad_times(given, message):
    with pytest.raises(InputError, match=message):
        parse_request(**given).output_times(None)
