"""However a constant hides in the objective, an answer may not waste what a variable is worth."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx

NOISE, GAINS = 4e-14, np.array([2e-7, 5e-8, 1e-7])
LEAST = 3 * NOISE / GAINS  # watts, for an SNR of three

# The least power in a cell, beside a circuit power of some watts.
COSTS = {
    "epigraph": lambda p, t: (t, [cp.sum(p) + 8 <= t]),
    "pinned": lambda p, t: (cp.sum(p) + t, [t == 8]),
    "largest": lambda p, t: (cp.max(cp.hstack([cp.sum(p) + 8, 2 * p[0] + 1])), []),
    "exponential": lambda p, t: (cp.exp(cp.sum(p) / 8), []),
}


@pytest.mark.parametrize("name", COSTS)
def test_twice_the_power_does_not_pass_beside_a_circuit_power(name):
    p, t = cp.Variable(3, name="p"), cp.Variable()
    cost, rows = COSTS[name](p, t)
    program = cp.Problem(cp.Minimize(cost), [*rows, cp.multiply(GAINS, p) >= 3 * NOISE])
    wrong, right = (
        mmcvx.check(program, {p: k * LEAST}, auxiliary=[t] if rows else [], hints=False)
        for k in (2, 1.001)
    )
    assert not wrong
    assert wrong.verdict == "suboptimal" or "of all that p is worth" in wrong.message
    assert right.passed or name == "epigraph"


def test_the_same_in_a_geometric_program():
    p, t = cp.Variable(3, pos=True), cp.Variable(pos=True)
    program = cp.Problem(
        cp.Minimize(t), [3 * NOISE / cp.multiply(GAINS, p) <= 1, cp.sum(p) + 8 <= t]
    )
    assert "is worth" in mmcvx.check(program, {p: 2 * LEAST}, hints=False).message
    assert mmcvx.check(program, {p: LEAST})


def test_a_variable_that_is_worth_nothing_may_be_anywhere():
    p, spare = cp.Variable(3), cp.Variable()
    rows = [cp.multiply(GAINS, p) >= 3 * NOISE, spare >= cp.sum(p), spare <= 1]
    program = cp.Problem(cp.Minimize(cp.sum(p)), rows)
    for value in 1e-3, 1:
        assert mmcvx.check(program, {p: (1 + 5e-7) * LEAST, spare: value})


@pytest.mark.parametrize("spelling", ["epigraph", "norm", "residual"])
def test_a_constant_beside_a_fit_that_no_constraint_holds(spelling):
    x, t, aim = cp.Variable(2, complex=True), cp.Variable(), 1e-6 * np.array([1, 2j])
    tall = np.linalg.qr(np.array([[1, 2j, 3], [1j, 0, 1], [2, 1, -1j]]))[0]
    cost, rows = {
        "epigraph": (t, [t >= cp.sum_squares(x - aim) + 1e-5]),
        "norm": (cp.norm(cp.hstack([x - aim, np.array([3e-3])])), []),
        "residual": (cp.sum_squares(tall[:, :2] @ x - tall @ [*aim, 3e-3]), []),
    }[spelling]
    program = cp.Problem(cp.Minimize(cost), rows)
    assert not mmcvx.check(program, {x: 0.3 * aim}, hints=False)
    assert mmcvx.check(program, {x: 0.99 * aim})
