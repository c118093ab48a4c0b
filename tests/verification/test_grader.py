"""Verdicts, certificates, and the ways in which CVXPY alone would get them wrong."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmcvx
from mmcvx.problems import L21, AmlSdp, GridlessSparrow, Sparrow, blocks
from mmcvx.problems.certificates.toeplitz_ratio import linear_ratio, planar_ratio
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.terms.lags import Lags


@pytest.fixture
def problem():
    return L21.bank()["complex"]


def test_a_one_percent_weight_error_fails_and_five_digits_pass(problem):
    off = mmcvx.solve(problem.replace(weights=problem.weights * 1.01)).x
    assert mmcvx.check(problem, off).verdict == "suboptimal"
    digits = np.vectorize(lambda v: float(f"{v:.4e}"))
    X = mmcvx.solve(problem).x
    rounded = digits(X.real) + 1j * digits(X.imag)
    assert problem.progress(rounded)[1] > 1e-6  # its own gap would not have done
    assert mmcvx.check(problem, rounded).verdict == "optimal"


def test_small_weights_do_not_let_any_fit_pass(problem):
    small = problem.replace(weights=problem.weights * 1e-7)
    assert mmcvx.check(small, np.linalg.pinv(small.A) @ small.Y).verdict == "suboptimal"
    assert mmcvx.check(small, mmcvx.solve(small, tol=1e-6)).verdict == "optimal"


def test_an_exact_fit_without_weights_is_optimal(problem):
    free = problem.replace(weights=0)
    X = np.linalg.pinv(free.A) @ free.Y
    assert mmcvx.check(free, X).verdict == "optimal"
    assert mmcvx.check(free, X * (1 + 1e-6)).verdict == "suboptimal"


@pytest.mark.parametrize(
    "answer",
    [None, "X", np.zeros((3, 11)), np.full((11, 3), np.nan), {"Z": 0}, np.full((11, 3), 1e200)],
)
def test_nonsense_is_an_error_not_an_exception(problem, answer):
    report = mmcvx.check(problem, answer)
    assert report.verdict == "error"
    assert not report


def test_infeasible_names_the_constraint():
    sparrow, gridless = Sparrow.bank()["complex"], GridlessSparrow.bank()["complex"]
    assert "s ≥ 0" in mmcvx.check(sparrow, mmcvx.solve(sparrow).x - 1e-3).message
    S = mmcvx.solve(gridless).x
    skew = 1j * (np.eye(5, k=1) - np.eye(5, k=-1))  # its real part is zero, so CVXPY sees nothing
    for wrong, name in (S + 4 * skew, "semidefinite"), (np.triu(S), "Hermitian"):
        report = mmcvx.check(gridless, wrong)
        assert report.verdict == "infeasible"
        assert name in report.message
    assert "Toeplitz" in mmcvx.check(gridless, S + np.diag([1e-3, 0, 0, 0, 0])).message


def test_a_violation_hidden_by_huge_unseen_lags_does_not_pass():
    # B sees lag 0 and lag 2 only. A PSD S needs |lag 2| ≤ lag 0 whatever lag 1 is.
    problem = AmlSdp(np.eye(3)[[0, 2]], [[9, 9j], [-9j, 9]])
    S = mmcvx.solve(problem).x + 1e9 * (np.eye(3, k=1) + np.eye(3, k=-1))
    assert not mmcvx.check(problem, S).passed


def test_a_weak_bound_is_inconclusive_and_a_false_one_is_never_optimal(problem):
    class Weak(L21):
        def lower_bound(self, X):
            return 0.9 * super().lower_bound(X)

    class Overstated(L21):
        def lower_bound(self, X):
            return self.objective(X)

    X = mmcvx.solve(problem).x
    assert mmcvx.check(Weak(**problem.data), X).verdict == "inconclusive"
    assert not mmcvx.check(Overstated(**problem.data), 1.1 * X).passed


def test_past_the_size_limit_certificates_alone_decide(problem, monkeypatch):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", "10")
    X = mmcvx.solve(problem).x
    report = mmcvx.check(problem, X)
    assert report.verdict == "optimal"
    assert "certificates alone" in report.evidence
    assert mmcvx.check(problem, 1.01 * X).verdict == "suboptimal"
    with pytest.raises(mmcvx.InputError, match="MMCVX_MAX_CVXPY_SIZE"):
        mmcvx.ground_truth(problem)


def test_writing_into_the_ground_truth_changes_no_later_answer(problem):
    mmcvx.ground_truth(problem).x[:] = 0
    assert mmcvx.check(problem, mmcvx.ground_truth(problem)).passed


def test_many_snapshots_go_through_sparrow_and_are_certified(rng):
    problem = L21(gaussian(rng, 10, 110), gaussian(rng, 10, 30), 9.0)
    truth = mmcvx.ground_truth(problem)
    assert truth.solver == "SCS"
    assert truth.objective == pytest.approx(mmcvx.solve(problem, "fista", restart=True).objective)


@pytest.mark.parametrize("kind", [L21, Sparrow, GridlessSparrow, AmlSdp])
@pytest.mark.parametrize("instance", ["scaled-1e-8", "scaled-1e8"])
def test_cvxpy_is_right_in_any_units_without_our_solvers(kind, instance):
    problem = kind.bank()[instance]
    x, _ = next(problem.cvxpy_answers())
    assert problem.progress(problem.repair(x))[1] < 1e-7


def test_a_constant_keeps_a_tiny_real_part():
    z = cp.Variable(2, complex=True)
    target = np.array([5e-6 + 1j, -3e-6 + 2j])
    assert any(attempts(cp.Problem(cp.Minimize(0), [z == blocks.constant(target)])))
    np.testing.assert_allclose(z.value.real, target.real, rtol=1e-4)


def test_one_solve_leaves_no_option_to_the_next(problem):
    program = problem.to_cvxpy()
    with pytest.warns(UserWarning, match="inaccurate"):
        program.solve(solver="CLARABEL", max_iter=1)
    assert next(attempts(program)) == "CLARABEL"
    assert mmcvx.check(problem, program.var_dict["X"].value).passed


def test_clarabel_is_kept_from_large_cones():
    S = blocks.hermitian_variable(40, "S")
    assert not any(attempts(cp.Problem(cp.Minimize(0), [S >> 0]), ["CLARABEL"]))


def test_a_column_of_weights_does_not_broadcast(problem):
    X = np.ones((11, 3))
    assert problem.replace(weights=problem.weights[:, None]).objective(X) == problem.objective(X)


def ratio_by_cvxpy(N, B, shape):
    S = blocks.toeplitz_variable(shape)
    top, bottom = (cp.real(cp.trace(adjoint(A) @ A @ S)) for A in (N, B))
    return cp.Problem(cp.Maximize(top), [bottom == 1, S >> 0]).solve(solver="SCS", eps=1e-10)


@given(seed=st.integers(0, 2**32))
def test_the_angle_test_sees_between_grid_points(seed):
    rng = np.random.default_rng(seed)
    N, B = gaussian(rng, 2, 9), gaussian(rng, 3, 9)
    a = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 50_000), np.arange(9)))
    sampled = (row_norms(a @ N.T) / row_norms(a @ B.T)).max() ** 2
    assert sampled <= linear_ratio(N, B) <= sampled * (1 + 1e-4)


def test_the_angle_test_sees_beside_a_blind_angle():
    # Both rows vanish at u = 0, and the ratio tends to its supremum, 1, there.
    B = np.array([[1, -1, 0], [1, -2, 1]], dtype=complex) * np.exp(0.3j * np.arange(3))
    assert linear_ratio(B[:1], B) == pytest.approx(1, abs=1e-9)


def test_a_rectangular_array_needs_more_than_the_angle_test():
    # Motzkin's polynomial in tan(u/2) and tan(v/2) is non-negative, yet no sum of squares.
    u, v = (w.ravel() for w in np.meshgrid(*[np.arange(40) * np.pi / 20] * 2, indexing="ij"))
    s, t = np.sin(u / 2) ** 2, np.sin(v / 2) ** 2
    motzkin = s * t * (s * (1 - t) + t * (1 - s) - 3 * (1 - s) * (1 - t)) + ((1 - s) * (1 - t)) ** 2
    a, lags = np.exp(1j * np.c_[u, v] @ np.indices((3, 3)).reshape(2, 9)), Lags((3, 3))
    H = (a.T * motzkin) @ a.conj() / len(a) / lags.counts[lags.index]
    N = adjoint(np.linalg.cholesky(np.eye(9) - H))
    np.testing.assert_allclose(row_norms(a @ N.T) ** 2, 9 - motzkin, atol=1e-12)  # passes at 1
    ratio = planar_ratio(N, np.eye(9), lags)
    assert ratio > 1 + 1e-4
    assert ratio == pytest.approx(ratio_by_cvxpy(N, np.eye(9), (3, 3)), rel=1e-7)


@pytest.mark.parametrize("shape", [(2, 3), (3, 3)])
def test_the_rectangular_certificate_matches_cvxpy(shape, rng):
    M = shape[0] * shape[1]
    N, B = gaussian(rng, 3, M), gaussian(rng, 5, M)
    assert planar_ratio(N, B, Lags(shape)) == pytest.approx(ratio_by_cvxpy(N, B, shape), rel=1e-7)


def test_a_conic_solver_that_calls_a_bounded_problem_unbounded_is_passed_over():
    q = np.array([1, 2, 0, 0, 3.0])
    assert mmcvx.check(PowerGLM(np.eye(5), q + 1e-10, 1e10), np.r_[0, q]).passed
