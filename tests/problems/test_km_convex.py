"""`simplex-qp` and `sdr` against closed forms, CVXPY and published values."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import approx_fprime

import mmcvx
from mmcvx.problems.certificates.sdr import dual_bound, regularised_dual
from mmcvx.problems.linalg import gaussian, hermitian_part, lift, project_psd
from mmcvx.problems.sdr import SDR
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.solvers.kolmogorov.dual_descent import gradient_steps, primal_factor
from mmcvx.solvers.table import methods

SDPLIB = {"mcp100": 226.1574, "mcp124-1": 141.9905, "mcp250-1": 317.2643, "mcp500-1": 598.1485}


def symmetric(rng, n):
    return hermitian_part(rng.standard_normal((n, n)))


@pytest.mark.parametrize("method", ["active-set", "frank-wolfe"])
def test_simplex_qp_with_the_identity_is_the_projection(method):
    problem = SimplexQP(np.eye(4), [0.9, 0.5, -0.3, 0.1])
    np.testing.assert_allclose(mmcvx.solve(problem, method).x, [0.7, 0.3, 0, 0], atol=1e-7)


def test_plain_frank_wolfe_keeps_its_rate():
    problem = SimplexQP.bank()["boundary"]
    result = mmcvx.solve(problem, "frank-wolfe", pairwise=False, max_iter=2000)
    excess = result.objective - mmcvx.ground_truth(problem).objective
    assert -1e-9 <= excess <= 8 * np.linalg.norm(problem.Q, 2) / 2002


def test_active_set_closes_the_gap_on_singular_and_uneven_data(rng):
    for k in range(150):
        D = rng.integers(1, 20)
        F = rng.standard_normal((rng.integers(1, 25), D))
        F = [F, 1.0 * (F > 0), F * 10 ** rng.uniform(-2, 2, D)][k % 3]
        w = F.T @ rng.random(len(F)) if k % 2 else rng.standard_normal(D)
        for start in None, rng.random(D):
            theta = mmcvx.solve(SimplexQP(F.T @ F, w), x0=start).x
            slopes = F.T @ F @ theta - w
            assert slopes @ theta - slopes.min() <= 1e-8 * np.abs(F.T @ F).max() + 1e-8


@pytest.mark.parametrize("kind", [SimplexQP, SDR])
def test_printed_form_has_the_numpy_objective_and_optimum(kind):
    for problem in list(kind.bank().values())[:3]:
        program = problem.to_cvxpy()
        program.solve(solver="CLARABEL")
        x = program.var_dict[next(iter(problem.parts))].value
        assert program.value == pytest.approx(problem.objective(x), rel=1e-6)
        assert program.value == pytest.approx(mmcvx.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize(("unit", "constant"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6), (1, -1e6)])
def test_units_and_constants_change_no_verdict(unit, constant):
    qp, sdr = SimplexQP.bank()["boundary"], SDR.bank()["indefinite"]
    for base, moved, centre in [
        (qp, SimplexQP(unit * qp.Q + constant, unit * qp.w), np.full(6, 1 / 6)),
        (sdr, SDR(unit * sdr.A + constant * np.eye(9)), np.eye(9)),
    ]:
        x = mmcvx.solve(base).x
        assert mmcvx.check(moved, x).verdict == "optimal"
        assert mmcvx.check(moved, x + 1e-3 * (centre - x), hints=False).verdict == "suboptimal"


def test_one_huge_entry_does_not_loosen_the_simplex_verdict():
    problem = SimplexQP(np.diag([1e8, 1, 1]), np.zeros(3))
    assert mmcvx.check(problem, [0, 0.49, 0.51], hints=False).verdict == "suboptimal"
    assert mmcvx.check(problem, mmcvx.solve(problem).x).verdict == "optimal"


def test_simplex_qp_needs_curvature_only_along_the_simplex(rng):
    with pytest.raises(mmcvx.InputError, match="Q: expected a positive semidefinite"):
        SimplexQP(np.diag([1.0, -2.0]), [0, 0])
    assert mmcvx.solve(SimplexQP(np.diag([3.0, -1.0]), [1, -1])).x == pytest.approx([0.5, 0.5])
    F = rng.standard_normal((2, 6))
    printed = SimplexQP((F.T @ F).round(6), F.T @ rng.random(2))
    assert mmcvx.check(printed, mmcvx.solve(printed).x).verdict == "optimal"


def test_constraints_are_named():
    qp, sdr = SimplexQP(np.eye(2), [1, 0]), SDR(1 - np.eye(2))
    for problem, answer, name in [
        (qp, [1.1, -0.1], "theta ≥ 0"),
        (qp, [0.9, 0], "sum(theta) = 1"),
        (sdr, [[1, -1.1], [-1.1, 1]], "X ⪰ 0"),
        (sdr, [[2, -1], [-1, 2]], "diag(X) = 1"),
        (sdr, [[1, -1.5], [-0.5, 1]], "X is symmetric"),
    ]:
        report = mmcvx.check(problem, answer, hints=False)
        assert report.verdict == "infeasible"
        assert name in report.message


def test_sdr_of_the_five_cycle_has_its_closed_form():
    problem = SDR.bank()["odd-cycle"]
    for method in methods(problem):
        assert method.solve(problem).objective == pytest.approx(10 * np.cos(0.8 * np.pi), rel=1e-8)


@pytest.mark.parametrize("gamma", [None, 1e12])
def test_complex_sdr_against_its_real_lifting(gamma, rng):
    A = 1e-12 * hermitian_part(gaussian(rng, 6, 6))
    problem, lifted = SDR(A, gamma), SDR(lift(A), gamma)
    optimum = mmcvx.ground_truth(lifted).objective / 2
    for method in methods(problem):
        result = mmcvx.solve(problem, method.name)
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=0)
        assert mmcvx.check(problem, result)
    assert mmcvx.ground_truth(problem).objective == pytest.approx(optimum, rel=1e-6, abs=0)
    assert mmcvx.check(problem, result.x.conj(), hints=False).verdict == "suboptimal"


def test_any_multipliers_bound_the_relaxation(rng):
    problem = SDR(symmetric(rng, 6))
    optimum = mmcvx.ground_truth(problem).objective
    assert all(dual_bound(problem.A, rng.standard_normal(6)) <= optimum for _ in range(50))


def test_low_rank_leaves_a_rank_one_saddle_and_keeps_an_optimal_start():
    problem = SDR.bank()["odd-cycle"]
    signs = np.array([1.0, -1, 1, -1, 1])
    result = mmcvx.solve(problem, x0=np.outer(signs, signs))
    assert result.converged
    assert result.objective < -8
    assert mmcvx.solve(problem, x0=result.x).iterations == 0


@pytest.mark.parametrize("gamma", [1e-6, 1e-2, 1, 1e3, 1e6, 1e9, 1e15])
def test_regularised_optimum_approaches_the_plain_one(gamma, rng):
    A = symmetric(rng, 12)
    plain, result = mmcvx.solve(SDR(A)).objective, mmcvx.solve(SDR(A, gamma))
    assert result.converged
    assert 12 / (2 * gamma) - 1e-6 <= result.objective - plain
    assert result.objective - plain <= 144 / (2 * gamma) + 1e-6


def test_dual_gradient_matches_finite_differences(rng):
    A, u = symmetric(rng, 5), rng.standard_normal(5)
    numeric = approx_fprime(u, lambda u: regularised_dual(A, u, 3.0)[0], 1e-7)
    np.testing.assert_allclose(regularised_dual(A, u, 3.0)[1], numeric, atol=1e-5)


def test_dual_is_the_minimised_lagrangian(rng):
    A, u, gamma = symmetric(rng, 4), rng.standard_normal(4), 3.0
    X = cp.Variable((4, 4), PSD=True)
    lagrangian = cp.trace(A @ X) + cp.sum_squares(X) / (2 * gamma) + u @ (cp.diag(X) - 1)
    least = cp.Problem(cp.Minimize(lagrangian)).solve(solver="CLARABEL")
    h, _, values, vectors = regularised_dual(A, u, gamma)
    L = primal_factor(values, vectors, gamma)
    assert -h == pytest.approx(least, abs=1e-6)
    np.testing.assert_allclose(L @ L.T, X.value, atol=1e-3)
    np.testing.assert_allclose(L @ L.T, gamma * project_psd(-A - np.diag(u)), atol=1e-12)


def test_gradient_descent_on_a_stack_reaches_cvxpy_solutions(rng):
    A = np.array([symmetric(rng, 5) for _ in range(3)])
    for _, (L, _) in zip(range(300), gradient_steps(A, np.zeros((3, 5)), 4.0), strict=False):
        X = L @ L.swapaxes(1, 2)
    for each, found in zip(A, X, strict=True):
        np.testing.assert_allclose(found, mmcvx.ground_truth(SDR(each, 4.0)).x, atol=1e-4)


def test_dual_is_not_strongly_concave(rng):
    A = symmetric(rng, 4)
    values = [regularised_dual(A, np.full(4, t), 2.0)[0] for t in (10.0, 20.0, 30.0)]
    assert values == pytest.approx([40, 80, 120])  # a straight line


@pytest.mark.parametrize(("name", "published"), SDPLIB.items())
def test_sdplib_values_are_reached_and_certified(name, published, data):
    from mmcvx.files import load_problem

    problem = load_problem(SDR, data / "sdplib" / f"{name}.dat-s")
    result = mmcvx.solve(problem)
    assert result.objective == pytest.approx(-published, rel=1e-6)
    assert mmcvx.check(problem, result.x, cvxpy=False).verdict == "optimal"


def test_algorithm_3_descends_along_the_gradient_to_the_optimum(rng):
    A, gamma = symmetric(rng, 6), 2.0

    def dual(u):
        return u.sum() + gamma / 2 * np.linalg.norm(project_psd(-A - np.diag(u))) ** 2

    u = rng.standard_normal(6)
    steps = gradient_steps(A[None], u[None], gamma)
    for _ in range(2):  # the first step is 1/γ, which is always accepted
        L, gradient = next(steps)
        np.testing.assert_allclose(gradient[0], approx_fprime(u, dual), atol=1e-5)
        np.testing.assert_allclose(L[0] @ L[0].T, gamma * project_psd(-A - np.diag(u)), atol=1e-10)
        u = u - gradient[0] / gamma
    result = mmcvx.solve(problem := SDR(A, gamma), "dual-gd", max_iter=100)
    assert result.converged
    np.testing.assert_allclose(result.x, mmcvx.ground_truth(problem).x, atol=1e-3)
