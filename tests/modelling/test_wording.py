"""A constraint reads in a report much as it was typed."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling.wording import brief

X, p, t = (
    cp.Variable((4, 4), hermitian=True, name="X"),
    cp.Variable(4, name="p"),
    cp.Variable(name="t"),
)
A = np.arange(12.0).reshape(3, 4)
WRITTEN = {
    "X >> 0": X >> 0,
    "sum_squares([3×4] @ p - [1, 2, (0+3j)]) <= 1e-13": cp.sum_squares(A @ p - [1, 2, 3j]) <= 1e-13,
    "2 * (t - p[0]) <= sum(p[1:3])": 2 * (t - p[0]) <= cp.sum(p[1:3]),
    "-(t + 1) == p[[0, 2]] / 4": -(t + 1) == p[[0, 2]] / 4,
    "norm(X.T, axis=0) <= power(t, 0.5)": cp.norm(X.T, axis=0) <= cp.sqrt(t),
    "SOC(reshape(t), p)": cp.SOC(t, p),
}


@pytest.mark.parametrize("text", WRITTEN)
def test_a_constraint_is_shown_as_typed(text):
    assert brief(WRITTEN[text]) == text


def test_a_constraint_that_cvxpy_cannot_print_is_named():
    program = cp.Problem(cp.Minimize(cp.sum(p)), [p[None] >= 1])
    assert '"constraint 0: 1 <= p[None]"' in mmcvx.check(program, np.zeros(4)).message
