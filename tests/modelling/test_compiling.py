"""What CVXPY compiles is confirmed, and what it compiles wrongly is mended or refused."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling import internals
from mmcvx.modelling.compiling import _faithful
from mmcvx.problems.linalg import gaussian


def distances(kind):
    """Centred points in a plane have the largest spread that their distances allow."""
    places = np.array([0, 3, 4j, 1 + 1j]) - (1 + 1.25j)
    G = cp.Variable((4, 4), **{kind: True})
    d, squares = cp.real(cp.diag(G)), abs(places[:, None] - places) ** 2
    rows = [G >> 0, d[:, None] + d - 2 * cp.real(G) <= squares, cp.sum(G, axis=0) == 0]
    spread = cp.Maximize(cp.real(cp.trace(G)))
    return cp.Problem(spread, rows), np.outer(places, places.conj()).real


@pytest.mark.parametrize("kind", ["symmetric", "hermitian"])
@pytest.mark.parametrize("backend", [0, -1])
def test_a_diagonal_is_broadcast_as_a_row(monkeypatch, kind, backend):
    every = internals.stuffings
    monkeypatch.setattr(internals, "stuffings", lambda program: [list(every(program))[backend]])
    program, right = distances(kind)
    assert mmcvx.check(program, right).lower_bound == pytest.approx(16.75)
    assert mmcvx.check(program, right * 8.5 / 16.75, hints=False).verdict == "suboptimal"


@pytest.mark.parametrize("part", ["A", "b", "c", "P"])
def test_one_wrong_number_is_noticed_beside_far_larger_ones(rng, part):
    x = cp.Variable(3)
    cost = 1e9 * cp.sum_squares(x) + 1e-9 * cp.sum(x) + 5e-27
    rows = [1e-13 * rng.random((2, 3)) @ x <= 28e9, cp.norm(x) <= 1e-13, cp.exp(x) <= 2]
    stuffed = next(internals.stuffings(cp.Problem(cp.Minimize(cost), rows)))
    assert _faithful(stuffed)
    numbers = stuffed.data[part] if part in "bc" else stuffed.data[part].data
    numbers[np.where(numbers, abs(numbers), np.inf).argmin()] *= 1.001
    assert not _faithful(stuffed)


def test_what_no_backend_compiles_faithfully_is_refused(monkeypatch):
    every, x = internals.stuffings, cp.Variable()
    shifted = lambda program: (each._replace(offset=1.0) for each in every(program))  # noqa: E731
    monkeypatch.setattr(internals, "stuffings", shifted)
    with pytest.raises(mmcvx.InputError, match="other values than its expressions"):
        mmcvx.check(cp.Problem(cp.Minimize(x), [x >= 1]), 1)


def test_a_stack_of_hermitian_matrices_is_refused():
    Z, W = cp.Variable((2, 2, 2), hermitian=True), cp.Variable((2, 2, 2), complex=True)
    for row in Z >> 0, W >> 0, cp.lambda_max(W) <= 1:
        with pytest.raises(mmcvx.InputError, match="use a list of matrices"):
            mmcvx.check(cp.Problem(cp.Minimize(0), [row]), np.zeros((2, 2, 2)))


@pytest.mark.parametrize("atom", [lambda Y: cp.matrix_frac(np.ones(2), Y), cp.tr_inv])
@pytest.mark.filterwarnings("ignore:the matrix in")
def test_an_inverse_is_of_a_symmetric_matrix(atom):
    Y, M = cp.Variable((2, 2)), np.array([[3.0, 2], [0, 3]])
    program = cp.Problem(cp.Minimize(atom(Y) + 10 * cp.sum_squares(Y - M)))
    assert 'breaks "the domain of' in mmcvx.check(program, M, hints=False).message


@pytest.mark.filterwarnings("ignore:CVXPY defines")
def test_no_bound_is_claimed_for_a_problem_that_was_read_otherwise():
    x, z = cp.Variable(), cp.Variable(2)
    saddle = cp.quad_form(z, cp.psd_wrap(np.diag([1, -1e-15]))) + 1
    for cost, rows, answer in [  # x = 0 gives 2, and z = (0, 1e7) gives 0.9
        (cp.sum((x - np.array([1, -1])) ** 6), [], 1),
        (saddle, [cp.abs(z) <= 1e7], [0, 0]),
    ]:
        report = mmcvx.check(cp.Problem(cp.Minimize(cost), rows), answer, hints=False)
        assert (report.proven, report.lower_bound) == (False, -np.inf)
        assert ", for the problem with" in report.message


@pytest.mark.parametrize("shape", [(3, 2), (2, 2), (2, 3)])
@pytest.mark.parametrize("error", [cp.tr_inv, lambda M: cp.matrix_frac(np.eye(M.shape[0]), M)])
def test_the_covariance_of_least_error_is_water_filling(rng, error, shape):
    H, X = 1e-6 * gaussian(rng, *shape), cp.Variable((shape[1],) * 2, hermitian=True)
    heard = np.eye(shape[0]) + H @ X @ H.conj().T / 1e-13
    program = cp.Problem(cp.Minimize(error(heard)), [X >> 0, cp.real(cp.trace(X)) <= 10])
    _, values, modes = np.linalg.svd(H / 1e-13**0.5, full_matrices=False)
    level = (10 + np.sum(values**-2.0)) / np.sum(1 / values)
    best = modes.conj().T * (level / values - values**-2.0) @ modes
    assert mmcvx.check(program, best, hints=False).proven
    assert mmcvx.check(program, 0 * best, hints=False).verdict == "suboptimal"


@pytest.mark.filterwarnings("ignore:constraint 2 applies >>")
@pytest.mark.parametrize("name", ["mirrored", "cycled", "norm", "matrix"])
@pytest.mark.parametrize("seed", range(3))
def test_a_row_whose_terms_cancel_constrains_nothing(name, seed):
    rng, X = np.random.default_rng(seed), cp.Variable((2, 2), hermitian=True)
    H, A = 1e-3 * gaussian(rng, 3, 2), gaussian(rng, 2, 3)
    M, C = H @ X @ H.conj().T, H.conj().T @ H
    row = {
        "mirrored": M == M.H,
        "cycled": cp.trace(M) == cp.trace(C @ X),
        "norm": cp.norm(M - M.H, "fro") <= 0,
        "matrix": A @ M @ A.conj().T >> (A @ H) @ X @ (A @ H).conj().T,
    }[name]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(M))), [X >> 0, cp.trace(X) == 1, row])
    report = mmcvx.check(program, np.eye(2) / 2, hints=False)
    assert not report.passed
    assert report.lower_bound == pytest.approx(np.linalg.eigvalsh(C)[-1], rel=1e-6)
