"""Rounding in an answer or in the data refutes no right answer, and excuses no wrong one."""

import runpy
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import loadmat

import mmcvx
from mmcvx.problems.linalg import gaussian

PLANTED = runpy.run_path(Path(__file__).with_name("planted.py"))
UNREFUTED = "optimal", "inconclusive"


def check(objective, constraints, answer):
    goal = objective if isinstance(objective, cp.Maximize) else cp.Minimize(objective)
    return mmcvx.check(cp.Problem(goal, constraints), answer, hints=False)


def test_dust_in_a_zero_block_whose_size_is_underestimated():
    counts = PLANTED["tally"](701508)
    assert not counts["right answers refuted"]
    assert counts["wrong answers refuted"] == counts["wrong answers"]


@pytest.mark.parametrize("dust", [1e-16, 1e-14, 1e-12])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e-4, 1e4, 1e3), (1e-8, 1, 1e8)])
@pytest.mark.parametrize("floor", [0, 1])
def test_a_zero_block_in_far_larger_units_than_the_rest(rng, dust, units, floor):
    X, D = cp.Variable((3, 3), hermitian=True), np.outer(units, units)
    leakage = cp.real(cp.trace(np.diag([floor, 1, 2]) / D @ X))
    constraints = [X >> 0, cp.real(cp.trace(X @ (np.eye(3) / D))) == 1]
    noise = dust * (gaussian(rng, 3, 3) - np.diag([0, 2, 2]))
    best = np.diag([1, 0, 0]) + noise
    assert check(leakage, constraints, best * D).verdict in UNREFUTED
    assert check(leakage, constraints, (best + np.diag([0, -2e-4, 2e-4])) * D).verdict == (
        "infeasible"
    )


@pytest.mark.parametrize(
    ("entry", "verdict"), [(-1e-6, "optimal"), (-1e-2, "inconclusive"), (-1e1, "infeasible")]
)
def test_between_rounding_and_a_breach_nothing_is_claimed(entry, verdict):
    p = cp.Variable(2)
    report = check(p[0] + 1e-9 * p[1], [p[0] >= 1, p[1] >= 0], [1, entry])
    assert (report.verdict, report.proven) == (verdict, verdict != "inconclusive")
    assert ("may be rounded zeros" in report.message) == (verdict == "inconclusive")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_rounded_zero_in_the_data_is_no_deep_null(unit):
    x = cp.Variable(3)
    rows = [x[0] >= unit, x[1] >= 1e-5 * unit, x[1] - x[2] == (0.1 + 0.2 - 0.3) * unit]
    assert check(cp.sum(x), rows, unit * np.array([1, 1e-5, 1e-5 + 1e-15])).passed
    assert check(cp.sum(x), rows, unit * np.array([1, 1e-5, 1.001e-5])).verdict == "infeasible"


@pytest.mark.parametrize("jammer", [1e8, 1e10, 1e11, 1e12, 1e13])
def test_a_quadratic_form_with_a_strong_jammer(rng, jammer):
    a, *J = np.exp(1j * np.pi * np.outer([0.1, *rng.uniform(0.3, 0.9, 2) * [1, -1]], np.arange(6)))
    U, gains, _ = np.linalg.svd(J := np.transpose(J))
    R = 1e-13 * (np.eye(6) + jammer * J @ J.conj().T)
    beam = U @ (U.conj().T @ a / (1e-13 * (1 + jammer * np.r_[gains**2, [0] * 4])))
    w, gain = cp.Variable(6, complex=True), np.vdot(a, beam).real
    power = cp.real(cp.quad_form(w, R))
    assert check(power, [a.conj() @ w == 1], beam / gain).verdict in UNREFUTED
    loudest, best = cp.Maximize(cp.real(a.conj() @ w)), beam * (1e-12 / gain) ** 0.5
    verdicts = [check(loudest, [power <= 1e-12], k * best).verdict for k in (1, 0.3, 3)]
    assert verdicts[0] in UNREFUTED
    assert verdicts[1:] == ["suboptimal", "infeasible"]


@pytest.mark.parametrize("weight", [1e9, 1e12, 1e15])
def test_the_rounding_of_a_heavy_penalty_refutes_nothing(weight):
    x = cp.Variable(2)
    cost = cp.sum_squares(x - 0.501) + weight * cp.pos(cp.sum(x) - 1)
    assert check(cost, [], [0.5, 0.5 + 2**-52]).verdict in UNREFUTED
    assert not check(cost, [], [0.4, 0.5])


def test_the_null_of_a_singular_quadratic_form(rng):
    J = 1e-4 * np.exp(1j * np.pi * np.outer(np.arange(8), [0.50, 0.51, 0.52]))
    a, w = np.exp(-1j * np.arange(8)), cp.Variable(8, complex=True)
    beam = a - J @ np.linalg.pinv(J) @ a
    leakage, heard = cp.real(cp.quad_form(w, J @ J.conj().T)), [a.conj() @ w == 1]
    assert check(leakage, heard, beam / np.vdot(a, beam)).passed
    assert not check(leakage, heard, (beam + 1e-4 * a) / np.vdot(a, beam + 1e-4 * a))


