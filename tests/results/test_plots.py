import numpy as np
import pytest

from stochcli.results.hdf5.store import open_store
from stochcli.results.plots.curves import PlotRequest
from stochcli.results.plots.figure import draw
from stochcli.results.plots.style import styled
from stochcli.results.selection import select
from tests.result_files import counts, look_alike_names, stopped_run, write_result


@pytest.fixture
def figure_of(tmp_path):
    def make(values, kind=None, at=(), parameter=None, log=False, **contents):
        with open_store(write_result(tmp_path / "r.h5", values, **contents)) as store, styled():
            return draw(PlotRequest([select(store, times=at)], bool(at), None, parameter, log), kind)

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
    figure = figure_of(counts(1, 2, 3, 17) * 1e5, names=look_alike_names(17))
    with styled():
        boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert len({axes.get_title() for axes in figure.axes}) == 17
    assert all(box.count_overlaps(boxes) == 1 and 0 <= box.x0 < box.x1 <= figure.bbox.x1 for box in boxes)


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_a_logarithmic_histogram_is_of_the_values_and_keeps_the_zeros(figure_of):
    values = np.array([0, 0, 1, 10, 10, 100, 100, 1000]).reshape(1, 8, 1, 1)
    (axes,) = figure_of(values, at=[0], log=True).axes
    heights, edges, _ = axes.patches[0].get_data()
    assert axes.get_yscale() == "linear" and ticks(axes.xaxis) == ["0", "1", "10", "100", "1000"]
    areas = heights * np.diff(axes.xaxis.get_transform().transform(edges))
    np.testing.assert_allclose(areas, np.histogram(values, edges)[0] / 8)
    assert axes.texts[-1].get_text() == "25%"


def test_a_logarithmic_density_is_of_the_values(figure_of):
    values = np.array([[0.015, 1.5], [0.015, 150.5]]).reshape(1, 2, 2, 1)
    axes = figure_of(values, "density", log=True).axes[0]
    mesh = axes.collections[0]
    assert axes.get_yscale() == "log" and mesh.norm(0.5) == 0.5
    np.testing.assert_allclose(mesh.get_coordinates()[:, 0, 1], np.geomspace(0.015, 150.5, 11))
    np.testing.assert_allclose(mesh.get_array().filled(0).sum(axis=0), [1, 2])


def test_a_logarithmic_course_says_that_zeros_are_lost(figure_of):
    assert "fall off" in caption(figure_of(np.arange(3).reshape(1, 1, 3, 1), log=True))


def test_first_passage_against_a_parameter(figure_of):
    run = stopped_run([[1, 2, 3, 10], [4, 10, 10, 10], [2, 4, 6, 8]]) | {"scan": {"k": [3, 1, 2]}}
    times, shares = figure_of(kind="passage", parameter="k", **run).axes
    np.testing.assert_equal(times.lines[0].get_xydata(), [[1, np.nan], [2, 4], [3, 2]])
    np.testing.assert_allclose(shares.lines[0].get_ydata(), [0.25, 1, 0.75])
    shares = figure_of(kind="passage", parameter="k", at=[3], **run).axes[1]
    np.testing.assert_allclose(shares.lines[0].get_ydata(), [0, 0.25, 0.75])


def test_logarithmic_first_passage_is_of_the_times(figure_of):
    run = stopped_run([[0.01, 0.1, 1], [0, 2, 3], [10, 10, 10]])
    (axes,) = figure_of(kind="passage", log=True, scan={"k": [1, 2, 3]}, **run).axes
    assert [line.get_xdata().min() for line in axes.lines] == [0.005] * 3
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")


def test_a_stopped_run_is_shown_while_it_has_values(figure_of):
    figure = figure_of(kind="histogram", **stopped_run([[1.5, 2.5, 3.5, 3.7, 8.5]]))
    assert "n = 3 replicates at time 3." in caption(figure)
    assert [axes.get_title() for axes in figure_of(**stopped_run([[0.1, 0.2]])).axes] == ["first passage"]


