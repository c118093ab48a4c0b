"""A huge coefficient lets no tiny error stand in for a real term. Right values are closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import mmcvx
from mmcvx.modelling.model import Model

UNREFUTED = "optimal", "inconclusive"


def check(objective, constraints, answer, **options):
    return mmcvx.check(cp.Problem(objective, constraints), answer, hints=False, **options)


@pytest.mark.parametrize("M", [1e-2, 1, 30])
def test_a_switch_that_is_solved_for_serves_no_user(M):
    p, b = cp.Variable(2, nonneg=True), cp.Variable(2)
    least = cp.Minimize(cp.sum(p) + 0.1)
    rows = [1e-10 * p + M * (1 - b) >= 1e-13, b <= 1, cp.sum(b) >= 2, p <= 0.2]
    assert not check(least, rows, {p: [0, 0]}, auxiliary=[b])
    assert not check(least, rows, {p: [0, 0], b: [1 - 1.01e-13 / M] * 2})
    assert check(least, rows, {p: [1e-3, 1e-3], b: [1, 1]}).verdict in UNREFUTED


@pytest.mark.parametrize("M", [1, 1e3, 1e6])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_row_that_cancels_lends_no_size(M, sense):
    p, b = cp.Variable(nonneg=True), cp.Variable()
    rows = [sense * (1e-10 * p - 1e-13) + M * (1 - b) >= 0, b == 1]
    none, right, twice = (
        check(cp.Minimize(sense * p), rows, {p: k * 1e-3, b: 1}) for k in range(3)
    )
    assert not none
    assert not twice
    assert right.verdict in UNREFUTED


@pytest.mark.parametrize("M", [1e6, 1e10, 1e12])
def test_a_switch_that_is_off_leaks_nothing(M):
    x, b, q = cp.Variable(2, bounds=[0, 1]), cp.Variable(nonneg=True), cp.Variable()
    rate, rows = cp.Maximize(cp.sum(cp.log1p(x))), [x <= M * cp.hstack([b, q]), b + q <= 1, q >= 1]
    assert not check(rate, rows, {x: [1, 1], b: 1 / M, q: 1})
    assert check(rate, rows, {x: [0, 1], b: 0, q: 1}).verdict in UNREFUTED


def test_a_linear_penalty_at_zero_hides_no_power():
    p, W = cp.Variable(), cp.Variable((2, 2), hermitian=True)
    cost = cp.Minimize(p + 1e6 * cp.real(cp.trace(W) - W[0, 0]))
    rows = [p >= 1e-9, W >> 0, cp.real(cp.trace(W)) == 1]
    assert not check(cost, rows, {p: 2e-9, W: np.diag([1, 0])})


def test_implied_limits_hold_every_feasible_point(rng):
    A, E = rng.standard_normal((6, 4)) * (rng.random((6, 4)) < 0.6), rng.standard_normal((1, 4))
    x, b = cp.Variable(4, bounds=[-9, 9]), rng.random(6)
    model = Model(cp.Problem(cp.Minimize(0), [A @ x <= b, E @ x == 0.1]))
    exact = [
        -linprog(-side * unit, A, b, E, [0.1], bounds=(-9, 9)).fun
        for side in (-1, 1)
        for unit in np.eye(4)
    ]
    found = np.ravel([[*model.columns.values(side).values()] for side in model.limits.values])
    assert (found >= np.array(exact) - 1e-9).all()
    assert (found < 9).any()


@pytest.mark.parametrize("M", [1, 1e6])
def test_a_switch_that_is_on_hides_no_interference_cap(M):
    w, b = cp.Variable(2, complex=True), cp.Variable()
    leakage = cp.square(cp.abs(1e-13**0.5 * w[0]))
    gain, rows = (
        cp.Maximize(cp.real(w[0])),
        [leakage <= 1e-14 + M * (1 - b), b == 1, cp.norm(w) <= 1],
    )
    assert not check(gain, rows, {w: [1, 0], b: 1})
    assert check(gain, rows, {w: [0.1**0.5, 0], b: 1}).verdict in UNREFUTED
