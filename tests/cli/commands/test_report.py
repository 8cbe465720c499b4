import shlex

import h5py
import numpy as np
import pytest

from tests.browser import needs_chromium, open_tab
from tests.result_files import counts, write_result

MARKUP = "</script><img src=x onerror=document.title='run'>$title"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with open_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def page_of(cli, tab, tmp_path):
    def show(values, **contents):
        write_result("r.h5", values, **contents)
        assert cli("report", "r.h5").status == 0
        tab.open(tmp_path / "r.html")
        return tab

    yield show
    assert tab.seen("Runtime.exceptionThrown", "Log.entryAdded") == []
    assert len(tab.seen("Network.requestWillBeSent")) == 1  # the page itself


def pick(tab, **choices):
    for control, value in choices.items():
        element = f"document.getElementById('{control}')"
        tab.evaluate(f"{element}.value = {value}; {element}.dispatchEvent(new Event('input'))")


def each(tab, selector, expression="e.textContent"):
    return tab.evaluate(f"[...document.querySelectorAll('{selector}')].map((e) => {expression})")


@needs_chromium
def test_the_reader_picks_observable_point_and_time(page_of):
    values = counts(3, 40, 5, 2, mean=4)
    tab = page_of(values, scan={"k": [1, 10, 100]})
    course = each(tab, "#course .mean", "e.outerHTML")
    pick(tab, observable=1, point=2, time=3)

    sample = values[2, :, 3, 1]
    mean, sd = sample.mean(), sample.std(ddof=1)
    expected = [40, mean, sd, sd / 40**0.5, sd / mean, sd**2 / mean]
    expected += list(np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95]))
    name, *numbers = each(tab, "tr.current td")
    assert (name, list(map(float, numbers))) == ("X1", pytest.approx(expected, rel=1e-5))
    assert each(tab, "#where") == ["at time 3, k = 100"]
    assert each(tab, "#course .mean", "e.outerHTML") != course
    assert len(each(tab, "#response .dot")) == 3
    bars = np.array(each(tab, "#histogram .bar", "e.height.baseVal.value"))
    frequencies = np.bincount((sample - sample.min()).astype(int))
    np.testing.assert_allclose(bars / bars.sum(), frequencies / 40, atol=1e-3)


@needs_chromium
def test_names_stay_text_in_the_page(page_of):
    stops = {"status": np.array([[2, 1], [1, 1]], np.int8)}
    tab = page_of(counts(2, 2, 2, 1), names=[MARKUP], scan={MARKUP: [1, 2]}, **stops)
    assert each(tab, "#observable option") == [MARKUP]
    assert MARKUP in each(tab, "th")
    assert each(tab, "img") == []


@needs_chromium
def test_gaps_constants_and_stops_are_drawn(page_of):
    values = np.full((2, 3, 4, 2), 5000000001.0)
    values[..., 1], values[0, :, 2:] = np.inf, np.nan
    status = np.array([[2, 2, 3], [0, 0, 0]], np.int8)
    tab = page_of(values, scan={"k": [0, 1]}, status=status, end_time=np.full((2, 3), 1.5))
    assert each(tab, "tr.current td")[1:4] == ["3", "5000000001", "0"]
    assert len(each(tab, "#passage .mean")) == 1
    assert "3 of 6 replicates not finished: left out." in each(tab, ".alert li")
    pick(tab, observable=1)
    pick(tab, point=1, time=3)
    assert each(tab, "tr.current td")[1:3] == ["0", "-"]


def test_the_page_tells_how_the_run_was_made_and_repeats_it(cli, tmp_path):
    cli("simulate", "birth_death", "--method", "direct", "--t-end", 5, "--replicates", 3, "-o", "r.h5")
    assert cli("report", "r.h5").status == 0
    page = (tmp_path / "r.html").read_text()
    assert "2 reactions" in page and "begin reactions" in page and "stochsim rerun r.h5" in page
    command = page.partition("# As it was made:\n")[2].partition("</pre>")[0]
    (tmp_path / "r.h5").rename(tmp_path / "first.h5")
    assert cli(*shlex.split(command)[1:]).status == 0
    with h5py.File("first.h5") as first, h5py.File("r.h5") as second:
        np.testing.assert_array_equal(first["observables"], second["observables"])


def test_failures_are_listed_as_text(cli, tmp_path):
    (tmp_path / "m.net").write_text(
        f"# {MARKUP}\nbegin species\n1 A() 0\nend species\nbegin functions\n1 f() 2.5-N\nend functions\n"
        "begin reactions\n1 0 1 f\nend reactions\nbegin groups\n1 N 1\nend groups\n"
    )
    assert cli("simulate", "m.net", "--method", "direct", "--t-end", 100, "--seed", 1).status == 1
    assert cli("report", "m.h5").status == 0
    page = (tmp_path / "m.html").read_text()
    assert "Failed replicates" in page and "turned negative" in page
    assert "<img" not in page and "&lt;img" in page


@pytest.mark.parametrize("shape", [(1, 3, 50_000, 1), (1500, 3, 1, 40), (1, 3, 12, 4000)], ids=str)
def test_the_page_stays_small_and_says_what_it_leaves_out(cli, tmp_path, shape):
    names = [f"{'Receptor(l!1).' * 50}{at}" for at in range(shape[3])]
    status = np.full(shape[:2], 2, np.int8)
    write_result("r.h5", counts(*shape), names=names, scan={"k": np.arange(shape[0])}, status=status)
    assert cli("report", "r.h5").status == 0
    assert (tmp_path / "r.html").stat().st_size < 9e6
    assert f"of the {max(shape):,}" in (tmp_path / "r.html").read_text()
