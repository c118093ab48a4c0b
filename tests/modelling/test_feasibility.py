"""No scaling hides a broken constraint, and rounding on an exact zero breaks none."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx


def verdict(objective, constraints, answer):
    return mmcvx.check(cp.Problem(cp.Minimize(objective), constraints), answer, hints=False).verdict


@pytest.mark.parametrize("gain", [1e-8, 1e-5, 1, 1e6])
def test_a_matrix_inequality_in_watts(gain):
    h, error, need = gain * np.array([[1.0], [2], [2]]), 0.3 * gain, 0.01 * gain**2
    W, s = cp.Variable((3, 3), PSD=True), cp.Variable(nonneg=True)
    corner = h.T @ W @ h - need - s * error**2
    robust = [cp.bmat([[W + s * np.eye(3), W @ h], [h.T @ W, corner]]) >> 0]

    def beam(share):
        least = share * 0.01 / 2.7**2
        return {W: least * h @ h.T / (9 * gain**2), s: 9 * least}

    assert verdict(cp.trace(W), robust, beam(1)) == "optimal"
    assert verdict(cp.trace(W), robust, {W: np.zeros((3, 3)), s: 0.01}) == "infeasible"
    assert verdict(0, [*robust, cp.trace(W) <= 1], beam(0.99)) == "infeasible"
    assert verdict(0, [*robust, cp.trace(W) <= 1], beam(1.01)) == "optimal"


@pytest.mark.parametrize("units", [(1, 1, 1), (1e8, 1, 1e-8), (1e-8, 1e8, 1e8)])
def test_rows_and_columns_of_a_matrix_inequality_in_any_units(units):
    X, D = cp.Variable((3, 3), symmetric=True), np.diag(units)
    constraints = [D @ X @ D >> 0, X[0, 0] == 1]
    assert verdict(cp.trace(X), constraints, np.diag([1, -1e-17, 0])) == "optimal"
    assert verdict(cp.trace(X), constraints, np.diag([1, -1e-4, 1e-4])) == "infeasible"


def test_a_large_entry_hides_no_small_one():
    p, w = cp.Variable(3), cp.Variable(2)
    chain = [p[0] >= 1, p[1] >= 1e-10, p[2] >= 2 * p[1]]
    assert verdict(cp.sum(p), chain, [1, 1e-10, 2e-10]) == "optimal"
    assert verdict(cp.sum(p), chain, [1, 0, 0]) == "infeasible"
    assert verdict(cp.sum(p), chain, [1, 1e-10, 0]) == "infeasible"
    ball = [p[0] >= 1, p[1] == 0, w == 1e-10, cp.norm(w) <= p[2]]
    assert verdict(cp.sum(p), ball, {p: [1, 0, 0], w: [1e-10] * 2}) == "infeasible"
    X = cp.Variable((2, 2), symmetric=True)
    schur = [X >> 0, X[0, 0] == 1, X[0, 1] == 1e-5]
    assert verdict(cp.trace(X), schur, [[1, 1e-5], [1e-5, 1e-10]]) == "optimal"
    assert verdict(cp.trace(X), schur, [[1, 1e-5], [1e-5, 0]]) == "infeasible"


def test_a_rounded_zero_in_the_objective_hides_no_constraint():
    x = cp.Variable(2)
    assert verdict([1, np.cos(np.pi / 2)] @ x, [x >= 1], [1, 0]) == "infeasible"


def test_rounded_zeros_in_the_data_and_the_answer_are_forgiven():
    x, s = cp.Variable(2), cp.Variable()
    assert verdict(cp.sum(x), [x[0] >= 1, x[1] >= 0.1 + 0.2 - 0.3], [1, 0]) == "optimal"
    assert verdict(cp.sum(x), [x >= 0, x <= 1], [1e-17, -1e-17]) == "optimal"
    assert verdict(cp.norm1(x) + 1, [x == 0], [4e-20, 0]) == "optimal"
    assert verdict(x[0], [x >= 1, s >= 0, x[1] + s == 1], {x: [1, 1], s: -1e-16}) == "optimal"
    assert verdict(0, [s >= 0], -5) == "infeasible"


def test_a_violation_within_the_tolerance_needs_a_feasible_neighbour():
    """The two limits meet at a tiny angle, so the nearest feasible point is far away."""
    x = cp.Variable(2)
    wedge = [x[1] >= 1 + 1e-7 * (x[0] - 1), x[1] <= 1 - 1e-7 * (x[0] - 1), x[0] >= -5]
    assert verdict(0, wedge, [0.5, 1]) == "optimal"
    assert verdict(0, wedge, [2, 1]) == "inconclusive"


x, y, z = (cp.Variable(name=name) for name in "xyz")
CONES = {
    "second-order": (cp.SOC(z, cp.hstack([x, y])), 5**0.5),
    "exponential": (cp.ExpCone(x, y, z), 2 * np.exp(0.5)),
    "power": (cp.PowCone3D(x, z, y, 0.25), 2 ** (4 / 3)),
    "power in n": (cp.PowConeND(cp.hstack([x, x, z]), y, [0.25, 0.25, 0.5]), 4),
    "entropy": (cp.constraints.RelEntrConeQuad(y, x, z, 2, 2), 2 * np.log(2)),
    "non-negative": (cp.NonNeg(z - x - y), 3),
    "perspective": (cp.quad_over_lin(y, x) <= z, 4),
}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(("cone", "least"), CONES.values(), ids=CONES)
def test_every_cone_in_closed_form(monkeypatch, cone, least, unit):
    monkeypatch.delattr(cp.Constraint, "violation")
    constraints = [cone, x == unit, y == 2 * unit]
    answers = [{x: unit, y: 2 * unit, z: k * least * unit} for k in (0.9999, 1, 1.0001)]
    assert [verdict(z, constraints, a) for a in answers] == ["infeasible", "optimal", "suboptimal"]


def test_a_perspective_at_a_small_scale():
    v, s = cp.Variable(), cp.Variable(nonneg=True)
    cost = cp.perspective(cp.square(v), s) + s
    assert verdict(cost, [v == 1e-10], {v: 1e-10, s: 1e-10}) == "optimal"
    assert verdict(cost, [v == 1e-10], {v: 1e-10, s: 2e-10}) == "suboptimal"


def test_infinite_limits():
    v = cp.Variable(2)
    assert verdict(cp.sum(v), [v >= 1, v <= [np.inf, 2]], [1, 1]) == "optimal"
    assert verdict(cp.sum(v), [v >= 1, v <= [np.inf, 2]], [1, 3]) == "infeasible"


def test_a_long_sum_is_held_as_tightly_as_a_short_one():
    p = cp.Variable(2000)
    assert verdict(0, [cp.sum(p) <= 1, p >= 0], np.full(2000, 1.00001 / 2000)) == "infeasible"
    assert (
        verdict(p[0], [cp.norm(p) <= 1, p >= 0], np.r_[0, [1.0001 / 1999**0.5] * 1999])
        == "infeasible"
    )


@pytest.mark.parametrize("M", [1e3, 1e6, 1e9])
def test_a_slack_row_lends_no_size(M):
    p, q, s, X = cp.Variable(2), cp.Variable(), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    rows = [s >= 1, p >= 0, p <= M * s, p[0] >= 1]
    assert verdict(s, rows, {p: [1, -1e-3], s: 1}) == "infeasible"
    assert verdict(s, rows, {p: [1, -1e-16], s: 1}) == "optimal"
    assert verdict(s, [s >= 1, q >= 0, q <= M * cp.log1p(s)], {q: -0.5, s: 1}) == "infeasible"
    cone = [s >= 1, X >> 0, cp.trace(X) <= M * s]
    assert verdict(s, cone, {X: np.diag([1, -0.5]), s: 1}) == "infeasible"
    assert verdict(p[0], [p[0] >= 1e6, p[1] >= 0], [1e6, -0.5]) == "infeasible"


def test_a_deep_null_is_measured_against_its_own_limit():
    X, g = cp.Variable((2, 2), symmetric=True), np.array([1.0, -1])
    null = [X >> 0, X[0, 0] == 1, g @ X @ g <= 1e-10]
    assert verdict(0, null, np.ones((2, 2))) == "optimal"
    assert verdict(0, null, np.ones((2, 2)) + np.diag([0, 1e-9])) == "infeasible"


def test_a_violation_is_the_same_in_any_units():
    def violations(unit, row):
        X, s = cp.Variable((2, 2), symmetric=True), cp.Variable()
        constraints = [row * X >> 0, row * X[0, 0] >= row * unit, s >= X[1, 1], s <= 5 * unit]
        program = cp.Problem(cp.Minimize(cp.trace(X)), constraints)
        points = ([[1, 1e-8], [1e-8, -1e-8]], 0), ([[1, 0], [0, 0]], -1e-8)
        answers = ({X: unit * np.array(M), s: unit * slack} for M, slack in points)
        return [mmcvx.check(program, answer, hints=False).violation for answer in answers]

    for unit, row in (1e-9, 1), (1, 1e-9), (1e12, 1e12), (1e-4, 1e4):
        assert violations(unit, row) == pytest.approx(violations(1, 1), rel=1e-3)


POLES = {
    "delay": lambda p: cp.sum(cp.inv_pos(p)) <= 4,
    "rate": lambda p: cp.sum(cp.log(2 * p)) >= 0,
    "volume": lambda p: cp.log_det(cp.diag(p)) >= -2,
    "variance": lambda p: cp.tr_inv(cp.diag(p)) <= 4,
    "ratio": lambda p: cp.quad_over_lin(p[0], p[1]) <= 1,
    "nested": lambda p: cp.norm(cp.inv_pos(p)) <= 3,
    "exponential": lambda p: cp.ExpCone(-p[0], p[0], p[1]),
    "Schur": lambda p: cp.bmat([[p[1], 1], [1, 2]]) >> 0,
}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("need", POLES.values(), ids=POLES)
def test_a_starved_entry_beside_a_pole_is_a_breach(need, unit):
    p = cp.Variable(2, nonneg=True)
    constraints = [need(p / unit), cp.sum(p) <= unit]
    verdicts = [verdict(0, constraints, [(1 - e) * unit, e * unit]) for e in (0.5, 1e-7, 1e-16)]
    assert verdicts == ["optimal", "infeasible", "infeasible"]


def test_a_schur_complement_gives_its_corner_a_size():
    r = cp.Variable(2)
    limits = [cp.bmat([[r[0], 1], [1, r[1]]]) >> 0, r[0] <= 1e10]
    assert [verdict(0, limits, [1e10, k]) for k in (0, 2e-10)] == ["infeasible", "optimal"]


def test_a_pole_demands_an_entry_far_below_its_size():
    X = cp.Variable((2, 2), symmetric=True)
    limits = [cp.tr_inv(X) <= 1e7, cp.trace(X) <= 1]
    assert verdict(-X[0, 0], limits, np.diag([1 - 1e-8, 1e-8])) == "infeasible"
    assert verdict(-X[0, 0], limits, np.diag([1 - 2e-7, 2e-7])) == "optimal"


def test_noise_on_a_silent_user_breaks_no_rate():
    p, r = cp.Variable(2, nonneg=True), cp.Variable(2)
    limits = [r <= cp.log1p(cp.multiply([9, 0.1], p)), cp.sum(p) <= 1]
    answer = {p: [1, -1e-12], r: [np.log(10), 1e-11]}
    assert verdict(-cp.sum(r), limits, answer) == "optimal"


@pytest.mark.parametrize("far", [1e17, 1e20, 1e60])
def test_a_diverged_answer_makes_no_constant_a_zero(far):
    x = cp.Variable(2)
    program = cp.Problem(cp.Minimize(0), [x[0] - x[1] >= 1])
    assert not mmcvx.check(program, [far, far], hints=False)


def test_a_large_diagonal_excuses_no_skew_in_an_entry_that_matters():
    X = cp.Variable((2, 2), symmetric=True)
    program = cp.Problem(cp.Minimize(X[0, 1]), [X[0, 1] >= 1, cp.diag(X) == 1e7])
    assert not mmcvx.check(program, [[1e7, 9], [-7, 1e7]], hints=False)
    assert mmcvx.check(program, [[1e7, 1 + 1e-9], [1 - 1e-9, 1e7]], hints=False)


def test_a_diverged_matrix_hides_no_missing_eigenvalue():
    X = cp.Variable((2, 2), symmetric=True)
    program = cp.Problem(cp.Minimize(0), [X >> np.eye(2)])
    assert not mmcvx.check(program, np.full((2, 2), 1e60), hints=False)
    assert mmcvx.check(program, 1e60 * np.eye(2), hints=False)


def test_a_huge_diagonal_excuses_no_entry_outside_its_kind():
    X, D = cp.Variable((2, 2), PSD=True), cp.Variable((2, 2), diag=True)
    capped = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 1] <= 1])
    assert not mmcvx.check(capped, [[1e10, 2], [0, 1e10]], hints=False)
    fit = cp.Problem(cp.Minimize(1 + cp.sum_squares(D - 1e10 * np.eye(2))))
    assert not mmcvx.check(fit, [[1e10, 1], [1, 1e10]], hints=False)
    assert mmcvx.check(fit, 1e10 * np.eye(2), hints=False)


def test_a_row_that_reads_as_broken_is_no_rounding():
    p = cp.Variable(2, nonneg=True)
    floors = cp.Problem(cp.Minimize(cp.sum(p)), [cp.multiply([1, 1e16], p) >= 1])
    assert not mmcvx.check(floors, [1, 0], hints=False)
    assert mmcvx.check(floors, [1, 1e-16], hints=False)
    assert not mmcvx.check(cp.Problem(cp.Minimize(0), [p[0] - p[1] == 1]), [1e20] * 2, hints=False)
