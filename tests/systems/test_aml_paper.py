"""The paper's identities, and each place where what is printed differs from what is right."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mmcvx
from mmcvx.problems import L21, AmlSdp, blocks
from mmcvx.problems.linalg import adjoint, gaussian, row_norms, shrink_rows
from mmcvx.problems.terms.lags import Lags
from mmcvx.systems import aml
from mmcvx.systems.arrays import response, ula


def test_the_linear_response_is_the_papers_up_to_its_phase_reference():
    theta, widest, k = 0.4, np.radians(60), np.arange(1, 7)
    printed = np.exp(1j * k * np.pi * np.sin(theta) / np.sin(widest))
    np.testing.assert_allclose(ula(6, theta, 1 / (2 * np.sin(widest))), printed / printed[0])


def test_the_covariance_integrates_outer_products_not_inner_ones():
    A = ula(4, 0.2 + 0.3 * (np.arange(2000) + 0.5) / 2000)
    np.testing.assert_allclose(aml.sector_covariance(4, 0.2, 0.5), A @ adjoint(A) / 2000, atol=1e-6)
    np.testing.assert_allclose(np.diag(adjoint(A[:, :9]) @ A[:, :9]), 4)  # whatever the angle


def test_planar_covariance_depends_on_differences_of_positions():
    def place(x, y):
        return np.array([(x - 2) * 0.5, (y - 1.5) * 0.6, 0])  # Mx = 3 and My = 2, counted from 1

    xi = np.array([[0.6, 0, 0.8], [0.36, 0.48, 0.8]])
    A = response([place(x, y) for x in (1, 2, 3) for y in (1, 2)], xi)
    entry = (A @ adjoint(A))[5, 0]
    assert entry == pytest.approx(np.exp(2j * np.pi * xi @ (place(3, 2) - place(1, 1))).sum())
    assert abs(entry - np.exp(2j * np.pi * xi @ place(2, 1)).sum()) > 0.1
    for one in xi:
        assert abs(entry - 2 * np.exp(2j * np.pi * one @ (place(3, 2) - place(1, 1)))) > 0.1


def test_row_shrinkage_is_the_proximal_map(rng):
    Z, W = gaussian(rng, 6, 3), cp.Variable((6, 3), complex=True)
    cp.Problem(cp.Minimize(blocks.l21_norm(W, 1.5) + cp.sum_squares(W - Z) / 2)).solve(cp.CLARABEL)
    np.testing.assert_allclose(shrink_rows(Z, 1.5), W.value, atol=1e-3)


def test_a_norm_is_the_least_energy_of_a_factorisation(rng):
    w = gaussian(rng, 5)
    best = minimize_scalar(lambda s: (np.linalg.norm(w / s) ** 2 + s * s) / 2, bounds=(0.1, 9))
    assert [best.fun, best.x**2] == pytest.approx([row_norms(w)] * 2, rel=1e-4)


def test_the_minimiser_need_not_be_unique(rng):
    # Every other antenna cannot tell two directions that are half the grid apart.
    A = aml.FourierGrid(8).matrix[::2] / 2
    problem = L21(A, 5 * gaussian(rng, 4, 6), np.sqrt(6))
    X = mmcvx.solve(problem).x
    first, second = np.r_[X[:8] + X[8:], 0 * X[8:]], np.r_[0 * X[8:], X[:8] + X[8:]]
    assert np.linalg.norm(first - second) > 1
    assert [mmcvx.check(problem, W).verdict for W in (first, second)] == ["optimal"] * 2


def test_the_fft_recipe_needs_signs_and_a_shift(rng):
    M, G, w = 4, 8, gaussian(rng, 8)
    k, c = np.arange(1, M + 1), np.arange(-G, G, 2)
    np.testing.assert_allclose(c / G, np.sin(aml.FourierGrid(M).angles))
    assert c[-1] == G - 2
    A = np.exp(1j * np.pi * np.outer(k, c) / G)
    m = G * np.fft.ifft(w)
    assert np.linalg.norm(m[k - 1] - A @ w) > 1  # MATLAB's m(k), as printed
    np.testing.assert_allclose((-1.0) ** k * m[k], A @ w)
    np.testing.assert_allclose(aml.FourierGrid(M).synthesise((A[0] * w)[:, None])[:, 0], A @ w)


def test_gamma_is_one_for_the_same_ordered_eigenvectors(rng):
    U = np.linalg.qr(gaussian(rng, 3, 3))[0]
    assert aml.gamma(U * [6, 3, 1] @ adjoint(U), U * [9, 2, 1] @ adjoint(U)) == pytest.approx(1)


def test_phase_shifts_exceed_the_lipschitz_constant_of_selection(rng):
    def relative(sample):
        return aml.grid_operator(sample(64, 16, 20, rng), aml.FourierGrid(64)).lipschitz / 128

    assert relative(aml.antenna_selection) == 1
    assert relative(aml.phase_shifts) > 2  # where a step of 1/β diverges


def test_phase_shifts_need_weights_that_follow_the_column_lengths(rng):
    B, T = aml.phase_shifts(12, 4, rng=rng), 30
    X = aml.draw_sketches(10 * aml.sector_covariance(12, 0.2, 0.5), B, 1, T, rng)
    sdp, grid = AmlSdp(B, X @ adjoint(X) / T), aml.FourierGrid(12, 32)
    A, best = B @ grid.matrix / 2, mmcvx.ground_truth(sdp).objective

    def excess(weights):
        powers = row_norms(mmcvx.solve(L21(A, X, weights)).x) / (4 * weights)
        return sdp.objective(grid.covariance(powers)) / best - 1

    assert excess(np.sqrt(T) * np.linalg.norm(A, axis=0)) < 1e-4
    assert excess(np.sqrt(T)) > 1e-3


def test_a_psd_block_toeplitz_matrix_need_not_come_from_a_measure():
    # Motzkin's polynomial at the tangents of half the two phase steps: never negative.
    half = np.pi * np.indices((5, 5)) / 5
    (s, t), (c, d) = np.sin(half) ** 2, np.cos(half) ** 2
    values = s * t * (s * d + t * c - 3 * c * d) + (c * d) ** 2
    lags = Lags((3, 3))
    P = (np.fft.fftshift(np.fft.ifft2(values)).ravel() / lags.counts)[lags.index]
    waves = aml.FourierGrid((3, 3), 30).matrix
    assert np.vecdot(waves, P @ waves, axis=0).real.min() > -1e-12  # so tr(PS) ≥ 0 for a measure

    S = blocks.toeplitz_variable((3, 3), real=True)
    cp.Problem(cp.Minimize(cp.trace(P.real @ S)), [S >> 0, S[0, 0] == 1]).solve(cp.CLARABEL)
    found = S.value + 1e-6 * np.eye(9)
    assert np.linalg.eigvalsh(found)[0] > 0
    assert np.trace(P @ found).real < -1e-4


def test_the_sdp_returns_the_square_root_of_a_white_covariance():
    S = mmcvx.solve(AmlSdp(np.eye(3), 100 * np.eye(3))).x
    np.testing.assert_allclose(S, 9 * np.eye(3), atol=1e-2)  # where the channel's is 99


def test_the_sdp_and_its_admm_solve_the_block_matrix_problem_as_printed(rng):
    B, Delta = gaussian(rng, 3, 5), 3 * gaussian(rng, 3, 2)
    M, K = cp.Variable((5, 5), hermitian=True), cp.Variable((2, 2), hermitian=True)
    seen = B @ M @ adjoint(B)
    block = cp.bmat([[np.eye(3) + seen, Delta], [adjoint(Delta), K]])
    constraints = [block >> 0, M >> 0, M[1:, 1:] == M[:-1, :-1]]
    printed = cp.Problem(cp.Minimize(cp.real(cp.trace(seen) + cp.trace(K))), constraints)
    optimum, problem = printed.solve("SCS", eps=1e-9), AmlSdp(B, Delta @ adjoint(Delta))
    assert problem.to_cvxpy().solve("SCS", eps=1e-9) == pytest.approx(optimum, rel=1e-6)
    result = mmcvx.solve(problem, "admm")
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    np.testing.assert_allclose(B @ result.x @ adjoint(B), seen.value, atol=1e-2)
