"""The skew part that rounding leaves in data is no constraint. Twins with exact data are truth."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling.slips import slips
from mmcvx.problems.linalg import gaussian, hermitian_part


def informations(rng, jammer):
    a = gaussian(rng, 6)
    whitening = np.linalg.inv(1e-13 * (jammer * np.outer(a, a.conj()) + np.eye(6)))
    return [H.conj().T @ whitening @ H for H in 1e-6 * gaussian(rng, 3, 6, 2)]


def copied(J):
    Z = cp.Variable(J.shape, hermitian=True)
    return -cp.lambda_min(Z), [Z == J]


USES = {
    "least": lambda J: (-cp.lambda_min(J), []),
    "sum": lambda J: (-cp.lambda_sum_smallest(J, 2), []),
    "bound": lambda J: (cp.matrix_frac(np.ones(2), np.eye(2) + J), []),
    "floor": lambda J: (cp.real(J[0, 0]), [cp.lambda_min(J) >= 1]),
    "real": lambda J: (-cp.lambda_min(cp.real(J)), []),
    "stated": lambda J: (-cp.real(J[0, 0]), [J == J.H]),
    "level": lambda J: (cp.real(J[0, 0]), [cp.trace(J) == 1]),
    "phase": lambda J: (-cp.real(J[0, 0]), [cp.imag(cp.diag(J)) == 0]),
    "copied": copied,
}


@pytest.mark.parametrize("jammer", [1e2, 1e4])
@pytest.mark.parametrize("name", USES)
def test_information_behind_a_jammer(rng, name, jammer):
    p, given = cp.Variable(3, nonneg=True), informations(rng, jammer)

    def posed(matrices):
        cost, rows = USES[name](sum(p[k] * M for k, M in enumerate(matrices)))
        return cp.Problem(cp.Minimize(cost), [*rows, cp.sum(p) <= 1])

    twin, program = posed(map(hermitian_part, given)), posed(given)
    optimum, helpers = twin.solve("CLARABEL"), [v for v in program.variables() if v is not p]
    result = mmcvx.solve(program)
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert mmcvx.check(program, result).proven
    assert not mmcvx.check(program, {p: np.zeros(3)}, auxiliary=helpers, hints=False)


def test_a_complex_trace_on_a_fast_route(rng):
    X, M = cp.Variable((2, 2), hermitian=True), informations(rng, 1e4)[0]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, cp.trace(M @ X) == 1])
    assert mmcvx.solve(program).objective == pytest.approx(1 / np.linalg.eigvalsh(M)[-1], rel=1e-6)


def test_a_larger_imaginary_part_proves_nothing():
    p, gains = cp.Variable(2, nonneg=True), np.array([1 + 1e-8j, 2 - 1e-8j])
    program = cp.Problem(cp.Minimize(cp.sum(p)), [gains @ p == 3])
    with pytest.warns(UserWarning, match="imaginary part that may be rounding"):
        report = mmcvx.check(program, [1, 1], hints=False)
    assert (report.proven, report.lower_bound) == (False, -np.inf)


def test_a_small_imaginary_part_of_another_variable_still_binds():
    g, f = cp.Variable(), cp.Variable()
    program = cp.Problem(cp.Maximize(g + 1e-9 * f), [g + 1e-12j * f == 1, f <= 1e9])
    assert mmcvx.solve(program).objective == pytest.approx(1)


def test_a_strong_entry_hides_no_phase_of_a_faint_one():
    p, h = cp.Variable(2, nonneg=True), np.array([1, 1e-11 * (1 + 1j)])
    program = cp.Problem(cp.Maximize(p[1]), [cp.imag(h @ p) <= 1e-13, p <= 1])
    assert not mmcvx.check(program, [0, 1], hints=False)
    assert mmcvx.solve(program).objective == pytest.approx(0.01, rel=1e-6)


def test_a_covariance_in_single_precision(rng):
    a, jammer = gaussian(rng, 2, 6)
    R = (1e-13 * (1e5 * np.outer(jammer, jammer.conj()) + np.eye(6))).astype(np.complex64)
    w, best = cp.Variable(6, complex=True), np.linalg.solve(hermitian_part(R.astype(complex)), a)
    program = cp.Problem(cp.Minimize(cp.real(cp.quad_form(w, R))), [a.conj() @ w == 1])
    assert mmcvx.check(program, best / (a.conj() @ best)).proven


def test_solve_says_that_a_form_was_made_semidefinite():
    z = cp.Variable(2)
    saddle = cp.quad_form(z, cp.psd_wrap(np.array([[1, 1], [1, 1 - 2e-6]]))) + 1
    with pytest.warns(UserWarning, match="was made semidefinite"):
        mmcvx.solve(cp.Problem(cp.Minimize(saddle), [cp.abs(z) <= 1e4]))


@pytest.mark.parametrize("faint", [1e-11, 1e-15])
def test_a_pass_without_a_faint_part_says_so(faint):
    """Taken at its word, the equality forces the optimum to zero."""
    p = cp.Variable(2, nonneg=True)
    program = cp.Problem(cp.Maximize(p[1]), [np.array([1, 1 + 1j * faint]) @ p == 2])
    for answer, verdict in ([0, 2], "optimal"), ([2, 0], "suboptimal"):
        report = mmcvx.check(program, answer, hints=False)
        assert report.verdict == verdict
        assert ("faint" in report.message) == (not report.proven) == (faint > 1e-12)


def test_a_faint_skew_part_of_a_plain_matrix_binds():
    Z = cp.Variable((2, 2))
    rows = [np.eye(2) * Z[0, 0] + 1e-11 * Z == np.eye(2), Z[1, 0] == -Z[0, 1], cp.abs(Z) <= 2]
    twisted = np.eye(2) / (1 + 1e-11) + [[0, 2], [-2, 0]]
    assert not mmcvx.check(cp.Problem(cp.Maximize(Z[0, 1]), rows), twisted, hints=False)


@pytest.mark.parametrize("shape", [(129,), (2, 1), (5000,)])
def test_a_faint_complex_column_among_many_real_ones(shape):
    x = cp.Variable(shape)
    gains = np.r_[np.ones(x.size - 1), 1e-13j]
    leak = cp.imag(gains @ cp.vec(x, order="F")) <= 1e-14
    report = mmcvx.check(
        cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [leak]), np.ones(shape), hints=False
    )
    assert "faint" in report.message if x.size > 4096 else not report.passed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [64, 74, 79, 128])
def test_a_toeplitz_equality_has_no_faint_part(order):
    T = cp.Variable((order, order), hermitian=True)
    assert not slips(cp.Problem(cp.Minimize(0), [T[:-1, :-1] == T[1:, 1:]]))


def test_the_phase_of_a_faint_diagonal_entry_proves_nothing():
    Z = cp.Variable((2, 2), hermitian=True)
    level = cp.imag(cp.trace(np.diag([1, 1e-13 * (1 + 1j)]) @ Z)) == 0
    program = cp.Problem(cp.Maximize(cp.real(Z[1, 1])), [Z >> 0, level, cp.trace(Z) == 5])
    assert not mmcvx.check(program, np.diag([0, 5]), hints=False).proven


@pytest.mark.parametrize("gain", [1, 1e-6, 1e-10])
@pytest.mark.parametrize("joined", [False, True])
def test_a_strong_variable_hides_no_skew_part_of_a_weak_one(joined, gain):
    """CVXPY holds the matrix to be symmetric, which the answer's is far from."""
    G, v = np.array([[1, 0.9], [0.1, 1]]), cp.Variable(3, nonneg=True)
    p, q = (v[:2], v[2]) if joined else (cp.Variable(2, nonneg=True), cp.Variable(nonneg=True))
    rows = [cp.lambda_min(gain * cp.diag(p) @ G - q * np.eye(2)) >= 0, cp.sum(p) <= 1]
    best = np.array([0.413795, 0.586205, 0.26788082727 * gain])
    answer = best if joined else {p: best[:2], q: best[2]}
    with pytest.warns(UserWarning, match="not Hermitian"):
        assert not mmcvx.check(cp.Problem(cp.Maximize(q), rows), answer, hints=False)


def test_infeasible_without_a_faint_part_says_so():
    x, y, faint = cp.Variable(), cp.Variable(), 2.0**-36
    rows = [x >= 1, y <= 5, cp.imag((1 + 1j * faint) * y) >= faint * x]
    with pytest.raises(mmcvx.NoOptimumError, match="without a faint imaginary"):
        mmcvx.check(cp.Problem(cp.Minimize(x), rows), {x: 1, y: 1})
