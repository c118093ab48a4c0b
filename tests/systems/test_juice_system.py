"""The channel model, the scores, the paper's detectors and their baselines."""

from functools import partial

import numpy as np
import pytest
import scipy.stats
from scipy.integrate import quad_vec
from scipy.linalg import block_diag

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.systems import juice
from mmcvx.systems.juice import convex
from mmcvx.systems.juice.baselines import evidence_terms

SMALL = partial(juice.simulate, users=24, antennas=6, active=3, pilot_length=9)
METHODS = {
    "admm": (juice.admm, 3),
    "irw": (juice.irw_admm, 3),
    "irw-limited": (partial(juice.irw_admm, paper_limits=True), 3),
    "map": (juice.map_admm, 4),
    "map-limited": (partial(juice.map_admm, paper_limits=True), 4),
    "f-adm": (juice.f_adm, 3),
    "sparrow": (juice.sparrow, 3),
    "somp": (juice.somp, 3),
    "t-sbl": (juice.t_sbl, 4),
    "detect": (juice.detect, 4),
    "detect-blind": (juice.detect, 3),
}
every_method = pytest.mark.parametrize(("method", "given"), METHODS.values(), ids=METHODS)


@pytest.mark.parametrize("convention", ["cos", "sin"])
def test_covariances_are_the_integral_over_the_printed_steering_vector(convention):
    def density(zeta):
        a = np.exp(-2j * np.pi * 0.6 * np.arange(12) * getattr(np, convention)(0.7 + zeta))
        return np.outer(a, a.conj()) * np.exp(-(zeta**2) / 0.08) / np.sqrt(0.08 * np.pi)

    R = juice.scattering_covariances([0.7], 12, spread=0.2, spacing=0.6, convention=convention)
    np.testing.assert_allclose(R[0], quad_vec(density, -2, 2)[0], atol=1e-9)


def test_drawn_channels_have_those_covariances(rng):
    R = juice.scattering_covariances([0.9], 5)
    paths = juice.scattering_channels(np.full(6000, 0.9), 5, paths=20, rng=rng)
    for H in paths[None], juice.gaussian_channels(R, 6000, rng):
        np.testing.assert_allclose(juice.sample_covariances(H), R, atol=0.05)


def test_cosine_gives_mirrored_users_one_covariance():
    mirrored = partial(juice.scattering_covariances, [0.6, -0.6], 8)
    np.testing.assert_allclose(*mirrored(), atol=1e-12)
    assert np.abs(np.subtract(*mirrored(convention="sin"))).max() > 1


def test_many_of_the_papers_covariances_are_singular_in_floating_point():
    assert np.mean(np.linalg.cond(juice.simulate(rng=0).covariances) > 1e15) > 0.25


def test_scenes_have_the_stated_pilots_activity_and_snr(rng):
    scenes = [SMALL(7, rng=rng) for _ in range(400)]
    signal = sum(np.linalg.norm(s.pilots @ s.X) ** 2 for s in scenes)
    noise = sum(np.linalg.norm(s.Y - s.pilots @ s.X) ** 2 for s in scenes)
    s = scenes[0]
    assert 10 * np.log10(signal / noise) == pytest.approx(7, abs=0.3)
    assert noise / (400 * s.Y.size) == pytest.approx(s.noise, rel=0.03)
    assert set(np.round(s.pilots.ravel() * np.sqrt(18), 9)) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}
    np.testing.assert_array_equal(np.flatnonzero(s.X.any(axis=1)), s.active)


def test_the_received_signal_needs_x_transposed():
    s = SMALL(200, rng=0)
    printed_x = s.X.T  # M×N, as in the paper
    np.testing.assert_allclose(s.pilots @ printed_x.T, s.Y, atol=1e-8)
    with pytest.raises(ValueError, match="matmul"):
        s.pilots @ printed_x


def test_srr_counts_misses_and_false_alarms():
    assert juice.srr([1, 2, 3, 4], [2, 3, 4, 8, 9]) == 3 / 7
    assert juice.srr([1, 2], range(100)) == 2 / 100  # a plain set difference would give one
    assert juice.srr({0, 2}, [True, False, True]) == juice.srr([], []) == 1


def test_nase_scores_the_active_users_and_pools_trials():
    X, estimate = np.array([[3, 4j], [0, 0]]), np.array([[3, 3j], [9, 9]])
    assert juice.nase(X, estimate) == pytest.approx(1 / 25)
    assert juice.nase([X, 2 * X], [estimate, 2 * X]) == pytest.approx(1 / 125)


