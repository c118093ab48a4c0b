"""Directions of arrival, against closed forms, differences and a general optimiser."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import minimize

import mmcvx
from mmcvx.problems import GridlessSparrow
from mmcvx.problems.linalg import gaussian
from mmcvx.systems import doa
from mmcvx.systems.arrays import ula, ura

WATTS = 3e-10
ANGLES, POWERS = np.array([-0.52, 0.11, 0.63]), WATTS * np.array([1, 4, 0.5])
NESTED = np.array([0, 1, 2, 3, 7, 11])


def received(A, powers, noise, T, rng):
    """Signals of constant modulus, so that each has just its power."""
    signals = np.sqrt(powers)[:, None] * np.exp(2j * np.pi * rng.random((A.shape[1], T)))
    return A @ signals + np.sqrt(noise) * gaussian(rng, len(A), T)


def assert_found(found, angles, powers, noise):
    assert found.converged
    assert found.angles.shape == found.deviations.shape == np.shape(angles)
    assert (np.abs(found.angles - angles) < 4.5 * found.deviations).all()
    assert found.deviations.max() < 0.02
    assert found.powers / powers == pytest.approx(1, rel=0.25)
    assert found.noise / noise == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("spacing", [0.2, 0.5, 0.75])
def test_angles_powers_count_and_noise_at_any_spacing(spacing, rng):
    Y = received(ula(12, ANGLES, spacing), POWERS, 0.3 * WATTS, 80, rng)
    assert_found(doa.estimate(Y, spacing=spacing), ANGLES, POWERS, 0.3 * WATTS)


def test_it_is_the_maximum_that_a_general_optimiser_finds_from_the_truth(rng):
    angles = np.array([-0.4, 0.2, 0.27])
    Y = received(ula(10, angles), POWERS, 0.2 * WATTS, 60, rng)
    C = Y @ Y.conj().T / 60 / WATTS

    def cost(x):
        A = ula(10, x[:3])
        R = (A * np.exp(x[3:6])) @ A.conj().T + np.exp(x[6]) * np.eye(10)
        return np.linalg.slogdet(R)[1] + np.trace(np.linalg.solve(R, C)).real

    best = minimize(cost, np.r_[angles, np.log([1, 4, 0.5, 0.2])], tol=1e-9).x
    found = doa.estimate(Y, 3)
    assert (np.abs(found.angles - best[:3]) < 0.05 * found.deviations).all()
    assert [*found.powers, found.noise] == pytest.approx(WATTS * np.exp(best[3:]), rel=1e-2, abs=0)


def test_a_covariance_and_other_units_give_the_same(rng):
    Y = received(ula(8, ANGLES), POWERS, WATTS, 40, rng)
    first, second = doa.estimate(Y), doa.estimate(covariance=1e15 * Y @ Y.conj().T / 40, samples=40)
    assert second.angles == pytest.approx(first.angles, abs=1e-6)
    assert second.deviations == pytest.approx(first.deviations, rel=1e-4)
    assert second.powers == pytest.approx(1e15 * first.powers, rel=1e-4)


@pytest.mark.parametrize("sources", [None, 8])
def test_six_antennas_find_eight_sources(sources, rng):
    angles = np.arcsin(np.linspace(-0.8, 0.75, 8))
    Y = received(ula(12, angles)[NESTED], np.full(8, WATTS), WATTS, 3000, rng)
    assert_found(doa.estimate(Y, sources, elements=NESTED), angles, np.full(8, WATTS), WATTS)


def test_elements_off_any_lattice(rng):
    places = np.sort(rng.uniform(0, 0.06, 9))  # metres, at a wavelength of 1 cm
    A = np.exp(2j * np.pi * np.outer(places / 0.01, np.sin(ANGLES)))
    found = doa.estimate(received(A, POWERS, WATTS, 200, rng), spacing=1 / 0.01, elements=places)
    assert_found(found, ANGLES, POWERS, WATTS)


def test_a_rectangle_gives_azimuths_and_elevations(rng):
    angles = np.array([[-0.7, 0.5], [0.1, -0.3], [0.4, 0.2]])
    Y = received(ura((6, 4), *angles.T), POWERS, WATTS, 100, rng)
    assert_found(doa.estimate(Y, shape=(6, 4)), angles, POWERS, WATTS)
    kept = np.sort(rng.choice(24, 15, replace=False))
    thinned = doa.estimate(Y[kept], elements=np.stack(divmod(kept, 4), axis=1))
    assert_found(thinned, angles, POWERS, WATTS)


def test_close_echoes_of_one_signal(rng):
    angles, gains = np.array([0.2, 0.27]), np.sqrt(WATTS) * np.array([1, 0.8j])
    Y = received((ula(16, angles) @ gains)[:, None], np.ones(1), 0.02 * WATTS, 100, rng)
    found = doa.estimate(Y)
    assert found.correlated
    assert_found(found, angles, np.abs(gains) ** 2, 0.02 * WATTS)


def test_one_snapshot(rng):
    y = received(ula(64, ANGLES), POWERS, 0.01 * WATTS, 1, rng)[:, 0]
    found = doa.estimate(y)
    assert found.angles == pytest.approx(ANGLES, abs=2e-3)
    assert found.powers == pytest.approx(POWERS, rel=0.1)


def test_without_noise_the_angles_are_exact(rng):
    found = doa.estimate(received(ula(8, ANGLES), POWERS, 0, 20, rng))
    assert found.angles == pytest.approx(ANGLES, abs=1e-6)


def test_noise_alone_seldom_gives_a_source(rng):
    found = [doa.estimate(1e-6 * gaussian(rng, 8, T)) for T in [1, 5, 200] * 20]
    assert sum(len(each.angles) for each in found) <= 2
    assert found[-1].noise == pytest.approx(1e-12, rel=0.1, abs=0)


def test_the_deviations_are_those_of_the_errors(rng):
    found = [
        doa.estimate(received(ula(8, [0.9]), POWERS[:1], WATTS, 30, rng), 1) for _ in range(100)
    ]
    scores = [(each.angles - 0.9) / each.deviations for each in found]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_the_bound_for_one_source_has_a_closed_form():
    M, T, snr, angle = 9, 25, 0.7, 0.6
    variance = 6 * (1 + 1 / (M * snr)) / (T * snr * M * (M * M - 1))
    wanted = np.sqrt(variance) / (2 * np.pi * 0.4 * np.cos(angle))
    assert doa.cramer_rao(angle, snr * WATTS, WATTS, T, 0.4, shape=M) == pytest.approx([wanted])


@pytest.mark.parametrize("correlated", [False, True])
def test_the_bound_inverts_the_information_from_differences(correlated):
    def covariance(x):
        A, cross = ura((4, 3), x[:2], x[2:4]), x[7] + 1j * x[8] if correlated else 0
        P = np.array([[x[4], cross], [np.conj(cross), x[5]]])
        return A @ P @ A.conj().T + x[6] * np.eye(12), P

    x = np.array([0.3, 0.6, -0.5, -0.2, 1, 2, 0.5, 0.7, -0.9])[: 9 if correlated else 7]
    R, P = covariance(x)
    steps = [covariance(x + h)[0] - covariance(x - h)[0] for h in 1e-6 * np.eye(len(x))]
    slopes = np.linalg.solve(R, np.array(steps) / 2e-6)
    wanted = np.sqrt(np.linalg.inv(20 * np.einsum("aij,bji->ab", slopes, slopes).real).diagonal())
    powers = P if correlated else P.diagonal()
    bound = doa.cramer_rao(x[:4].reshape(2, 2).T, powers, 0.5, 20, shape=(4, 3))
    assert bound.T.ravel() == pytest.approx(wanted[:4], rel=1e-6)


def test_the_subspace_methods_are_exact_on_the_true_covariance():
    A = ula(7, ANGLES, 0.4)
    S = (A * POWERS) @ A.conj().T
    for method in doa.esprit, doa.root_music:
        assert method(S + WATTS * np.eye(7), 3, 0.4) == pytest.approx(ANGLES, abs=1e-6)
    angles, weights = doa.decompose(S, spacing=0.4)
    assert (angles, weights) == (pytest.approx(ANGLES), pytest.approx(POWERS, rel=1e-6, abs=0))
    assert doa.decompose(S, 2, 0.4)[0] == pytest.approx(ANGLES[:2])
    assert not len(doa.decompose(0 * S)[0])


def test_the_answer_of_gridless_sparrow_decomposes_into_the_angles(rng):
    Y = received(ula(16, ANGLES), POWERS, WATTS, 50, rng)
    S = mmcvx.solve(GridlessSparrow(Y @ Y.conj().T / 50, np.sqrt(WATTS * 16 * np.log(16)))).x
    assert doa.decompose(S, 3)[0] == pytest.approx(ANGLES, abs=0.015)


def test_the_plot_marks_the_sources_in_degrees_and_decibels(rng):
    found = doa.estimate(received(ula(12, ANGLES), POWERS, WATTS, 50, rng))
    x, y = found.plot(Figure().subplots()).containers[0][0].get_data()
    assert x == pytest.approx(np.degrees(ANGLES), abs=1)
    assert y == pytest.approx(10 * np.log10(POWERS), abs=1)


def test_data_that_does_not_fit_the_array_is_pointed_out(rng):
    Y = received(ula(8, [0.9]), POWERS[:1], 0.1 * WATTS, 40, rng)
    for given, spacing, message in (Y.real, 0.5, "mirror"), (Y, 0.005, "wavelengths"):
        with pytest.warns(UserWarning, match=message):
            doa.estimate(given, spacing=spacing)
    with pytest.warns(UserWarning, match="beyond any real direction"):
        doa.estimate(Y, 1, spacing=0.3)
    with pytest.raises(mmcvx.InputError, match="Toeplitz"):
        doa.decompose(Y @ Y.conj().T)
    assert doa.estimate(Y[:, :1].T, 1).angles == pytest.approx([0.9], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snapshots": None}, "snapshots: .* neither"),
        ({"covariance": np.eye(4)}, "snapshots: .* both"),
        ({"snapshots": None, "covariance": np.eye(4)}, "samples"),
        ({"snapshots": np.zeros((4, 9))}, "only zeros"),
        ({"snapshots": 1.0}, "two antennas"),
        ({"snapshots": np.eye(4)}, "give it as covariance"),
        ({"sources": 4}, "sources: expected at most 3"),
        ({"noise": -1}, "noise"),
        ({"elements": [0, 1, 3]}, "elements: expected 4"),
        ({"elements": [[0, 0], [1, 1], [2, 2], [3, 3]]}, "elements: .* line"),
        ({"shape": (3, 2)}, "shape"),
        ({"spacing": 1e9, "elements": [0, 1, 2.5, 4]}, "wavelengths"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(mmcvx.InputError, match=message):
        doa.estimate(**{"snapshots": np.ones((4, 9))} | arguments)


def test_transposed_snapshots_are_pointed_out(rng):
    Y = received(ula(4, [0.9]), POWERS[:1], 1e-3 * WATTS, 24, rng)
    with pytest.warns(UserWarning, match="Are the antennas the rows"):
        doa.estimate(Y.T, sources=6)
