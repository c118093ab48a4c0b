"""The channel model, the estimator, the tracker and the baselines."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.integrate import quad

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.systems import aml
from mmcvx.systems.arrays import response, ula, ura

BEFORE = aml.sector_covariance(16, 0.2, 0.5)
AFTER = aml.sector_covariance(16, -0.7, -0.4)
SAMPLERS = [aml.antenna_selection, aml.phase_shifts]


def distance(A, B):
    return np.linalg.norm(A - B) / np.linalg.norm(B)


def feed(tracker, S, sampling, rng, noise=0.1):
    X = aml.draw_sketches(S, sampling, noise, rng=rng)
    for x, B in zip(X.T, sampling, strict=True):
        tracker.update(x, B)
    return X


def test_sampling_matrices_are_switches_or_five_bit_phases(rng):
    B = np.asarray(aml.antenna_selection(9, 4, 200, rng))
    np.testing.assert_array_equal(B @ adjoint(B), np.broadcast_to(np.eye(4), (200, 4, 4)))
    np.testing.assert_allclose(B.sum(axis=1).mean(axis=0), 4 / 9, atol=0.15)
    phases = aml.phase_shifts(9, 4, 200, rng) * 3
    np.testing.assert_allclose(phases**32, 1)
    assert len(np.unique(phases)) == 32
    assert [sample(9, 4, rng=rng).shape for sample in SAMPLERS] == [(4, 9)] * 2


def test_covariances_sum_or_integrate_the_responses():
    A = ula(5, [0.3, -0.8], 0.6)
    S = aml.scattering_covariance(5, [0.3, -0.8], [2, 0.5], 0.6)
    np.testing.assert_allclose(S, A @ np.diag([2, 0.5]) @ adjoint(A))
    lag = quad(lambda x: np.exp(63j * np.pi * np.sin(x)), -0.2, 0.9, complex_func=True, limit=200)
    assert aml.sector_covariance(64, -0.2, 0.9)[63, 0] == pytest.approx(lag[0] / 1.1)


def test_sketches_have_the_covariance_of_channel_plus_noise(rng):
    B = gaussian(rng, 3, 16)
    for sampling in B, [B] * 20_000, aml.Selection([[1, 5, 6]] * 20_000, 16):
        X = aml.draw_sketches(BEFORE, sampling, 0.5, 20_000, rng)
        first = B if sampling is B else sampling[0]
        expected = first @ (BEFORE + 0.5 * np.eye(16)) @ adjoint(first)
        assert distance(X @ adjoint(X) / 20_000, expected) < 0.03


def test_gamma_is_the_worst_share_of_captured_power():
    S = np.diag([6.0, 3, 1])
    assert aml.gamma(S, np.diag([3, 1, 2])) == pytest.approx(7 / 9)
    assert aml.gamma(S, np.diag([2, 3, 1])) == pytest.approx(3 / 6)
    assert aml.gamma(S, np.diag([1, 0, 0])) == pytest.approx(8 / 9)
    assert aml.gamma(S, np.zeros((3, 3))) == pytest.approx(10 / 3 / 6)


@pytest.mark.parametrize("sample", SAMPLERS)
@pytest.mark.parametrize("varying", [False, True])
def test_the_estimate_finds_the_sector_in_any_units(sample, varying, rng):
    B = sample(16, 8, 80 if varying else None, rng)
    X = aml.draw_sketches(BEFORE, B, 0.1, 80, rng)
    found = aml.estimate(X, B, 0.1)
    assert found.converged
    assert aml.gamma(BEFORE, found.covariance) > 0.8
    assert found.powers[np.abs(found.angles - 0.35) < 0.22].sum() > 0.8 * found.powers.sum()
    U = found.subspace(4)
    assert np.trace(adjoint(U) @ BEFORE @ U).real > 0.9 * 16
    assert found.subspace(share=0.3).shape[1] < found.subspace().shape[1] < 16
    scaled = aml.estimate(X * 1e-7 * 50, np.asarray(B) * 50, 0.1e-14)
    assert distance(scaled.covariance * 1e14, found.covariance) < 1e-4


@pytest.mark.parametrize("sample", SAMPLERS)
def test_a_fine_grid_gives_the_exact_sdp(sample, rng):
    B = sample(16, 6, rng=rng)
    X = aml.draw_sketches(BEFORE, B, 0.1, 40, rng)
    exact = aml.estimate(X, B, 0.1, exact=True)
    fine = aml.estimate(X, [B] * 40, 0.1, grid=aml.FourierGrid(16, 16))
    assert distance(*(B @ found.covariance @ adjoint(B) for found in (fine, exact))) < 0.01
    assert exact.powers.sum() == pytest.approx(np.trace(exact.covariance).real / 16)


def test_the_grid_powers_minimise_the_aml_objective_with_varying_sampling(rng):
    B, grid = np.asarray(aml.antenna_selection(5, 3, 4, rng)), aml.FourierGrid(5)
    X = 3 * gaussian(rng, 3, 4)
    s, cost, cones = cp.Variable(10, nonneg=True), 0, []
    for A, x in zip(B @ grid.matrix, X.T[:, :, None] / np.sqrt(2), strict=True):
        seen, k = A @ cp.diag(s) @ adjoint(A), cp.Variable((1, 1))
        cones.append(cp.bmat([[seen + np.eye(3), x], [adjoint(x), k]]) >> 0)
        cost += cp.real(cp.trace(seen)) + k[0, 0]
    cp.Problem(cp.Minimize(cost), cones).solve(cp.SCS, eps=1e-9)
    assert distance(aml.estimate(X, B, 2).covariance, 2 * grid.covariance(s.value)) < 1e-4


def test_a_repeated_antenna_adds_nothing(rng):
    B = np.eye(16)[[0, 1, 4, 9, 11]]
    X, twice = aml.draw_sketches(BEFORE, B, 0.1, 30, rng), [0, 1, 2, 3, 4, 4]
    repeated = aml.estimate(X[twice], [B[twice]] * 30, 0.1)
    assert distance(repeated.covariance, aml.estimate(X, B, 0.1).covariance) < 1e-4


@pytest.mark.parametrize("T", [None, 300])
def test_refinement_restores_the_physical_power(T, rng):
    B = aml.antenna_selection(16, 10, T, rng)
    X = aml.draw_sketches(BEFORE, B, 0.01, 300, rng)
    assert aml.estimate(X, B, 0.01).powers.sum() < 0.2
    assert distance(aml.estimate(X, B, 0.01, refine=10).covariance, BEFORE) < 0.25


def test_a_rectangular_array_finds_its_source_and_has_block_toeplitz_covariance(rng):
    a, grid = ura((4, 3), 0.5, -0.3)[:, None], aml.FourierGrid((4, 3), 4)
    S = a @ adjoint(a)
    for T, exact in (50, False), (None, True):
        B = aml.phase_shifts(12, 6, T, rng)
        found = aml.estimate(aml.draw_sketches(S, B, 0.1, 50, rng), B, 0.1, grid=grid, exact=exact)
        assert aml.gamma(S, found.covariance) > 0.95
        direction = grid.directions[found.strongest(1)[0]]
        np.testing.assert_allclose(direction, [np.sin(0.5) * np.cos(0.3), -np.sin(0.3)], atol=0.1)
    assert aml.Tracker((4, 3), 0.1).grid.points == (8, 6)
    powers = rng.random(grid.size)
    blocks = grid.covariance(powers).reshape(4, 3, 4, 3)
    np.testing.assert_allclose(blocks[1:, 1:, 1:, 1:], blocks[:-1, :-1, :-1, :-1])
    np.testing.assert_allclose(blocks.reshape(12, 12), grid.matrix * powers @ adjoint(grid.matrix))


def test_a_dense_dictionary_serves_a_circular_array(rng):
    def circle(count):
        turns = 2 * np.pi * np.arange(count) / count
        return np.c_[np.cos(turns), np.sin(turns)]

    G, B = response(circle(12), circle(40)), aml.antenna_selection(12, 4, 60, rng)
    S, tracker = G[:, [7, 25]] @ adjoint(G[:, [7, 25]]), aml.Tracker(G, 0.1, window=30)
    X = feed(tracker, S, B, rng)
    for found in aml.estimate(X, B, 0.1, grid=G), tracker.estimate:
        assert set(found.strongest(2)) == {7, 25}


def test_silence_gives_an_empty_estimate_and_a_budget_is_reported(rng):
    B = aml.antenna_selection(16, 4, 20, rng)
    found = aml.estimate(np.zeros((4, 20)), B, 1, refine=2)
    assert found.converged
    assert found.subspace().shape == found.beams(3).shape == (16, 0)
    assert not aml.estimate(
        aml.draw_sketches(BEFORE, B, 0.1, rng=rng), B, 0.1, max_iter=1
    ).converged


@pytest.mark.parametrize("samplers", [SAMPLERS[:1] * 2, SAMPLERS, SAMPLERS[::-1]])
@pytest.mark.parametrize("window", [7, 20])
def test_the_tracker_converges_to_the_estimate_of_its_window(samplers, window, rng):
    B = np.concatenate([np.asarray(sample(16, 5, 5, rng)) for sample in samplers])
    tracker = aml.Tracker(16, 0.1, window, iterations=250)
    X = feed(tracker, BEFORE, B, rng)
    batch = aml.estimate(X[:, -window:], B[-window:], 0.1)
    assert distance(tracker.estimate.covariance, batch.covariance) < 1e-3


def test_the_tracker_follows_a_jump_in_constant_memory(rng):
    tracker = aml.Tracker(16, 0.1, window=40)
    feed(tracker, BEFORE, aml.antenna_selection(16, 6, 300, rng), rng)
    assert aml.gamma(BEFORE, tracker.estimate.covariance) > 0.8
    size = len(pickle.dumps(tracker))
    feed(tracker, AFTER, aml.antenna_selection(16, 6, 45, rng), rng)
    assert aml.gamma(AFTER, tracker.estimate.covariance) > 0.8
    assert len(pickle.dumps(tracker)) == size
    basis = np.linalg.qr(tracker.estimate.beams(4))[0]
    assert np.trace(adjoint(basis) @ AFTER @ basis).real > 0.9 * 16


def test_the_tracker_rejects_a_bad_sketch_and_keeps_its_state(rng):
    tracker, B = aml.Tracker(16, 0.1, window=5), aml.antenna_selection(16, 4, 8, rng)
    x = feed(tracker, BEFORE, B, rng)[:, 0]
    untouched = copy.deepcopy(tracker)
    bad = [(x * np.nan, B[0]), (x[:3], B[0][:3]), (x, B[0][:, 1:]), (x, B[0] + np.inf), ("x", B[0])]
    for sketch, sampling in [*bad, (x * 1e200, B[0]), (x, B)]:
        with pytest.raises(mmcvx.InputError, match=r"^(sketch|sampling): "):
            tracker.update(sketch, sampling)
    assert tracker.count == 8
    np.testing.assert_array_equal(tracker.update(x, B[0]).powers, untouched.update(x, B[0]).powers)


def test_svt_completes_a_low_rank_matrix(rng):
    H, B = (
        gaussian(rng, 20, 2) @ gaussian(rng, 2, 60) * 1e-6,
        aml.antenna_selection(20, 14, 60, rng),
    )
    X = np.take_along_axis(H, B.indices.T, axis=0)
    assert distance(aml.svt(X, B, 0), H @ adjoint(H) / 60) < 1e-3
    with pytest.warns(mmcvx.ConvergenceWarning):
        aml.svt(X, B, 0, max_iter=2)


def test_petrels_learns_a_subspace_and_discounts_its_past(rng):
    F, tracker = gaussian(rng, 16, 2) * 1e-6, aml.Petrels(16, 2, 0.95, rng)
    feed(tracker, F @ adjoint(F), aml.antenna_selection(16, 8, 400, rng), rng, noise=0)
    assert distance(tracker.basis @ np.linalg.lstsq(tracker.basis, F)[0], F) < 1e-3
    before, h = tracker.covariance, F @ [2, 1j]
    tracker.update(h[:8], np.eye(16)[:8])
    assert distance(tracker.covariance, 0.95 * before + 0.05 * np.outer(h, h.conj())) < 1e-3


X, B = np.ones((2, 3)), np.eye(4)[:2]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: aml.estimate(X, B, 0), "noise"),
        (lambda: aml.estimate(X.T, B, 1), "sampling"),
        (lambda: aml.estimate(X, [B] * 5, 1), "sampling"),
        (lambda: aml.estimate(X, aml.antenna_selection(4, 2, 5), 1), "sampling"),
        (lambda: aml.estimate(X, [B] * 3, 1, exact=True), "sampling"),
        (lambda: aml.estimate(X, B, 1, exact=True, refine=1), "refine"),
        (lambda: aml.estimate(X, B, 1, exact=True, grid=np.eye(4)), "grid"),
        (lambda: aml.estimate(X, B, 1, grid=aml.FourierGrid(5)), "grid"),
        (lambda: aml.estimate(X, B, 1).subspace(5), "rank"),
        (lambda: aml.antenna_selection(4, 5), "m"),
        (lambda: aml.Selection([[0, 0]], 4), "indices"),
        (lambda: aml.Selection([[0, 4]], 4), "indices"),
        (lambda: aml.FourierGrid((2, 2, 2)), "shape"),
        (lambda: aml.sector_covariance(8, 10, 30), "low"),
        (lambda: aml.draw_sketches(np.eye(4), B, 1), "T"),
        (lambda: aml.gamma(np.zeros((2, 2)), np.eye(2)), "truth"),
        (lambda: aml.svt(X, 2 * B, 1), "sampling"),
        (lambda: aml.Tracker(8, 1, momentum=1), "momentum"),
        (lambda: aml.Petrels(4, 5), "rank"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(mmcvx.InputError, match=f"^{named}"):
        call()


@pytest.mark.parametrize("noise", [0.1, 1e-5])
@pytest.mark.parametrize("m", [None, 12])
def test_refined_powers_are_physical_between_grid_points(m, noise, rng):
    sines, powers = np.array([4.5, -9.5, 15.25]) / 24, 1e-9 * np.array([1, 0.5, 0.1])
    signals = np.sqrt(powers)[:, None] * np.exp(2j * np.pi * rng.random((3, 300)))
    H = ula(24, np.arcsin(sines)) @ signals + np.sqrt(1e-9 * noise) * gaussian(rng, 24, 300)
    B = np.eye(24) if m is None else aml.antenna_selection(24, m, 300, rng)
    X = H if m is None else np.take_along_axis(H, B.indices.T, axis=0)
    found = aml.estimate(X, B, 1e-9 * noise, refine=10)
    assert found.powers.sum() / powers.sum() == pytest.approx(1, abs=0.04)
    assert found.peak_powers[found.peaks(3)] / powers == pytest.approx(1, abs=0.1)
    assert np.sin(found.angles[found.peaks(3)]) == pytest.approx(sines, abs=0.6 / 24)


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"grid": aml.FourierGrid(16, 8)}])
def test_peaks_are_distinct_sources(options, rng):
    for _ in range(5):
        sines = np.array([-0.6, 0.1, 0.5]) + rng.uniform(-0.1, 0.1, 3)
        S = aml.scattering_covariance(16, np.arcsin(sines), [1, 3, 0.4])
        found = aml.estimate(
            aml.draw_sketches(S, np.eye(16), 0.1, 60, rng), np.eye(16), 0.1, **options
        )
        assert np.sin(np.sort(found.angles[found.peaks(3)])) == pytest.approx(sines, abs=0.04)
        assert found.peak_powers.sum() == pytest.approx(found.powers.sum())


def test_a_peak_gathers_its_neighbours_round_the_ends_and_across_a_plane():
    powers = np.zeros((16, 8))
    powers[[0, 15, 15, 7], [3, 3, 4, 0]] = 3, 2, 1, 4
    grid = aml.FourierGrid((8, 4))
    for each in grid, aml.grids.Grid(grid.matrix):
        found = aml.Estimate(each, powers.ravel())
        assert (found.peaks().tolist(), found.peak_powers[[3, 56]].tolist()) == ([3, 56], [6, 4])
    assert not len(aml.Estimate(grid, np.zeros(128)).peaks())