def test_oracle_mmse_is_the_printed_kronecker_formula():
    s = SMALL(5, rng=1)
    Theta, R = np.kron(s.pilots[:, s.active], np.eye(6)), block_diag(*s.covariances[s.active])
    Q = np.linalg.inv(Theta @ R @ adjoint(Theta) + s.noise * np.eye(54))
    X = juice.oracle_mmse(*s[:4], s.active)
    np.testing.assert_allclose(X[s.active].ravel(), R @ adjoint(Theta) @ Q @ s.Y.ravel(), atol=1e-9)
    assert np.count_nonzero(X.any(axis=1)) == 3


def test_oracle_least_squares_and_somp_are_exact_without_noise():
    s = SMALL(200, rng=1)
    np.testing.assert_allclose(juice.oracle_ls(*s[:2], s.active), s.X, atol=1e-8)
    np.testing.assert_allclose(juice.somp(s.pilots, s.Y, 1e-12).X, s.X, atol=1e-8)


def test_admm_f_adm_and_sparrow_agree_with_cvxpy():
    s = SMALL(10, rng=2)
    problem = convex.Units(*s[:3], convex.ADMM).l21()
    for method in juice.admm, juice.sparrow, partial(juice.f_adm, iterations=1500):
        found = method(*s[:3], tuning=convex.ADMM)
        assert found.converged
        assert mmcvx.check(problem, found.X)
    assert not juice.f_adm(*s[:3], iterations=3).converged


def test_the_printed_map_admm_is_ours_at_half_of_beta2():
    s, tuning = SMALL(10, rng=2), convex.MAP_ADMM
    halved = juice.map_admm(
        *s[:4], paper_limits=True, tuning=tuning._replace(beta2=tuning.beta2 / 2)
    )
    np.testing.assert_allclose(
        juice.map_admm(*s[:4], paper_limits=True, printed=True).X, halved.X, atol=1e-6
    )


def test_t_sbl_terms_match_the_dense_formulas(rng):
    s, powers = SMALL(5, rng=3), rng.uniform(0, 2, 24)
    D = np.kron(s.pilots, np.eye(6))
    prior = block_diag(*(powers[:, None, None] * s.covariances))
    K = np.linalg.inv(np.eye(54) + D @ prior @ adjoint(D))
    blocks = np.einsum("iaib->iab", (adjoint(D) @ K @ D).reshape(24, 6, 24, 6))
    Q, traces = evidence_terms(s.pilots, s.Y, s.covariances, powers)
    np.testing.assert_allclose(Q.ravel(), adjoint(D) @ K @ s.Y.ravel(), atol=1e-10)
    np.testing.assert_allclose(traces, np.einsum("iab,iba->i", blocks, s.covariances).real)


def test_both_t_sbl_rules_reach_the_same_estimate():
    s = juice.simulate(15, users=8, antennas=4, active=2, pilot_length=6, rng=3)
    em = juice.t_sbl(*s[:4], em=True, iterations=3000, tol=0)
    default = juice.t_sbl(*s[:4], tol=1e-6)
    assert np.linalg.norm(em.X - default.X) < 0.02 * np.linalg.norm(em.X)


@every_method
def test_every_detector_finds_clear_users_in_any_units(method, given):
    s = SMALL(25, rng=4)
    found = method(*s[:given])
    assert set(s.active) <= set(found.active)
    assert set(np.argsort(-np.linalg.norm(found.X, axis=1))[:3]) == set(s.active)
    # An estimate that stopped short must say so, and still be of use.
    assert juice.nase(s.X, found.X) < (0.03 if found.converged else 0.1)
    for y, p in (1e-9, 1), (1e7, 1e-5):
        scaled = s.pilots * p, s.Y * y, s.noise * y**2, s.covariances * (y / p) ** 2
        again = method(*scaled[:given])
        np.testing.assert_array_equal(again.active, found.active)
        np.testing.assert_allclose(again.X * p / y, found.X, atol=1e-3)


@every_method
def test_silence_gives_no_users(method, given):
    s = SMALL(rng=5)
    found = method(*s._replace(Y=0 * s.Y)[:given])
    assert len(found.active) == 0
    assert not found.X.any()


@every_method
def test_bad_input_is_refused_by_name(method, given, rng):
    s = SMALL(rng=5)
    faults = [("pilots", "qpsk"), ("Y", s.Y.T), ("Y", s.Y * np.nan), ("noise", 0), ("noise", 1j)]
    for name, value in faults + [("R", gaussian(rng, 24, 6, 6)), ("R", -s.covariances)] * (
        given - 3
    ):
        name = name.replace("R", "covariances")
        with pytest.raises(mmcvx.InputError, match=f"^{name}"):
            method(*s._replace(**{name: value})[:given])


