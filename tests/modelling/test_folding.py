"""A part without a variable has NumPy's value, whatever CVXPY's `.value` says."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csc_array, csr_matrix, eye_array, issparse

import mmcvx
from mmcvx.modelling.folding import value_of
from mmcvx.problems.linalg import gaussian

LEVELS = {
    "norm1": (cp.norm1, lambda S: abs(S).sum()),
    "pnorm": (lambda S: cp.pnorm(S, 2), np.linalg.norm),
    "nuclear": (cp.normNuc, lambda S: np.linalg.norm(S, "nuc")),
    "shifted": (lambda S: cp.max(cp.abs(S.H + 1e-6)), lambda S: abs(S + 1e-6).max()),
    "tr_inv": (lambda S: cp.tr_inv(S @ S.H), lambda S: np.sum(abs(np.linalg.pinv(S)) ** 2)),
    "cube": (lambda S: 2 + cp.power(-cp.abs(S[0, 0]) * 1e6, 3), lambda S: 1),
}


@pytest.mark.parametrize("kind", [np.array, csc_array, csr_matrix])
@pytest.mark.parametrize("name", LEVELS)
def test_a_budget_that_is_computed_from_data(rng, name, kind):
    S, x = 1e-6 * gaussian(rng, 2, 3), cp.Variable(2)
    S[0, 0], S[1, 1] = 1e-6j, 0
    level, expected = LEVELS[name][0](cp.Constant(kind(S))), LEVELS[name][1](S)
    program = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= level])
    assert mmcvx.check(program, np.full(2, expected / 2)).proven
    assert mmcvx.check(program, np.full(2, expected / 1.9), hints=False).verdict == "suboptimal"
    for method in None, "conic":
        assert mmcvx.solve(program, method).x == pytest.approx(expected / 2, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("cost", "kind"),
    [
        (cp.sum, {}),
        (lambda x: cp.prod(x) ** (1 / 3), {"pos": True}),
        (lambda x: cp.sqrt(cp.sum(x)), {"nonneg": True}),
    ],
    ids=["convex", "geometric", "quasiconvex"],
)
def test_a_column_of_limits_is_not_broadcast(cost, kind):
    M, x = cp.Parameter((3, 3), pos=True), cp.Variable((3, 1), **kind)
    M.value, right = np.arange(1.0, 10).reshape(3, 3), np.array([[2.0], [3], [6]])
    program = cp.Problem(cp.Minimize(cost(x)), [x >= cp.upper_tri(M)])
    assert mmcvx.check(program, right)
    assert mmcvx.check(program, np.full((3, 1), 6), hints=False).verdict == "suboptimal"


def test_a_sparse_matrix_times_a_stack():
    X, A = cp.Variable((2, 2, 2)), np.array([[1.0, 0], [0, 2], [1, 1]])
    program = cp.Problem(cp.Minimize(cp.sum_squares(csc_array(A) @ X - 1)))
    right = np.broadcast_to(np.linalg.lstsq(A, np.ones((3, 2)))[0], X.shape)
    assert mmcvx.check(program, right).proven


def test_a_large_sparse_constant_stays_sparse():
    S = cp.Constant(eye_array(10**6, format="csc") * 1j)
    assert issparse(value_of(S @ cp.conj(S) - S))


@pytest.mark.parametrize("weights", [[1, 1.0001], [0.3137, 0.6863], [1, np.e]])
def test_a_geometric_program_keeps_its_exponents(weights):
    x, (a, b) = cp.Variable(2, pos=True), weights / np.sum(weights)
    mean = cp.geo_mean(x, weights)
    flat = cp.Problem(cp.Maximize(mean), [x[0] * x[1] <= 1e-3, x[1] <= 1e-12])
    report = mmcvx.check(flat, [1e9, 1e-12])
    assert report.proven
    assert report.objective == pytest.approx(1e9**a * 1e-12**b, rel=1e-12, abs=0)
    assert mmcvx.check(flat, [1e11, 1e-14], hints=False).verdict == "suboptimal"
    assert value_of(cp.geo_mean(np.array([1e9, 1e-12]), weights)) == pytest.approx(
        report.objective, rel=1e-12, abs=0
    )


def test_a_geometric_program_keeps_its_norm():
    x, p = cp.Variable(2, pos=True), 1.0004
    program = cp.Problem(cp.Maximize(cp.prod(x)), [cp.pnorm(x, p) <= 1e-6])
    assert mmcvx.check(program, np.full(2, 1e-6 / 2 ** (1 / p))).verdict == "optimal"


def test_a_parameter_that_is_a_term_by_itself():
    q, X = cp.Parameter(value=1.5), cp.Variable((3, 3), hermitian=True)
    rows = [X >> 0, (q - 1.5) * cp.real(cp.sum(X)) >= cp.real(X[0, 0]) + 1]
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        mmcvx.solve(cp.Problem(cp.Minimize(cp.real(cp.trace(X))), rows))


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize("stored", [np.asarray, csc_array])
def test_one_complex_covariance_on_several_subcarriers(rng, stored, unit):
    F, a = gaussian(rng, 3, 5), gaussian(rng, 6)
    for Q in np.kron(np.eye(2), F @ F.conj().T), np.kron(F @ F.conj().T, np.eye(2)):
        w, best = cp.Variable(6, complex=True), np.linalg.solve(Q, a)
        program = cp.Problem(cp.Minimize(cp.quad_form(w, stored(unit * Q))), [a.conj() @ w == 1])
        report = mmcvx.check(program, best / (a.conj() @ best), hints=False)
        assert report.proven
        assert report.lower_bound == pytest.approx(unit / (a.conj() @ best).real, rel=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_sparse_product_whose_entries_are_in_no_order(rng, unit):
    B, C = (gaussian(rng, *shape) * (rng.random(shape) < 0.6) for shape in ((7, 5), (5, 4)))
    A = cp.Constant(csc_array(unit * B)) @ csc_array(C)
    x, y = cp.Variable(4, complex=True), unit * gaussian(rng, 7)
    program = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - y)))
    best = np.linalg.lstsq(unit * B @ C, y)[0]
    assert mmcvx.check(program, best, hints=False).proven
    assert mmcvx.solve(program).x == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("gain", [1e-12, 1, 28e9])
@pytest.mark.parametrize("order", [32, 64])
def test_a_norm_of_high_order_in_any_units(gain, order):
    p, limit = cp.Variable(2, nonneg=True), cp.pnorm(cp.Constant([gain / 10, 0]), order)
    program = cp.Problem(cp.Maximize(cp.sum(p)), [p <= 1, cp.pnorm(gain * p, order) <= limit])
    assert mmcvx.check(program, [1, 1], hints=False).verdict == "infeasible"
    assert mmcvx.check(program, np.full(2, 0.1 / 2 ** (1 / order)), hints=False)


def test_a_step_of_a_constant_forgives_only_rounding():
    assert value_of(cp.ceil(cp.Constant([3.00004, 0.1 * 3 * 10]))).tolist() == [4, 3]
    assert value_of(cp.floor(cp.Constant(2.99996))) == 2
    assert value_of(cp.length(cp.Constant([1, 1e-6, 0]))) == 2
