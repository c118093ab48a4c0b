"""Results and estimates draw their own numbers, where they are asked to."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import mmcvx

DRAWN = ["result", "own result", "suite", "path", "mean", "doa", "aml", "juice", "model", "search"]
DRAWN += ["ml", "blind ml", "relay"]


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", DRAWN)
def test_a_plot_renders_on_a_new_figure_or_on_the_axes_given(results, name):
    panels = np.ravel(results[name].plot())
    assert all(axes.has_data() for axes in panels)
    panels[0].figure.draw_without_rendering()
    plt.close("all")

    mine = Figure().subplots()
    assert results[name].plot(ax=mine) is mine
    assert mine.has_data()
    assert not plt.get_fignums()


def test_a_result_draws_its_gaps_and_its_rows(results):
    result = results["result"]
    answer, convergence = result.plot()
    gaps = [record.gap for record in result.history]
    assert convergence.lines[0].get_ydata() == pytest.approx(gaps, abs=1e-15)
    assert set(np.argsort(answer.lines[0].get_ydata())[-2:]) == {3, 17}


def test_a_suite_draws_its_failures_beyond_the_tolerance(results):
    suite = results["suite"]
    lines = {line.get_label(): line.get_xdata() for line in suite.plot().lines}
    assert len(lines["failed"]) == sum(not report for report in suite.reports)
    assert max(lines["passed"]) <= lines["tolerance"][0] < min(lines["failed"])


def test_a_mean_draws_its_interval_at_the_places_given(results):
    mean = results["mean"]
    axes = mean.plot([0, 5, 10], "outage")
    assert axes.lines[0].get_xydata() == pytest.approx(np.column_stack([[0, 5, 10], mean.value]))
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {*mean.low, *mean.high}


def test_the_systems_mark_what_they_found(results):
    assert results["aml"].plot()[0].lines[1].get_xdata()[0] == pytest.approx(30)
    t, r = results["search"].pair
    assert results["search"].plot().lines[0].get_xydata().tolist() == [[r, t]]
    users = results["juice"].plot()[0].containers[0].markerline.get_xdata()
    assert users.tolist() == results["scene"].active.tolist()


def test_what_cannot_be_drawn_is_refused(results):
    with pytest.raises(mmcvx.InputError, match="ax: expected Matplotlib axes"):
        results["result"].plot("picture.png")
    with pytest.raises(mmcvx.InputError, match="at most 2 axes"):
        results["result"].plot(Figure().subplots(3))
    with pytest.raises(mmcvx.InputError, match="x: expected 3 places"):
        results["mean"].plot([0, 5])
    with pytest.raises(mmcvx.InputError, match="expected one curve"):
        results["mean"][0].plot()


def test_a_sweep_draws_one_value_of_a_pinned_setting():
    def trial(rng, gain, snr):
        return {"power": gain * snr}

    run = mmcvx.experiments.sweep(
        trial, {"gain": [1, 3], "snr": [2, 4, 8]}, trials=2, jobs=1, store=None
    )
    (line,) = run.plot("power", gain=3).lines
    assert line.get_xydata().tolist() == [[2, 6], [4, 12], [8, 24]]
