"""No verdict rests on data that CVXPY may have spoilt. Each truth comes from NumPy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csc_array

import mmcvx
from mmcvx.problems import blocks
from mmcvx.problems.linalg import gaussian

G = 1e-6 * np.array([[9, 9, 9], [12j, -12j, 0]])


def capacity(wrapped):
    """The two first antennas are orthogonal together, and share the power at the optimum."""
    p = cp.Variable(3, nonneg=True)
    R = wrapped(G) @ cp.diag(p) @ wrapped(G.conj().T)
    return cp.Problem(cp.Maximize(cp.log_det(np.eye(2) + (R + R.H) / 2e-12)), [cp.sum(p) <= 1])


def test_a_conjugate_that_cvxpy_dropped():
    with pytest.warns(UserWarning, match="lost its conjugate"):
        report = mmcvx.check(capacity(np.asarray), [1, 0, 0], hints=False)
    assert report.verdict == "inconclusive"
    with pytest.warns(UserWarning, match="lost its conjugate"):
        mmcvx.solve(capacity(np.asarray))
    assert mmcvx.check(capacity(blocks.constant), [1, 0, 0], hints=False).verdict == "suboptimal"
    assert mmcvx.check(capacity(blocks.constant), [0.5, 0.5, 0]).proven


def test_a_form_that_cvxpy_takes_for_real_needs_no_real_part():
    a, X = np.array([1e-6 + 2e-5j, 3e-6 - 1e-5j]), cp.Variable((2, 2), PSD=True)
    gain, A = a.conj() @ X @ a, np.outer(a, a.conj()).real
    values, vectors = np.linalg.eigh(A)
    program = cp.Problem(cp.Maximize(gain), [cp.trace(X) <= 1, gain <= 2 * values[-1]])
    with pytest.warns(UserWarning, match="PSD=True"):
        assert mmcvx.check(program, np.outer(vectors[:, -1], vectors[:, -1])).proven


def test_a_sparse_product_that_cvxpy_scrambles():
    C = csc_array([[1, 2j], [3, 1 + 1j]]) @ csc_array([[1j, 2], [0, 1 - 1j]])
    x, y, D = cp.Variable(2, complex=True), np.array([1, 2j]), C.toarray()

    def ridge():
        return cp.Problem(cp.Minimize(cp.sum_squares(C @ x - y) + cp.sum_squares(x)))

    (scrambled := ridge()).solve()
    with pytest.warns(UserWarning, match="sum_duplicates"):
        assert mmcvx.check(scrambled, hints=False).verdict == "inconclusive"
    C.sum_duplicates()
    assert mmcvx.check(ridge(), np.linalg.solve(D.conj().T @ D + np.eye(2), D.conj().T @ y)).proven


def test_a_scalar_that_cvxpy_takes_for_real():
    g, h = 1e-5 * np.array([[0.5 + 1.2j, 0.8 - 0.3j], [0.6 - 0.1j, 0.2 - 1.1j]])
    b = cp.Variable(2, nonneg=True)
    echo = g @ cp.diag(b) @ h
    with pytest.warns(UserWarning, match="lost its conjugate"):
        assert not mmcvx.check(cp.Problem(cp.Maximize(cp.real(echo.H * 1j)), [b <= 1]), [0, 1])
    assert mmcvx.check(cp.Problem(cp.Maximize(cp.real(echo)), [b <= 1]), (g * h).real > 0).proven


def test_a_tiny_trace_that_cvxpy_takes_for_real():
    t, M = cp.Variable(), 1e-9 * np.array([[1 + 2j, 3 - 1j], [0.5j, 2 - 1j]])

    def turned(data):
        return cp.Problem(cp.Minimize(cp.imag(cp.trace(t * data).H)), [cp.abs(t) <= 1])

    with pytest.warns(UserWarning, match="lost its conjugate"):
        assert not mmcvx.check(turned(M), -1, hints=False)
    assert mmcvx.check(turned(blocks.constant(M)), 1).proven


@pytest.mark.parametrize(
    "energy", [cp.sum_squares, lambda E: cp.matrix_frac(E, cp.Constant(np.eye(2)))]
)
def test_the_energy_of_a_constant_that_cvxpy_takes_for_real(energy):
    t, q = cp.Variable(), cp.Parameter(3, value=[1, 2, 3])
    program = cp.Problem(cp.Minimize(t), [t >= energy(G @ cp.diag(q) @ G.conj().T)])
    assert mmcvx.check(program, np.linalg.norm(G * q.value @ G.conj().T) ** 2, hints=False).proven


@pytest.mark.parametrize("p", [3, 6, -2])
def test_a_whole_power_that_cvxpy_cuts_off_at_zero(p):
    x, best = cp.Variable(), 0.0 if p > 0 else 1.0
    with pytest.warns(UserWarning, match="not negative"):
        report = mmcvx.check(
            cp.Problem(cp.Minimize(x**p + 1 + (p > 0) * x), [cp.abs(x) <= 1]), best
        )
    assert not report.proven
    assert mmcvx.check(
        cp.Problem(cp.Minimize(x**p + 1 + (p > 0) * x), [x >= 0, x <= 1]), best
    ).proven


@pytest.mark.parametrize("cost", [lambda Z: -cp.log_det(np.eye(2) + Z), cp.lambda_max])
def test_a_spectral_function_of_a_plain_square_variable(cost):
    Z = cp.Variable((2, 2), name="Z")
    program = cp.Problem(cp.Minimize(cost(Z)), [cp.diag(Z) == 1])
    with pytest.warns(UserWarning, match="needs symmetric=True"):
        report = mmcvx.check(program, np.eye(2), hints=False)
    assert (report.passed, report.proven) == (True, False)
    for row in Z == Z.T, np.eye(2) == Z:
        held = cp.Problem(program.objective, [*program.constraints, row])
        assert mmcvx.check(held, np.eye(2)).proven


def test_a_real_parameter_that_holds_a_faint_covariance(rng):
    h, X = 1e-6 * gaussian(rng, 3), cp.Variable((3, 3), hermitian=True)
    R = cp.Parameter((3, 3), value=np.outer(h, h.conj()))
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(R.H @ X))), [X >> 0, cp.trace(X) == 1])
    with pytest.warns(UserWarning, match="declare it complex"):
        assert not mmcvx.check(program, R.value.conj() / np.trace(R.value), hints=False)


def test_a_relative_entropy_is_exact_or_undecided(rng):
    """Of all states with trace 2, twice the other state is nearest, at 2 log 2."""
    F, X = gaussian(rng, 2, 3), cp.Variable((2, 2), hermitian=True)
    S, rows = cp.hermitian_wrap(F @ F.conj().T / np.linalg.norm(F) ** 2), [cp.trace(X) == 2]
    exact = cp.Problem(cp.Minimize(cp.quantum_rel_entr(X, S)), rows)
    assert mmcvx.check(exact, 2 * S.value).lower_bound == pytest.approx(2 * np.log(2))
    assert mmcvx.check(exact, 2 * S.value.conj(), hints=False).verdict == "suboptimal"
    with pytest.warns(UserWarning, match="only approximates"):
        report = mmcvx.check(cp.Problem(cp.Minimize(cp.quantum_rel_entr(S, X)), rows), 2 * S.value)
    assert report.verdict == "inconclusive"


def test_a_real_product_that_cvxpy_takes_for_imaginary():
    x = cp.Variable((1, 1))
    gain = cp.real((1j * cp.kron(np.array([[2j]]), 1j * x)).conj() * (1 + 1j))  # −2x
    with pytest.warns(UserWarning, match="for imaginary"):
        assert not mmcvx.check(cp.Problem(cp.Maximize(gain), [cp.abs(x) <= 1]), [[1.0]])