@pytest.mark.parametrize("noise", [1, 1e-13])
@pytest.mark.parametrize("jammer", [1e6, 1e7])
@pytest.mark.slow
def test_an_inverse_is_hermitian_to_its_own_rounding(noise, jammer):
    j, X = np.exp(1j * np.arange(5)), cp.Variable((5, 5), hermitian=True)
    R = noise * (np.eye(5) + jammer * np.outer(j, j.conj()))
    likelihood = cp.Maximize(cp.log_det(X) - cp.real(cp.trace(R @ X)))
    assert check(likelihood, [], np.linalg.inv(R)).verdict in UNREFUTED


def test_a_residue_refutes_nothing_and_a_faint_demand_does():
    x = cp.Variable(2)
    verdicts = [
        check(cp.sum(x), [x[0] >= 1, x[1] >= tiny], [1, 0]).verdict
        for tiny in (abs(100.1 + 200.2 - 300.3), 5e-14)
    ]
    assert verdicts == ["inconclusive", "infeasible"]


def test_residues_that_no_solver_meets_are_taken_for_zeros(data):
    held = loadmat(data / "maros-meszaros/problems/QPCBLEND.mat")
    P, A = (held[name].astype(float).tocsr() for name in "PA")
    q, low, high = (held[name].astype(float).ravel() for name in "qlu")
    x, equal = cp.Variable(len(q)), low == high
    above, below = ~equal & (low > -1e19), ~equal & (high < 1e19)
    cost = cp.quad_form(x, cp.psd_wrap(P)) / 2 + q @ x
    limits = [A[equal] @ x == low[equal], A[above] @ x >= low[above], A[below] @ x <= high[below]]
    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-12)
    cp.Problem(cp.Minimize(cost), limits).solve("CLARABEL", **tight)
    report = check(cost, limits, x.value)
    assert report.passed, report
    assert "taken for zeros" in report.evidence
    assert report.lower_bound == pytest.approx(-7.8425409e-3, rel=1e-6)  # the published optimum
    assert not check(cost, limits, 0.999 * x.value)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision")
@pytest.mark.parametrize("jammer", [1e10, 1e11, 1e12])
def test_a_bound_under_a_strong_jammer_is_that_of_the_stored_matrix(rng, jammer):
    x, a = cp.Variable(2), rng.uniform(0.5, 1, 2)
    R = np.eye(2) + jammer * np.outer(a, a)
    (first, mixed), (_, last) = ([*map(Fraction, row)] for row in R)
    program = cp.Problem(cp.Minimize(cp.quad_form(x, R)), [x[0] == 1])
    report = mmcvx.check(program, [1, float(-mixed / last)], hints=False)
    assert report.passed
    assert report.lower_bound == pytest.approx(float(first - mixed**2 / last), rel=1e-7)


@pytest.mark.parametrize("mixed", [1e-6, 1e-9])
def test_a_faintly_indefinite_form_proves_nothing(mixed):
    """At (−1, 1/mixed) the objective is zero."""
    v, P = cp.Variable(2), cp.psd_wrap(np.array([[1, mixed], [mixed, 0]]))
    program = cp.Problem(cp.Minimize(cp.quad_form(v, P) + 1), [cp.abs(v[1]) <= 1 / mixed])
    report = mmcvx.check(program, [0, 0], hints=False)
    assert (report.proven, report.lower_bound) == (False, -np.inf)


def test_an_objective_that_underflows_is_not_zero():
    p = cp.Variable(2, nonneg=True)
    errors = cp.Minimize(cp.sum(cp.exp(cp.multiply([-1e4, -2e4], p))))
    report = mmcvx.check(cp.Problem(errors, [cp.sum(p) <= 1]), [0.1, 0.1], hints=False)
    assert report.verdict == "inconclusive"


def test_a_gain_below_the_best_points_error_refutes_nothing():
    assert not PLANTED["tally"](978742)["right answers refuted"]


@pytest.mark.parametrize(("antennas", "jamming"), [(16, 1e10), (8, 1e11), (16, 1e9)])
def test_the_noise_that_a_null_leaves_is_no_optimum_of_zero(rng, antennas, jamming):
    """MVDR as a relaxation. The wrong beam nulls the jammers too, with five times the noise."""
    h, J, z = gaussian(rng, antennas), gaussian(rng, 2, antennas), gaussian(rng, antennas - 2)
    _, s, V = np.linalg.svd(J)
    best = V.conj().T @ (V @ h / np.r_[1 + jamming * s**2, np.ones(antennas - 2)])
    best, z = best / np.vdot(h, best), V[2:].conj().T @ z
    z -= best * np.vdot(h, z)
    wrong = best + 2 * z * np.linalg.norm(best) / np.linalg.norm(z)
    R = 4e-15 * (np.eye(antennas) + jamming * J.conj().T @ J)
    W = cp.Variable(R.shape, hermitian=True)
    rows = [W >> 0, cp.real(h.conj() @ W @ h) == 1]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(R @ W))), rows)
    assert not mmcvx.check(program, np.outer(wrong, wrong.conj()), hints=False)


def test_a_report_says_if_it_takes_the_optimum_for_zero(rng):
    A, x, aim = gaussian(rng, 6, 3), cp.Variable(3, complex=True), 1e-6 * gaussian(rng, 3)
    for noise in 0, 1e-7:
        y = A @ aim + noise * gaussian(rng, 6)
        program = cp.Problem(cp.Minimize(cp.norm(A @ x - y)))
        report = mmcvx.check(program, np.linalg.lstsq(A, y)[0])
        assert report.passed
        assert ("zero to rounding" in report.message) == (noise == 0)
