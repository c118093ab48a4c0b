"""Channels, beams and the estimator, on simulated and on outside data."""

import numpy as np
import pytest

import mmcvx
import mmcvx.files
from mmcvx.experiments.papers.ml.figures import FIGURES
from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.problems.power_ml import PowerML
from mmcvx.systems import ml
from mmcvx.systems.arrays import response, ula


def scene(seed, L=60, channel=ml.single_path, **angles):
    rng = np.random.default_rng(seed)
    Q, U = channel(rng, **angles), ml.random_probes(L, rng, **angles)
    return Q, U, ml.measure(Q, U, 10, rng)


def mean_loss(method, count=8, **setting):
    scenes = [scene(seed, **setting) for seed in range(count)]
    return np.mean([ml.beamforming_loss(Q, method(U, y)) for Q, U, y in scenes])


def test_a_single_path_is_one_plane_wave(rng):
    Q = ml.single_path(rng, shape=(3, 2), elevation=0.2)
    across, up = Q[2, 0], Q[1, 0]
    v = np.kron(across ** np.arange(3), up ** np.arange(2))
    np.testing.assert_allclose(Q, np.outer(v, v.conj()))
    assert abs(np.angle(up)) <= np.pi * np.sin(0.2)


def test_nyc_channels_have_unit_power_in_a_few_dimensions(rng):
    channels = np.array([ml.nyc(rng) for _ in range(200)])
    np.testing.assert_allclose(np.diagonal(channels, 0, 1, 2), 1)
    shares = np.linalg.eigvalsh(channels).mean(axis=0) / 16
    assert shares[-1] < 0.85
    assert shares[-4:].sum() > 0.95


def test_loss_and_baselines_in_closed_form():
    Q = np.diag([4.0, 1.0])
    assert ml.beamforming_loss(Q, ml.best_beam(Q)) == 0
    assert ml.beamforming_loss(Q, [3j, 3]) == pytest.approx(10 * np.log10(4 / 2.5))
    # The first probe reads more only because it is longer.
    np.testing.assert_allclose(ml.strongest_probe([[3, 0], [0, 1j]], [5, 2]), [0, 1j])
    atoms = ula(5, np.linspace(-1, 1, 9))
    U = gaussian(np.random.default_rng(0), 5, 12)
    beam = ml.correlation_beam(U, np.abs(adjoint(U) @ atoms[:, 2]) ** 2, atoms)
    np.testing.assert_allclose(beam, atoms[:, 2] / np.sqrt(5))


@pytest.mark.parametrize("noise", [0.1, None])
@pytest.mark.parametrize("shape", [(4, 4), None])
def test_estimate_escapes_the_optimum_when_the_probes_span_little(noise, shape):
    narrow = {"elevation": np.radians(22)}
    assert mean_loss(lambda U, y: ml.best_beam(mmcvx.solve(PowerML(U, y, 10)).x), 2, **narrow) > 10
    assert mean_loss(lambda U, y: ml.estimate(U, y, noise=noise, shape=shape).beam, **narrow) < 1


def test_estimate_beats_the_strongest_probe_on_many_paths():
    ours = mean_loss(lambda U, y: ml.estimate(U, y, shape=(4, 4)).beam, channel=ml.nyc)
    assert ours < mean_loss(ml.strongest_probe, channel=ml.nyc) / 2


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("noise", [0.3, None])
def test_estimate_recovers_two_paths_and_the_noise(dimensions, noise, rng):
    positions = rng.uniform(0, [3, 1.5, 1][dimensions - 1], (8, dimensions))
    directions = np.array([[0.6, 0, 0.8], [-0.48, 0.8, 0.36]])[:, :dimensions]
    A, U = response(positions, directions), gaussian(rng, 8, 120)
    Q = A @ np.diag([2.0, 1.0]) @ adjoint(A)
    y = ml.measure(Q, U, 1 / 0.3, rng, diversity=2000)
    found = ml.estimate(U, y, noise=noise, positions=positions)
    assert found.converged
    assert np.linalg.norm(found.covariance - Q) < 0.1 * np.linalg.norm(Q)
    assert found.noise == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize("geometry", [{}, {"shape": (4, 4)}])
