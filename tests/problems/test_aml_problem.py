"""`l21-varying`, its operators and its solvers."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21
from mmcvx.problems.linalg import adjoint, gaussian, inner, row_norms
from mmcvx.problems.terms.varying_operator import VaryingOperator
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers import fbs, fista
from mmcvx.solvers.rowsparse.varying_newton import RowNorms
from mmcvx.solvers.table import methods
from mmcvx.systems import aml
from mmcvx.systems.arrays import ula, ura

BANK = VaryingL21.bank()
GRIDS = {
    "linear": aml.FourierGrid(8),
    "odd": aml.FourierGrid(7, oversampling=3, spacing=0.6),
    "critical": aml.FourierGrid(5, oversampling=1),
    "rectangular": aml.FourierGrid((3, 4)),
    "one-row": aml.FourierGrid((1, 5), oversampling=3),
    "dense": gaussian(np.random.default_rng(1), 6, 11),
}


class Products(VaryingOperator):
    """An operator as a user would write it."""

    def __init__(self, A):
        self.A, self.shape = A, A.shape

    def forward(self, X):
        return np.einsum("tmn,nt->mt", self.A, X)

    def backward(self, R):
        return np.einsum("tmn,mt->nt", self.A.conj(), R)


def test_objective_is_the_sum_over_columns_and_that_of_the_printed_form(rng):
    problem = BANK["row-weights"]
    X = gaussian(rng, *problem.parts["X"].shape)
    fit = sum(
        np.linalg.norm(A @ x - y) ** 2 for A, x, y in zip(problem.A, X.T, problem.Y.T, strict=True)
    )
    expected = fit / 2 + problem.weights @ np.linalg.norm(X, axis=1)
    program = problem.to_cvxpy()
    program.var_dict["X"].value = X
    assert [problem.objective(X), program.objective.value] == pytest.approx([expected] * 2)
    assert program.solve(cp.CLARABEL) == pytest.approx(mmcvx.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("instance", ["complex", "zero-weights"])
def test_one_matrix_repeated_is_l21(instance):
    fixed = L21.bank()[instance]
    varying = VaryingL21([fixed.A] * 3, fixed.Y, fixed.weights)
    np.testing.assert_allclose(mmcvx.solve(varying).x, mmcvx.solve(fixed).x, atol=1e-6)


def test_matlab_order_and_operators_are_the_same_problem():
    problem = BANK["zero-weights"]
    X = mmcvx.solve(problem).x
    for A in np.moveaxis(problem.A, 0, -1), Products(problem.A):
        same = problem.replace(A=A)
        np.testing.assert_allclose(np.asarray(same.A), problem.A)
        for method in methods(same):
            np.testing.assert_allclose(method.solve(same).x, X, atol=1e-5)
        assert mmcvx.check(same, X).verdict == "optimal"


@pytest.mark.parametrize("seed", range(1, 6))
def test_newton_closes_the_gap_and_no_bound_passes_it(seed):
    rng = np.random.default_rng(seed)
    for problem in VaryingL21.bank(seed).values():
        result = mmcvx.solve(problem)
        assert result.converged
        assert result.iterations < 20
        assert mmcvx.solve(problem, x0=result.x).iterations <= 1
        for size in 1e-6, 1e-2, 10:
            X = result.x + size * np.abs(result.x).max() * gaussian(rng, *result.x.shape)
            assert problem.lower_bound(X) <= result.objective * (1 + 1e-12)


def test_every_row_free_is_least_squares():
    problem = BANK["tall"].replace(weights=0)
    fits = [np.linalg.lstsq(A, y)[0] for A, y in zip(problem.A, problem.Y.T, strict=True)]
    np.testing.assert_allclose(mmcvx.solve(problem).x, np.transpose(fits))


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1e-9, 1e7), (1e12, 1e-6)])
def test_wrong_answers_fail_in_any_units(a, b):
    base = BANK["complex"]
    problem = VaryingL21(a * base.A, b * base.Y, a * b * base.weights)
    assert mmcvx.check(problem, mmcvx.solve(base).x * b / a).verdict == "optimal"
    A, w = problem.A, problem.weights
    for fault in {"A": A.conj()}, {"A": A[::-1]}, {"A": A[[0, 0, 0]]}, {"weights": 1.02 * w}:
        wrong = mmcvx.solve(problem.replace(**fault)).x
        assert mmcvx.check(problem, wrong, hints=False).verdict == "suboptimal"


def test_newtons_derivatives_match_finite_differences(rng):
    phi = RowNorms(*BANK["row-weights"].reduced)
    d, move = rng.uniform(0.5, 2, 9), 1e-3 * rng.normal(size=9)
    before, at, after = (phi.evaluate(d + k * move) for k in (-1, 0, 1))
    P = phi.A.backward(at.Theta) / phi.w[:, None]
    slope, bend = (after.value - before.value) / 2, after.value + before.value - 2 * at.value
    assert (1 - row_norms(P) ** 2) @ move == pytest.approx(slope, rel=1e-4)
    assert move @ phi.hessian(at, np.arange(9), P) @ move == pytest.approx(bend, rel=1e-4)


def test_the_default_is_newton_at_the_papers_size_and_fft_steps_far_beyond():
    for M, name in (64, "newton"), (1024, "fista-restart"):
        A = aml.grid_operator(aml.antenna_selection(M, M // 4, 10, rng=0), aml.FourierGrid(M))
        assert methods(VaryingL21(A, np.ones((M // 4, 10)), 1))[0].name == name


def test_a_faulty_operator_is_refused():
    class Transposed(Products):
        def backward(self, R):
            return np.einsum("tmn,mt->nt", self.A, R)

    class Mixing(Products):
        def forward(self, X):
            return super().forward(X[:, ::-1])

    class Short(Products):
        def backward(self, R):
            return super().backward(R)[1:]

    problem = BANK["complex"]
    for A, said in [
        (Transposed(problem.A), "adjoint"),
        (Mixing(problem.A), "each column"),
        (Short(problem.A), "9×3"),
        (Products(problem.A[1:]), "3×5×?"),
        (problem.A[0], "3×5×?"),
    ]:
        with pytest.raises(mmcvx.InputError, match=f"^A: .*{said}"):
            problem.replace(A=A)


@pytest.mark.parametrize("sample", [aml.antenna_selection, aml.phase_shifts])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_grid_operators_match_their_dense_matrices_and_adjoints(grid, sample, rng):
    G = np.asarray(grid)
    B = sample(len(G), 3, 4, rng)
    A, dense = aml.grid_operator(B, grid), Products(np.asarray(B) @ G)
    X, R, powers = gaussian(rng, G.shape[1], 4), gaussian(rng, 3, 4), rng.random(G.shape[1])
    close = {"atol": 1e-11, "rtol": 0}
    np.testing.assert_allclose(np.asarray(A), dense.A, **close)
    np.testing.assert_allclose(A.forward(X), dense.forward(X), **close)
    np.testing.assert_allclose(A.backward(R), dense.backward(R), **close)
    assert np.vdot(R, A.forward(X)) == pytest.approx(np.vdot(A.backward(R), X))
    np.testing.assert_allclose(A.gram(powers), (dense.A * powers) @ adjoint(dense.A), **close)
    np.testing.assert_allclose(A.lengths, np.linalg.norm(dense.A, axis=(0, 1)))
    assert A.lipschitz == pytest.approx(np.linalg.norm(dense.A, 2, axis=(1, 2)).max() ** 2)


def test_fourier_grids_hold_the_responses_to_the_papers_directions():
    widest = np.radians(60)
    grid = aml.FourierGrid(6, spacing=1 / (2 * np.sin(widest)))
    angles = np.arcsin((-1 + 2 * np.arange(12) / 12) * np.sin(widest))
    np.testing.assert_allclose(grid.angles, angles)
    np.testing.assert_allclose(grid.matrix, ula(6, angles, grid.spacing))
    planar = aml.FourierGrid((3, 2), spacing=0.75)
    x, y = planar.directions.T
    assert (x.min(), y.min(), len(set(x)), len(set(y))) == (-1 / 1.5, -1 / 1.5, 6, 4)
    expected = ura((3, 2), np.arcsin(x / np.sqrt(1 - y * y)), np.arcsin(y), 0.75)
    np.testing.assert_allclose(planar.matrix, expected, atol=1e-12)


def test_the_fit_lies_under_its_quadratic_bound_and_no_smaller_constant_does(rng):
    problem = BANK["complex"].replace(weights=0)
    X = gaussian(rng, 9, 3)
    gradient = problem.backward(problem.forward(X) - problem.Y)

    def curvature(D):
        return 2 * (problem.objective(X + D) - problem.objective(X) - inner(gradient, D))

    moves = [D / np.linalg.norm(D) for D in gaussian(rng, 50, 9, 3)]
    for t, A in enumerate(problem.A):
        moves.append(np.outer(np.linalg.svd(A)[2][0].conj(), np.eye(3)[t]))
    assert max(map(curvature, moves)) == pytest.approx(problem.lipschitz)


def test_the_first_order_methods_follow_the_printed_algorithms():
    problem = BANK["complex"]
    dense, w = Products(problem.A), problem.weights[:, None]
    beta = max(np.linalg.norm(A, 2) for A in problem.A) ** 2

    def step(W, alpha):
        Z = W - alpha * dense.backward(dense.forward(W) - problem.Y)
        norms = np.linalg.norm(Z, axis=1, keepdims=True)
        return np.maximum(norms - alpha * w, 0) / norms * Z

    plain = W = Z = np.zeros((9, 3))
    t = 1
    for _ in range(6):
        plain = plain + 0.7 * (step(plain, 1.5 / beta) - plain)
        following, t_next = step(Z, 1 / beta), (1 + np.sqrt(4 * t**2 + 1)) / 2
        W, Z, t = following, W + (1 + (t - 1) / t_next) * (following - W), t_next
    np.testing.assert_allclose(fbs(problem, step=1.5, relaxation=0.7, max_iter=6).x, plain)
    np.testing.assert_allclose(fista(problem, max_iter=6).x, W)


def test_the_first_order_methods_converge_as_promised(rng):
    problem = BANK["complex"]
    best, start = mmcvx.ground_truth(problem), 5 * gaussian(rng, 9, 3)
    assert fbs(problem, x0=start, step=1.9).objective == pytest.approx(best.objective, rel=1e-7)
    constant = 4 * problem.lipschitz * np.linalg.norm(best.x - start) ** 2
    for record in fista(problem, x0=start, trace=True).history[1:]:
        assert record.objective - best.objective <= constant / record.iteration**2
