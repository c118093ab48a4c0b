"""Where the `ml` paper's statements hold, and where they do not."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian, inner, project_psd, squared_norm
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.power.ista import ista_iterates
from mmcvx.systems import ml


@pytest.mark.parametrize("kind", [PowerML, PowerGLM])
def test_the_objective_is_not_convex(kind):
    p = kind([[1.0]], [1.0], 1)
    J = [p.objective(Q if kind is PowerML else [Q, 0]) for Q in (2, 10, 18)]
    np.testing.assert_allclose(J, [1.432, 2.489, 2.997], atol=1e-3)
    assert J[1] > (J[0] + J[2]) / 2 + 0.2


def test_lemma_1_fails_for_two_probes_sixty_degrees_apart():
    U = np.array([[1, 0.5], [0, np.sqrt(3) / 2], [0, 0]])
    p = PowerML(U, [4, 4], 1, 1)

    def least(cost):  # of the objective, if each unit of probed power takes this much trace
        return (
            2
            * optimize.minimize_scalar(
                lambda z: np.log(z) + 4 / z + cost * (z - 1), bounds=(1, 9)
            ).fun
        )

    # By symmetry the two probes get equal powers, so the span's least trace ratio settles it.
    q = cp.Variable(3)
    Q = q[0] * np.eye(3) + U @ cp.diag(q[1:]) @ U.T
    ratio = cp.Problem(cp.Minimize(cp.trace(Q)), [Q >> 0, cp.trace(U.T @ Q @ U) == 1])
    assert ratio.solve("CLARABEL") == pytest.approx(4 / 5)
    assert least(4 / 5) == pytest.approx(6.887125)
    assert mmcvx.solve(PowerGLM(U, [4, 4], 1, 1)).objective == pytest.approx(least(4 / 5))
    assert mmcvx.solve(p).objective == pytest.approx(least(2 / 3))
    assert least(2 / 3) == pytest.approx(6.686540)


def test_projecting_onto_the_span_keeps_the_objective_but_leaves_the_cone():
    U = np.array([[1, 0.5], [0, np.sqrt(3) / 2], [0, 0]])
    p = PowerML(U, [4, 4], 1, 1)
    Q = mmcvx.solve(p).x
    span = np.array([np.eye(3), *(np.outer(u, u) for u in U.T)]).reshape(3, 9).T
    projected = (span @ np.linalg.lstsq(span, Q.ravel())[0]).reshape(3, 3)
    assert p.objective(projected) == pytest.approx(p.objective(Q))
    assert np.linalg.eigvalsh(projected)[0] < -0.1


@pytest.mark.parametrize("kind", [PowerML, PowerGLM])
def test_a_short_enough_step_stays_under_the_quadratic_bound_and_descends(kind):
    p = kind.bank()["complex"]
    # |φ''| ≤ (2y/λ + 1)/λ², which is largest where λ is the noise alone.
    rows = (p.noise * p.snr) ** 2 if kind is PowerML else (p.A[1:] ** 2).sum(axis=1)
    step = 0.5 / ((2 * p.y / p.noise + 1) / p.noise**2 @ rows)
    x = np.zeros(next(iter(p.parts.values())).shape)
    for _ in range(50):
        S = p.gradient(x)
        moved = p.repair(x - step * S)
        bound = p.objective(x) + inner(S, moved - x) + squared_norm(moved - x) / (2 * step)
        assert p.objective(moved) <= bound < p.objective(x)
        x = moved


def test_thresholding_the_eigenvalues_is_the_projection(rng):
    P = gaussian(rng, 3, 3)
    P += adjoint(P)
    Q = cp.Variable((3, 3), hermitian=True)
    cp.Problem(cp.Minimize(cp.sum_squares(Q - P)), [Q >> 0]).solve("SCS", eps=1e-9)
    np.testing.assert_allclose(project_psd(P), Q.value, atol=1e-6)


def test_the_middle_lines_of_26_count_mu_twice():
    p = PowerGLM.bank()["complex"]
    q, step = mmcvx.solve(p, tol=1e-11).x, 0.01
    _, moved = zip(range(2), ista_iterates(p, q, step), strict=False)
    np.testing.assert_allclose(moved[1], q, atol=1e-7)
    # The gradient already holds μ times the atoms' traces. Adding it again moves the minimum.
    twice = np.maximum(q - step * (p.gradient(q) + p.mu * p.A[0]), 0)
    assert np.abs(twice - q).max() > 1e-3


def test_readings_are_the_mean_of_the_tones_energies(rng):
    """(1), (3) and (4) with orthonormal waveforms, against the mean (5) and `measure`."""
    Q, u, snr, D, trials = ml.nyc(rng), ml.random_probes(1, rng), 2.0, 4, 20_000
    mean = PowerML(u, [1], snr).powers(Q)[0]
    values, vectors = np.linalg.eigh(Q)
    signal = gaussian(rng, trials, D, 16) @ (vectors * np.sqrt(values.clip(0))).T @ u[:, 0].conj()
    noise = gaussian(rng, trials, D) / np.sqrt(snr)
    printed = (np.abs(signal / np.sqrt(D) + noise) ** 2).sum(axis=1)
    assert printed.mean() == pytest.approx(mean + (D - 1) / snr, rel=0.02)
    assert printed.mean() > 1.1 * mean
    corrected = (np.abs(signal + noise) ** 2).mean(axis=1)
    for y in corrected, ml.measure(Q, np.repeat(u, trials, axis=1), snr, rng, diversity=D):
        assert y.mean() == pytest.approx(mean, rel=0.02)
        assert y.var() == pytest.approx(mean**2 / D, rel=0.05)


def test_the_objective_is_the_likelihood_of_chi_squared_readings(rng):
    from scipy.stats import chi2

    p, D = PowerML.bank()["unregularised"], 4
    A, B = np.eye(2), np.diag([3.0, 0.5])
    a, b = (-chi2.logpdf(p.y, 2 * D, scale=p.powers(Q) / (2 * D)).sum() for Q in (A, B))
    assert a - b == pytest.approx(D * (p.objective(A) - p.objective(B)))


def test_a_hermitian_matrix_has_n_squared_real_unknowns(rng):
    U = gaussian(rng, 4, 40)
    outer = np.array([np.outer(u, u.conj()).ravel() for u in U.T])
    assert np.linalg.matrix_rank(np.hstack([outer.real, outer.imag])) == 16 > 4 * 5 / 2


def test_the_best_gain_is_n_when_the_trace_is_n(rng):
    Q = ml.single_path(rng)
    assert np.trace(Q) == pytest.approx(16)
    assert np.linalg.eigvalsh(Q)[-1] == pytest.approx(16)
    assert np.linalg.eigvalsh(Q / np.trace(Q).real)[-1] == pytest.approx(1)