def test_bad_settings_are_refused_by_name():
    s = SMALL(rng=5)
    for name, call in {
        "active": lambda: juice.oracle_ls(*s[:2], [24]),
        "found": lambda: juice.srr([1], [0.5]),
        "estimate": lambda: juice.nase(s.X, s.X.T),
        "convention": lambda: SMALL(convention="tan"),
        "pilot_length": lambda: SMALL(pilot_length=0),
        "training": lambda: juice.sample_covariances(s.X),
        "tuning.rho": lambda: juice.admm(*s[:3], tuning=juice.Tuning(0.5, 0.1, rho=-1)),
    }.items():
        with pytest.raises(mmcvx.InputError, match=f"^{name}"):
            call()


def test_a_tiny_first_step_does_not_end_admm(monkeypatch):
    monkeypatch.setattr(convex, "EPSILON", 1e9)  # every step now counts as tiny
    seen = []
    juice.admm(*SMALL(16, rng=2)[:3], paper_limits=True, callback=seen.append)
    assert 12 <= len(seen) < 60


def test_the_map_problem_drops_a_determinant_that_decides_who_is_active():
    # Two users share a pilot, and one of them is active. Only their covariances differ.
    y, noise, powers = np.array([1 + 0.5j, -0.8j]), 0.1, (1.0, 50.0)
    exact, printed = [], []
    for power in powers:
        x = y * power / (power + noise)  # it minimises both, with β₂ = σ²/2
        fit, prior = np.vdot(y - x, y - x).real, np.vdot(x, x).real / power
        density = scipy.stats.norm(scale=np.sqrt(power / 2)).logpdf(x.view(float)).sum()
        exact.append(fit / noise - density)
        printed.append(fit / 2 + noise / 2 * prior)  # β₁ is the same for either user
        assert exact[-1] - 2 * printed[-1] / noise == pytest.approx(2 * np.log(np.pi * power))
    assert (np.argmin(exact), np.argmin(printed)) == (0, 1)


@pytest.mark.parametrize("printed", [False, True])
def test_map_admm_follows_algorithm_2_line_by_line(printed):
    s = juice.simulate(12, users=14, antennas=3, active=3, pilot_length=6, spread=0.6, rng=1)
    units, seen = convex.Units(*s[:3], convex.MAP_ADMM), []
    juice.map_admm(*s[:4], paper_limits=True, printed=printed, callback=seen.append)
    A, R, beta2 = s.pilots, s.covariances, convex.MAP_ADMM.beta2 * s.noise
    rho, weights, wanted = units.rho, np.full(14, units.weight), []
    X = for_fit = for_prior = np.zeros((14, 3), complex)
    while len(wanted) < 20:
        for _ in range(5):
            Z = np.linalg.solve(
                adjoint(A) @ A + rho * np.eye(14), adjoint(A) @ s.Y + rho * X + for_fit
            )
            filters = R @ np.linalg.inv(rho * R + (1 if printed else 2) * beta2 * np.eye(3))
            V = np.einsum("nij,nj->ni", filters, rho * X + for_prior)
            mean = (Z + V - (for_fit + for_prior) / rho) / 2
            X = (
                mean
                * np.maximum(1 - weights / (2 * rho) / np.linalg.norm(mean, axis=1), 0)[:, None]
            )
            for_fit, for_prior = for_fit + rho * (X - Z), for_prior + rho * (X - V)
            wanted.append(X)
        weights = units.beta1 / (units.eps0 + np.linalg.norm(X, axis=1))
    np.testing.assert_allclose(seen[:20], wanted, atol=1e-6)


def test_irw_admm_follows_algorithm_1_line_by_line():
    s = juice.simulate(12, users=14, antennas=3, active=3, pilot_length=6, rng=1)
    units, seen = convex.Units(*s[:3], convex.IRW_ADMM), []
    juice.irw_admm(*s[:3], paper_limits=True, callback=seen.append)
    A, rho, weights, wanted = s.pilots, units.rho, np.full(14, units.weight), []
    X = multipliers = np.zeros((14, 3), complex)
    while len(wanted) < 15:
        for _ in range(5):
            target = adjoint(A) @ s.Y + rho * X + multipliers
            Z = np.linalg.solve(adjoint(A) @ A + rho * np.eye(14), target)
            C = Z - multipliers / rho
            X = C * np.maximum(1 - weights / rho / np.linalg.norm(C, axis=1), 0)[:, None]
            multipliers = multipliers + rho * (X - Z)
            wanted.append(X)
        weights = units.beta1 / (units.eps0 + np.linalg.norm(X, axis=1))
    np.testing.assert_allclose(seen[:15], wanted, atol=1e-9)
