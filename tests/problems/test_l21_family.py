"""The four problems against their CVXPY forms, closed forms and each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmcvx
from mmcvx.problems import L21, AmlSdp, GridlessSparrow, Sparrow
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.systems.arrays import ula

seeds = st.integers(0, 2**32)
powers_of_ten = st.integers(-12, 12).map(lambda k: 10.0**k)


def grid(M, G):
    return ula(M, np.arcsin(np.arange(G) * 2 / G - 1))


def snapshots(rng, M, T):
    return 2 * ula(M, [0.21, -0.64]) @ gaussian(rng, 2, T) + gaussian(rng, M, T)


def random_problem(kind, rng):
    m, n, T = rng.integers(1, 7, 3)
    real = rng.random() < 0.3
    A, Y = gaussian(rng, m, n, real=real), gaussian(rng, m, T, real=real) * rng.uniform(0.5, 5)
    if rng.random() < 0.3:
        A[:, -1] = A[:, 0]
    C, lam = Y @ adjoint(Y) / T, rng.uniform(0.05, 2)
    if kind is L21:
        return L21(A, Y, rng.uniform(0, 2, n) * (rng.random(n) < 0.85))
    if kind is AmlSdp:
        return AmlSdp(A, C, (2, n // 2) if n in (4, 6) else None)
    return Sparrow(A, C, lam) if kind is Sparrow else GridlessSparrow(C, lam)


@pytest.mark.parametrize("kind", [L21, Sparrow, GridlessSparrow, AmlSdp])
@pytest.mark.parametrize("instance", ["complex", "real", "one-snapshot"])
def test_printed_form_has_the_numpy_objective_and_optimum(kind, instance):
    problem = kind.bank()[instance]
    program = problem.to_cvxpy()
    value = program.solve(solver="SCS", eps=1e-10)
    answer = {name: program.var_dict[name].value for name in problem.parts}
    assert problem.objective(answer) == pytest.approx(value, rel=1e-7)
    assert mmcvx.solve(problem).objective == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("kind", [L21, Sparrow, GridlessSparrow, AmlSdp])
@given(seed=seeds)
def test_bounds_are_valid_anywhere_and_tight_at_the_optimum(kind, seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(kind, rng)
    best = mmcvx.solve(problem, tol=1e-7)
    (part,) = problem.parts.values()
    for size in 1e-6, 1e-3, 1:
        x = problem.repair(best.x + size * gaussian(rng, *part.shape, real=part.real))
        assert problem.lower_bound(x) <= best.objective + 1e-11 * problem.scale(best.objective)


@pytest.mark.parametrize(
    "kind",
    [L21, *(pytest.param(k, marks=pytest.mark.slow) for k in (Sparrow, GridlessSparrow, AmlSdp))],
)
@given(a=powers_of_ten, b=powers_of_ten, factor=st.sampled_from([1, 1 + 1e-5, 1.05, -1]))
def test_a_change_of_units_changes_no_verdict(kind, a, b, factor):
    p = kind.bank()["complex"]
    x = factor * mmcvx.solve(p).x
    if kind is L21:
        q, y = L21(p.A * a, p.Y * b, p.weights * a * b), x * b / a
    elif kind is Sparrow:
        q, y = Sparrow(p.A * a, p.C * b**2, p.lam * a * b), x * b / a
    elif kind is GridlessSparrow:
        q, y = GridlessSparrow(p.C * b**2, p.lam * b), x * b
    else:
        q, y = AmlSdp(p.B * a, p.C), x / a**2
    before, after = mmcvx.check(p, x, hints=False), mmcvx.check(q, y, hints=False)
    assert before.passed == (0 < factor < 1.01)
    assert after.verdict == before.verdict


def test_l21_with_orthonormal_columns_is_row_shrinkage(rng):
    A = np.linalg.qr(gaussian(rng, 7, 4))[0]
    Y, w = gaussian(rng, 7, 3), np.array([0, 0.4, 1.0, 9])
    Z = adjoint(A) @ Y
    expected = np.maximum(1 - w / np.linalg.norm(Z, axis=1), 0)[:, None] * Z
    for method in "newton", "fbs", "fista", "admm":
        result = mmcvx.solve(L21(A, Y, w), method, tol=1e-12)
        np.testing.assert_allclose(result.x, expected, atol=1e-5)
        assert not result.x[3].any()


def test_sparrow_gives_the_row_norms_and_the_value_of_l21(rng):
    A, Y, lam, T = gaussian(rng, 5, 9), gaussian(rng, 5, 7), 0.8, 7
    rows = mmcvx.ground_truth(L21(A, Y, lam * np.sqrt(T)))
    powers = mmcvx.ground_truth(Sparrow(A, Y @ adjoint(Y) / T, lam))
    S = np.diag(powers.x)
    X = S @ adjoint(A) @ np.linalg.solve(A @ S @ adjoint(A) + lam * np.eye(5), Y)
    np.testing.assert_allclose(powers.x, row_norms(rows.x) / np.sqrt(T), atol=1e-5)
    np.testing.assert_allclose(X, rows.x, atol=1e-5)
    assert rows.objective == pytest.approx(lam * T / 2 * powers.objective, rel=1e-8)


def test_gridless_sparrow_is_aml_with_every_antenna(rng):
    Y, lam, m = snapshots(rng, 5, 8), 0.7, 5
    C = Y @ adjoint(Y) / 8
    gridless, aml = GridlessSparrow(C, lam).to_cvxpy(), AmlSdp(np.eye(m), m * C / lam**2).to_cvxpy()
    values = [program.solve(solver="SCS", eps=1e-10) for program in (gridless, aml)]
    assert values[0] == pytest.approx(values[1] * lam / m, rel=1e-7)
    np.testing.assert_allclose(
        gridless.var_dict["S"].value, lam * aml.var_dict["S"].value, atol=1e-5
    )


def test_gridless_sparrow_is_the_limit_of_the_grid(rng):
    # One snapshot keeps S singular. A positive definite S already lies on a coarse grid.
    Y = snapshots(rng, 6, 1)
    C = Y @ adjoint(Y)
    exact = mmcvx.ground_truth(GridlessSparrow(C, 0.7)).objective
    excess = [mmcvx.solve(Sparrow(grid(6, G), C, 0.7)).objective / exact - 1 for G in (12, 48, 768)]
    assert excess[0] > excess[1] > excess[2] > -1e-8
    assert excess[2] < 1e-5 < 1e-3 < excess[0]


def test_proposition_1_as_the_grid_is_refined(rng):
    M, T, m = 12, 20, 5
    B = np.eye(M)[[0, 1, 4, 9, 11]]
    X = B @ snapshots(rng, M, T)
    exact = mmcvx.ground_truth(AmlSdp(B, X @ adjoint(X) / T))
    excess, error = [], []
    for G in 24, 96, 1536:
        result = mmcvx.solve(L21(B @ grid(M, G) / np.sqrt(m), X, np.sqrt(T)))
        S = (grid(M, G) * row_norms(result.x) / (m * np.sqrt(T))) @ adjoint(grid(M, G))
        excess.append(2 * result.objective / T / exact.objective - 1)
        error.append(np.linalg.norm(B @ (S - exact.x) @ B.T) / np.linalg.norm(B @ exact.x @ B.T))
    assert excess[0] > excess[1] > excess[2] > -1e-8
    assert excess[2] < 1e-5
    assert error[2] < 1e-3 < error[0]


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: L21(np.ones((3, 4)), np.ones((2, 3)), 1), r"Y: expected 3×\?.*got 2×3"),
        (lambda: L21(np.ones((3, 4)), np.ones(3), -1), "weights: expected no negative"),
        (lambda: L21(np.ones((3, 4)), np.ones(3), [1, 2]), "weights: expected a vector of 4"),
        (lambda: L21(np.ones((3, 4)), np.ones(3), 1j), "weights: expected real"),
        (lambda: L21([[1, np.nan]], [1], 1), "A: expected finite.*row 1, column 2"),
        (lambda: L21("text", [1], 1), "A: expected numbers"),
        (lambda: L21([[1e-90]], [1], 1), "A: .*units"),
        (lambda: Sparrow(np.ones((2, 3)), [[1, 1j], [1j, 1]], 1), "C: expected a Hermitian"),
        (lambda: Sparrow(np.ones((2, 3)), np.eye(2), 0), "lam: expected a positive"),
        (lambda: GridlessSparrow([[1, 5j], [-5j, 1]], 1), "C: .*eigenvalue of -4"),
        (lambda: AmlSdp(np.ones((2, 6)), np.eye(2), (2, 2)), "shape: expected"),
    ],
)
def test_bad_data_is_named(build, named):
    with pytest.raises(mmcvx.InputError, match=named):
        build()


def test_the_lipschitz_constant_is_the_greatest_curvature_of_the_fit(rng):
    problem = L21(A := 1e-4 * gaussian(rng, 5, 9), np.zeros((5, 1)), 1.0)
    steepest = np.linalg.svd(A)[2][:1].conj().T
    assert np.linalg.norm(problem.backward(A @ steepest)) / problem.lipschitz == pytest.approx(1)


@pytest.mark.parametrize("method", ["newton", "coordinate-descent"])
def test_the_solvers_in_the_powers_alone_agree_with_the_semidefinite_program(method, rng):
    A, Y = gaussian(rng, 4, 7), gaussian(rng, 4, 3)
    problem = Sparrow(A, Y @ Y.conj().T / 3, 0.4)
    optimum = problem.to_cvxpy().solve("SCS", eps=1e-9)
    assert mmcvx.solve(problem, method).objective == pytest.approx(optimum, rel=1e-6)


def test_a_repr_shows_one_weight_and_counts_several():
    problem = L21(np.ones((2, 3)), np.ones((2, 1)), 0.3)
    assert repr(problem) == "L21(A=2×3, Y=2×1, weights=0.3)"
    assert repr(problem.replace(weights=[1, 2, 3])).endswith("weights=3 values)")
