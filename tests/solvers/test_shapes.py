"""Tall and wide fits, sparse matrices, operators, a large sparse `sdr`, and threads."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_info, threadpool_limits

import mmcvx
from mmcvx.problems import L21, SDR, Sparrow, VaryingL21
from mmcvx.problems.linalg import gaussian, row_norms
from mmcvx.solvers.general.nonnegative_qp import _interior_point, _lawson_hanson
from mmcvx.systems.arrays import ula


def fit(A, T, share, rng):
    """In the units of a received signal."""
    Y = A @ (gaussian(rng, A.shape[1], T) * (rng.random((A.shape[1], 1)) < 20 / A.shape[1]))
    Y = 1e-7 * (Y + 0.05 * Y.std() * gaussian(rng, *Y.shape))
    weights = rng.uniform(0.8, 1.2, A.shape[1])
    return L21(A, Y, share * weights * row_norms(L21(A, Y, 1).backward(Y)).max())


def assert_optimal(A, problem, X):
    """The conditions for an optimum, on the dense matrix."""
    pull, used = A.conj().T @ (problem.Y - A @ X), X.any(axis=1)
    limits = problem.weights + 1e-9 * problem.weights.max()
    assert (row_norms(pull) <= limits * (1 + 1e-4)).all()
    wanted = X[used] * (problem.weights[used] / row_norms(X[used]))[:, None]
    assert np.linalg.norm(pull[used] - wanted) <= 2e-3 * np.linalg.norm(wanted)


@pytest.mark.parametrize("share", [0.3, 1e-2, 1e-4])
@pytest.mark.parametrize("steering", [False, True])
@pytest.mark.parametrize(("m", "n", "T"), [(400, 60, 3), (70, 300, 1), (90, 260, 5)])
def test_the_working_set_meets_the_conditions_for_an_optimum(m, n, T, steering, share, rng):
    A = 1e-4 * (ula(m, np.linspace(-0.6, 0.6, n)) if steering else gaussian(rng, m, n))
    result = mmcvx.solve(problem := fit(A, T, share, rng))
    assert (result.method, result.converged) == ("working-set", True)
    assert_optimal(A, problem, result.x)


def test_few_rows_keep_newton_and_any_shape_can_name_it(rng):
    assert mmcvx.solve(fit(gaussian(rng, 16, 64), 4, 0.1, rng)).method == "newton"
    assert mmcvx.solve(fit(gaussian(rng, 120, 30), 4, 0.1, rng), "newton").converged


@pytest.mark.parametrize("lam", [1e-1, 1e-5])
def test_sparrow_with_many_rows_has_the_printed_objective(lam, rng):
    A, Y = gaussian(rng, 130, 40), gaussian(rng, 130, 3)
    Y = 0.1 * Y + A[:, :5] @ Y[:5]
    result = mmcvx.solve(problem := Sparrow(A, Y @ Y.conj().T / 3, lam))
    R = (A * result.x) @ A.conj().T + lam * np.eye(130)
    printed = np.trace(np.linalg.solve(R, problem.C)).real + result.x.sum()
    assert (result.method, result.converged) == ("working-set", True)
    assert result.objective == pytest.approx(printed, rel=1e-7)
    X = mmcvx.solve(L21(A, Y, lam * 3**0.5), "newton").x
    assert result.x == pytest.approx(row_norms(X) / 3**0.5, abs=2e-3)
    assert not mmcvx.solve(problem.replace(C=0 * problem.C)).x.any()


def test_the_step_of_a_tall_stack(rng):
    A = gaussian(rng, 3, 9, 4)
    largest = np.linalg.norm(A, 2, axis=(1, 2)).max()
    assert VaryingL21(A, gaussian(rng, 9, 3), 1.0).lipschitz == pytest.approx(largest**2)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.csr_array, aslinearoperator])
def test_a_sparse_matrix_or_operator_is_never_made_dense(form, real, rng, monkeypatch):
    A = 1e-4 * gaussian(rng, 60, 400, real=real) * (rng.random((60, 400)) < 0.1)
    monkeypatch.setenv("MMCVX_MAX_ELEMENTS", "5000")
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", "5000")
    problem = fit(form(A), 3, 0.02, rng)
    problem = problem.replace(weights=problem.weights * (np.arange(400) > 1))
    X = mmcvx.solve(problem).x
    assert_optimal(A, problem, X)
    assert "60×400" in repr(problem)
    assert mmcvx.verify(lambda p: mmcvx.solve(p).x, problem).passed
    assert mmcvx.check(problem, 1.1 * X).verdict == "suboptimal"


def test_sparse_input_still_reads_as_an_array_and_goes_everywhere(rng, tmp_path):
    A = gaussian(rng, 7, 12) * (rng.random((7, 12)) < 0.5)
    for given in sparse.csc_array(A), aslinearoperator(A):
        problem = fit(given, 2, 0.1, rng)
        for method in None, "newton", "admm":
            report = mmcvx.check(problem, mmcvx.solve(problem, method))
            assert (report.passed, "CVXPY" in report.evidence) == (True, True)
        mmcvx.files.save_problem(tmp_path / "p.npz", problem)
        assert np.allclose(mmcvx.files.load_problem("l21", tmp_path / "p.npz").A, A)
    problem = L21(sparse.csc_array(A), np.ones(7), 1.0)
    assert type(problem.A) is type(problem.data["A"]) is np.ndarray
    assert np.array_equal(problem.A, A)


def test_an_operator_whose_support_outgrows_memory_is_still_solved(rng, monkeypatch):
    monkeypatch.setattr("mmcvx.solvers.rowsparse.working_set.HELD", 400)
    A = ula(24, np.linspace(-1, 1, 60))
    result = mmcvx.solve(problem := fit(aslinearoperator(A), 2, 0.02, rng))
    assert (result.converged, result.iterations > 200) == (True, True)
    assert_optimal(A, problem, result.x)


def test_an_operator_that_is_not_what_it_says_is_refused(rng):
    A = gaussian(rng, 4, 6)
    for words, there, back in [
        ("adjoint", A.__matmul__, A.T.__matmul__),
        ("rmatvec", A.__matmul__, None),
        ("linear", lambda x: A @ x.conj(), A.conj().T.__matmul__),
    ]:
        with pytest.raises(mmcvx.InputError, match=words):
            L21(LinearOperator((4, 6), there, back, dtype=complex), np.ones(4), 1.0)
    with pytest.raises(mmcvx.InputError, match="finite"):
        L21(sparse.csr_array([[np.nan, 0.0]]), [1.0], 1.0)


def test_a_large_sparse_relaxation_with_a_known_optimum(rng):
    """On an odd ring the optimum turns by π(1 − 1/n) along each edge, whatever signs hide that."""
    n, signs = 101, rng.choice([-1, 1], 808)
    ring = np.roll(np.eye(n), 1, axis=0)
    A = np.kron(np.eye(8), ring + ring.T) * signs * signs[:, None]
    result = mmcvx.solve(SDR(A))
    assert result.converged
    assert result.objective == pytest.approx(-16 * n * np.cos(np.pi / n), rel=1e-8)


def counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_threads_are_limited_inside_a_solve_and_put_back_after_an_error_too(rng):
    problem, inside = fit(gaussian(rng, 30, 90), 2, 0.1, rng), []

    def stop(*_):
        inside.extend(counts())
        raise KeyboardInterrupt

    with threadpool_limits(2):
        before = counts()
        with pytest.raises(KeyboardInterrupt):
            mmcvx.solve(problem, callback=stop)
        assert counts() == before
    assert 2 in before
    assert inside.count(1) >= min(len(before), 2)


def test_a_tall_stack_is_solved_on_its_triangular_factors(rng):
    A, X = 1e-4 * gaussian(rng, 3, 40, 7), gaussian(rng, 7, 3) * (np.arange(7) < 3)[:, None]
    Y = np.einsum("tmn,nt->mt", A, X) + 1e-4 * gaussian(rng, 40, 3)
    result = mmcvx.solve(problem := VaryingL21(A, Y, 3e-7))
    assert (result.method, result.converged) == ("newton", True)
    assert result.x == pytest.approx(mmcvx.solve(problem, "fista", tol=1e-12).x, abs=1e-3)


def test_the_interior_point_step_gains_nearly_all_that_the_exact_one_does(rng):
    A = ula(40, np.linspace(-1, 1, 150)) * rng.uniform(1e-3, 1, 150)
    H = np.abs(A.conj().T @ A) ** 2
    H += 1e-8 * np.diag(H.diagonal())
    x = rng.random(150) * (rng.random(150) < 0.3)
    gradient = H @ rng.standard_normal(150)
    steps = [method(H, gradient, x) for method in (_interior_point, _lawson_hanson)]
    rough, exact = (step @ (gradient + H @ step / 2) for step in steps)
    assert (x + steps[0]).min() >= -1e-15
    assert rough / exact == pytest.approx(1, abs=1e-3)