def test_stopped_runs_are_compared_at_the_same_time(tmp_path):
    early = write_result(tmp_path / "early.h5", **stopped_run([[1.5, 3.5, 3.7]]))
    late = write_result(tmp_path / "late.h5", **stopped_run([[5.5, 6.5, 7.5]]))
    with open_store(early) as one, open_store(late) as other, styled():
        figure = draw(PlotRequest([select(one), select(other)], False, None, None, False), "histogram")
    assert "replicates at time 3." in caption(figure)


def test_the_caption_counts_what_a_figure_lacks(figure_of):
    run = stopped_run([[1.5, 2.5], [10, 10], [10, 10]]) | {"scan": {"k": [1, 2, 3]}}
    assert "no values then at 1 of the 3 points" in caption(figure_of(kind="dose", **run))
    run["status"][2] = 0
    assert "2 not finished: left out." in caption(figure_of(kind="passage", **run))


def test_a_control_at_zero_keeps_a_scan_logarithmic(figure_of):
    doses = [10, 0, 1000, 1, 100]
    (axes,) = figure_of(counts(5, 2, 1, 1), at=[0], scan={"k": doses}).axes
    assert ticks(axes.xaxis) == ["0", "1", "10", "100", "1000"]
    assert [line.get_xdata().tolist() for line in axes.lines] == [[1, 10, 100, 1000], [0]]
    np.testing.assert_allclose(np.diff(axes.xaxis.get_transform().transform(sorted(doses))), 1)

    axes = figure_of(counts(10, 2, 1, 1), at=[0], scan={"k": doses * 2, "g": [1] * 5 + [2] * 5}).axes[0]
    edges = axes.collections[0].get_coordinates()[0, :, 0]
    np.testing.assert_allclose(np.diff(axes.xaxis.get_transform().transform(edges)), 1)

    lines = figure_of(counts(12, 2, 2, 1), scan={"k": [0, *np.logspace(0, 10, 11)]}).axes[0].lines
    assert len({tuple(line.get_color()) for line in lines}) == 12


def test_a_legend_reads_in_the_order_of_the_doses(figure_of):
    doses = [30, 0, 1000, 1, 100, 3, 300, 10]
    figure = figure_of(counts(8, 2, 2, 1), scan={"dose": doses})
    with styled():
        figure.draw_without_rendering()
    places = {text.get_text().strip(): text.get_window_extent() for text in figure.legends[0].texts}
    assert len({round(box.y0) for box in places.values()}) > 1
    read = sorted(places, key=lambda label: (-round(places[label].y0), places[label].x0))
    assert read == [f"dose = {dose}" for dose in sorted(doses)]


def test_labels_that_would_be_cut_alike_stay_apart(figure_of):
    names = look_alike_names(2)
    figure = figure_of(counts(1, 2, 2, 2), "phase", names=names)
    assert figure.axes[0].get_xlabel() != figure.axes[0].get_ylabel()
    assert all(name in caption(figure).replace(" ", "") for name in names)
    scan = {"a" * 60: [1, 1, 2, 2], "b": [1, 2, 1, 2], "c" * 60: [1.0000001, 1.0000001, 1, 1]}
    assert len({text.get_text() for text in figure_of(counts(4, 2, 2, 1), scan=scan).legends[0].texts}) == 4


@pytest.mark.parametrize("kind", [None, "paths", "histogram", "density", "phase", "dose"])
def test_a_deterministic_run_is_no_ensemble(figure_of, kind):
    figure = figure_of(counts(2, 1, 3, 2), kind, scan={"k": [1, 2]}, attrs={"method": "ode"})
    assert caption(figure).startswith("Deterministic solution") and "replicate" not in caption(figure)


def test_a_conserved_total_is_flat(figure_of):
    (axes,) = figure_of(680 + np.array([0, 1e-9, -1e-9]).reshape(1, 1, 3, 1)).axes
    assert np.ptp(axes.get_ylim()) > 1
