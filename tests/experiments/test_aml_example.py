"""The tracking example, its loader, and the figures."""

import re
import runpy
import sys

import numpy as np
import pytest

import mmcvx
from mmcvx.experiments.papers.aml import batch as aml_batch
from mmcvx.experiments.papers.aml import tracking as aml_tracking
from mmcvx.systems import aml


@pytest.fixture
def examples(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "examples")
    return root / "examples"


@pytest.fixture
def run(examples, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["aml_tracking.py", *map(str, arguments)])
        runpy.run_path(str(examples / "aml_tracking.py"), run_name="__main__")
        text = capsys.readouterr().out
        return text, int(re.search(r"ray: (\d+)%", text)[1])

    return run


def test_the_example_tracks_a_simulated_walk(run, tmp_path):
    text, hits = run("--plot", tmp_path / "walk.png")
    assert "simulated" in text
    assert hits >= 80
    assert (tmp_path / "walk.png").stat().st_size > 5000


def test_the_example_tracks_the_ray_traced_walk(run, data):
    text, hits = run(data / "ray-traced" / "L-Room")
    assert "200 steps" in text
    assert hits >= 80


def test_the_loader_turns_degrees_decibels_and_delays_into_rays(examples, tmp_path):
    load = runpy.run_path(str(examples / "ray_traced.py"))["load"]
    (tmp_path / "qdOutput.json").write_text(
        f'{{"TX": 2, "RX": 0, "Delay": [[{0.25 / 60e9}]], "Gain": [[-20]], "Phase": [[{np.pi}]], '
        '"AODAZ": [[90]], "AODEL": [[90]], "AOAAZ": [[0]], "AOAEL": [[180]]}\n'
    )
    (rays,) = load(tmp_path)[2, 0]
    np.testing.assert_allclose(rays.gains, [0.1j], atol=1e-12)
    np.testing.assert_allclose(
        [rays.departures, rays.arrivals], [[[0, 1, 0]], [[0, 0, -1]]], atol=1e-12
    )
    with pytest.raises(mmcvx.InputError, match="absent"):
        load(tmp_path / "absent")


def test_the_figures_fifty_printed_steps_approach_the_estimator(rng):
    B, grid = aml.antenna_selection(64, 16, 30, rng), aml_batch.paper_grid()
    X = aml.draw_sketches(aml_batch.sector(10, 30), B, 2, rng=rng)
    best = aml.estimate(X, B, 2, grid=grid).covariance
    assert np.linalg.norm(aml_batch.as_printed(X, B, 2, grid) - best) < 0.01 * np.linalg.norm(best)


def test_recovery_is_counted_from_the_jump():
    curves = np.array([[0.8] * 4 + [0, 0.2, 0.6, 0.8], [0.8] * 4 + [0.1] * 4])
    np.testing.assert_allclose(aml_tracking.recovery(curves), [12.5, np.inf])