def test_units_decibels_and_probe_lengths_do_not_matter(geometry, rng):
    _, U, y = scene(0)
    lengths = rng.uniform(0.1, 10, 60)
    plain = ml.estimate(U, y, noise=0.1, **geometry)
    db = 10 * np.log10(y * lengths**2) - 90
    other = ml.estimate(U * lengths, db, db=True, noise=-100, **geometry)
    np.testing.assert_allclose(other.covariance * 1e9, plain.covariance, atol=1e-3)
    assert other.noise == pytest.approx(1e-10, abs=0)


@pytest.mark.parametrize("geometry", [{}, {"shape": (4, 4)}])
def test_readings_below_the_noise_give_no_signal_and_still_a_beam(geometry):
    _, U, y = scene(0)
    found = ml.estimate(U, y, noise=2 * y.max(), **geometry)
    assert np.trace(found.covariance).real < 1e-2 * y.max()
    assert np.linalg.norm(found.beam) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"powers": np.full(60, -70)}, "powers: .*db=True"),
        ({"powers": np.zeros(60)}, "powers: .*zeros"),
        ({"powers": np.ones(16)}, "powers: .*columns"),
        ({"powers": np.full(60, 1e4), "db": True}, "powers: .*dB"),
        ({"noise": -90}, "noise: "),
        ({"shape": (4, 5)}, "shape: .*16"),
        ({"shape": 16, "atoms": np.eye(16)}, "atoms: .*shape too"),
        ({"positions": np.ones((16, 4))}, "positions: "),
        ({"positions": 1e4 * np.eye(16, 2)}, "wavelengths"),
    ],
)
def test_bad_input_is_refused(change, message):
    _, U, y = scene(0)
    with pytest.raises(mmcvx.InputError, match=message):
        ml.estimate(**{"probes": U, "powers": y} | change)


def test_beams_match_those_of_nyu_wireless_once_conjugated(data, rng):
    def table(name):
        return mmcvx.files.read(data / "nyu-channels" / f"{name}.txt")[name]

    responses = table("RxSpatialSigniture").reshape(100, 20, 16)
    paths = responses * table("SmallScaleFading")[..., None]
    right, flipped = [], []
    for k, (P, stored) in enumerate(zip(paths, table("RxAntenna"), strict=True)):
        Q = P.T @ P.conj()
        # Where two eigenvalues are close, the stored vector is a mix of both, so compare gains.
        assert ml.beamforming_loss(Q, stored.conj()) < 0.05
        if k < 15:
            U = ml.random_probes(80, rng)
            beam = ml.estimate(U, ml.measure(Q, U, 10, rng), shape=(4, 4)).beam
            right.append(ml.beamforming_loss(Q, beam))
            flipped.append(ml.beamforming_loss(Q, beam.conj()))
    assert np.mean(right) < 0.5
    assert np.mean(flipped) > 5


@pytest.mark.parametrize("measured", [False, True])
def test_the_example(measured, request, python, root, tmp_path):
    options = ["--every", "12"]
    if measured:
        options = [request.getfixturevalue("data") / "beam-powers", "--every", "300"]
    command = [root / "examples/ml_measured_beams.py", *options, "--plot", tmp_path / "a.png"]
    lines = python(*command).stdout.splitlines()
    assert ("Domae" if measured else "simulated") in lines[0]
    assert float(lines[1].split("%")[0]) > 90 > float(lines[4].split("%")[0])
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("figure", FIGURES, ids=lambda figure: figure.key)
def test_each_figure_draws_finite_losses_and_judges_its_claims(figure):
    run = figure.experiment.run(trials=2, jobs=1, store=None, progress=False)
    assert not run.failed
    for panel in figure.panels(run):
        assert all(0 < line.estimate.value.min() < 40 for line in panel.lines)
    assert len(figure.claims(run)) >= 2
