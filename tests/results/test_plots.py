import numpy as np
import pytest

from stochcli.results.hdf5.store import open_store
from stochcli.results.plots.curves import PlotRequest
from stochcli.results.plots.figure import draw
from stochcli.results.plots.style import styled
from stochcli.results.selection import select
from tests.result_files import counts, write_result


@pytest.fixture
def figure_of(tmp_path):
    def make(values, kind=None, at=(), **contents):
        with open_store(write_result(tmp_path / "r.h5", values, **contents)) as store, styled():
            return draw(PlotRequest([select(store, times=at)], bool(at), None, None, False), kind)

    return make


def caption(figure):
    return " ".join(figure.texts[0].get_text().split())


def test_bands_show_the_finished_replicates(figure_of):
    values = counts(1, 30, 6, 1)
    figure = figure_of(values, status=(np.arange(30) >= 10).astype(np.int8)[None])
    (axes,) = figure.axes
    finished = values[0, 10:, :, 0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), finished.mean(axis=0))
    np.testing.assert_array_equal(axes.lines[1].get_ydata()[:-1], finished[0])
    outline = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(outline) == set(np.quantile(finished, [0.05, 0.95], axis=0).ravel())
    assert "n = 20" in caption(figure) and "10 of 30 replicates not finished" in caption(figure)


def test_a_scan_has_a_curve_for_each_point(figure_of):
    figure = figure_of(counts(3, 4, 5, 1), scan={"_k": [1, 2, 5]})
    assert len({tuple(line.get_color()) for line in figure.axes[0].lines}) == 3
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["_k = 1", "_k = 2", "_k = 5"]


def test_a_dose_response_is_in_the_order_of_the_dose(figure_of):
    values = counts(3, 4, 5, 1)
    (axes,) = figure_of(values, at=[2], scan={"k": [100, 1, 10]}).axes
    assert axes.get_xscale() == "log"
    assert axes.lines[0].get_xdata().tolist() == [1, 10, 100]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), values[[1, 2, 0], :, 2, 0].mean(axis=1))


def test_a_heat_map_puts_each_mean_at_its_parameters(figure_of):
    a, b = np.array([2, 2, 2, 1, 1, 1]), np.array([1, 2, 3, 1, 2, 3])
    axes = figure_of((10 * a + b).reshape(6, 1, 1, 1), at=[0], scan={"a": a, "b": b}).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")
    assert axes.collections[0].get_array().tolist() == [[11, 21], [12, 22], [13, 23]]


def test_a_histogram_gives_shares(figure_of):
    (axes,) = figure_of(np.array([3, 3, 3, 5]).reshape(1, 4, 1, 1), at=[0]).axes
    shares, edges, _ = axes.patches[0].get_data()
    assert (shares.tolist(), edges.tolist()) == ([0.75, 0, 0.25], [2.5, 3.5, 4.5, 5.5])


def test_the_density_follows_the_replicates(figure_of):
    values = np.array([[0, 2], [0, 2], [0, 1]]).reshape(1, 3, 2, 1)
    mesh = figure_of(values, "density").axes[0].collections[0]
    assert mesh.get_array().filled(0).tolist() == [[1, 0], [0, 0.5], [0, 1]]


def test_stops_add_the_first_passage_curve(figure_of):
    figure = figure_of(counts(1, 4, 5, 1), status=np.array([[2, 2, 1, 1]], np.int8), end_time=[[1, 3, 4, 4]])
    steps = figure.axes[-1].lines[0].get_xydata()
    assert np.unique(steps, axis=0).tolist() == [[0, 0], [1, 0.25], [3, 0.5], [4, 0.5]]
    assert "2 never stopped" in caption(figure) and "survivors only" in caption(figure)


def test_the_panels_of_many_observables_do_not_overlap(figure_of):
    figure = figure_of(counts(1, 2, 3, 17) * 1e5, names=[f"{'Receptor(l!1).' * 9}{at}" for at in range(17)])
    with styled():
        boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert len({axes.get_title() for axes in figure.axes}) == 17
    assert all(box.count_overlaps(boxes) == 1 and 0 <= box.x0 < box.x1 <= figure.bbox.x1 for box in boxes)
