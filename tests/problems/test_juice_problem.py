"""`l21-map`, its solvers and its grading."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import mmcvx
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.terms.spectra import apply_each, shrinkage_gains
from mmcvx.solvers.rowsparse.l21_admm import Splitting
from mmcvx.solvers.rowsparse.map_admm import MapSplitting, map_admm, prior_filters

BANK = MapL21.bank()


def range_projectors(problem):
    return problem.R @ np.linalg.pinv(problem.R, rtol=1e-10, hermitian=True)


def test_objective_is_the_printed_sum(rng):
    p, X = BANK["row-weights"], gaussian(rng, 8, 3)
    prior = sum((x.conj() @ np.linalg.solve(R, x)).real for x, R in zip(X, p.R, strict=True))
    fit = np.linalg.norm(p.Y - p.A @ X) ** 2 / 2
    assert p.objective(X) == pytest.approx(fit + p.weights @ row_norms(X) + p.beta2 * prior)


@pytest.mark.parametrize("name", ["complex", "real", "singular"])
def test_cvxpy_form_has_the_certified_optimum(name):
    program = BANK[name].to_cvxpy()
    program.solve(solver="CLARABEL")
    assert program.value == pytest.approx(mmcvx.solve(BANK[name]).objective, rel=1e-6)
    assert mmcvx.check(BANK[name], program.var_dict["X"].value)


@pytest.mark.parametrize("beta2", [1e-4, 0.4, 100])
def test_the_floor_hardly_moves_the_optimum_of_a_singular_prior(beta2):
    p = BANK["singular"].replace(beta2=beta2)
    values, vectors = np.linalg.eigh(p.R)
    S = cp.Variable((7, 2), complex=True)
    X = cp.vstack([vectors[i, :, 2:] * np.sqrt(values[i, 2:]) @ S[i] for i in range(7)])
    norms = sum(w * cp.norm(X[i]) for i, w in enumerate(p.weights))
    cost = cp.sum_squares(p.A @ X - p.Y) / 2 + norms + beta2 * cp.sum_squares(S)
    exact = cp.Problem(cp.Minimize(cost)).solve(solver="SCS", eps=1e-11)
    assert -1e-9 < 1 - mmcvx.solve(p, tol=1e-11).objective / exact < 5e-8
    assert mmcvx.check(p, X.value).verdict == "optimal"


def test_a_textbook_admm_on_a_singular_prior_is_optimal():
    p, rho = BANK["singular"], 3.0
    X = Lz = Lv = np.zeros((7, 4))
    filters = p.R @ np.linalg.inv(rho * p.R + 2 * p.beta2 * np.eye(4))
    inverse = np.linalg.inv(adjoint(p.A) @ p.A + rho * np.eye(7))
    ours = MapSplitting(p, rho).iterates(p.weights)
    for k in range(300):
        if k < 5:
            np.testing.assert_allclose(next(ours), X, atol=1e-7)
        Z, V = inverse @ (rho * X + Lz + adjoint(p.A) @ p.Y), apply_each(filters, rho * X + Lv)
        S = (Z + V - (Lz + Lv) / rho) / 2
        X = S * np.maximum(1 - p.weights / (2 * rho * row_norms(S)), 0)[:, None]
        Lz, Lv = Lz + rho * (X - Z), Lv + rho * (X - V)
    assert mmcvx.check(p, X).verdict == "optimal"


def argmin(cost):
    X = cp.Variable((8, 3), complex=True)
    cp.Problem(cp.Minimize(cost(X))).solve(solver="SCS", eps=1e-10)
    return pytest.approx(X.value, abs=1e-6)


@pytest.mark.parametrize("prior", [False, True])
def test_each_admm_update_minimises_the_augmented_lagrangian(prior):
    p, rho = BANK["row-weights"], 1.7
    state = MapSplitting(p, rho) if prior else Splitting(p.plain, rho)
    list(islice(state.iterates(p.weights), 3))
    X, Lz, Lv = state.X, rho * state.Uz, rho * state.Uv if prior else 0
    state.step(p.weights)

    def tie(X, copy, L):
        return rho / 2 * cp.sum_squares(X - copy + L / rho)

    def rows(X):
        norms = sum(w * cp.norm(X[i]) for i, w in enumerate(p.weights))
        return norms + tie(X, state.Z, Lz) + (tie(X, state.V, Lv) if prior else 0)

    assert argmin(lambda Z: cp.sum_squares(p.A @ Z - p.Y) / 2 + tie(X, Z, Lz)) == state.Z
    assert argmin(rows) == state.X
    np.testing.assert_allclose(rho * state.Uz, Lz + rho * (state.X - state.Z), atol=1e-12)
    if prior:
        W = np.linalg.inv(np.linalg.cholesky(p.R))
        distance = lambda V: sum(cp.sum_squares(W[i] @ V[i]) for i in range(8))  # noqa: E731
        assert argmin(lambda V: p.beta2 * distance(V) + tie(X, V, Lv)) == state.V
        np.testing.assert_allclose(rho * state.Uv, Lv + rho * (state.X - state.V), atol=1e-12)


def test_the_printed_prior_update_solves_the_problem_with_half_of_beta2():
    p, rho = BANK["complex"], 2.0
    printed = p.R / p.beta2 @ np.linalg.inv(rho / p.beta2 * p.R + np.eye(3))
    np.testing.assert_allclose(prior_filters(p, rho, printed=True), rho * printed, atol=1e-12)
    with pytest.warns(mmcvx.ConvergenceWarning):
        X = map_admm(p, printed=True).x
    assert mmcvx.check(p, X).verdict == "suboptimal"
    assert mmcvx.check(p.replace(beta2=p.beta2 / 2), X).verdict == "optimal"


def test_shrinkage_is_the_minimiser_that_a_general_method_finds(rng):
    Z, variances = gaussian(rng, 4, 3, real=True), 10 ** rng.uniform(-2, 2, (4, 3))
    weights = row_norms(Z) * [0, 0.1, 0.9, 1.1]
    found = Z * shrinkage_gains(Z, weights, variances)
    for x, z, w, v in zip(found, Z, weights, variances, strict=True):
        cost = lambda x, z=z, w=w, v=v: w * np.linalg.norm(x) + (x * x / v).sum() / 2 - z @ x  # noqa: E731
        other = minimize(cost, z).fun
        assert other - 1e-5 < cost(x) <= other + 1e-12


def test_without_weights_the_answer_is_ridge_regression():
    p = BANK["complex"].replace(weights=0, R=np.broadcast_to(2 * np.eye(3), (8, 3, 3)))
    ridge = np.linalg.solve(adjoint(p.A) @ p.A + p.beta2 * np.eye(8), adjoint(p.A) @ p.Y)
    np.testing.assert_allclose(mmcvx.solve(p, tol=1e-14).x, ridge, atol=1e-6)


def test_a_vanishing_prior_gives_l21():
    p = BANK["complex"].replace(beta2=1e-12)
    assert mmcvx.check(L21(p.A, p.Y, p.weights), mmcvx.solve(p).x)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_wrong_answers_fail_in_any_units(unit):
    p = BANK["complex"]
    p = MapL21(p.A, p.Y * unit, p.weights * unit, p.R * unit**2, p.beta2 * unit**2)
    assert mmcvx.check(p, mmcvx.solve(p).x)
    for wrong in {"R": p.R.conj()}, {"R": p.R[::-1]}, {"beta2": 1.05 * p.beta2}, {"weights": 0}:
        X = mmcvx.solve(p.replace(**wrong)).x
        assert mmcvx.check(p, X, hints=False).verdict == "suboptimal"


def test_the_null_space_hint_appears_only_when_it_is_the_whole_fault(rng):
    p = BANK["singular"]
    X, stray = mmcvx.solve(p).x, apply_each(np.eye(4) - range_projectors(p), gaussian(rng, 7, 4))

    def passes(answer):
        return mmcvx.check(p, answer, hints=False).passed

    assert not passes(X + 1e-5 * stray)
    assert "null space" in p.explain(X + 1e-5 * stray, passes)[0]
    assert "null space" in " ".join(mmcvx.check(p, X + 1e-6 * stray).hints)
    assert p.explain(1.1 * X + 1e-5 * stray, passes) == []
    assert p.explain(X + stray, passes) == []


@pytest.mark.parametrize("method", ["working-set", "admm"])
def test_starts_are_honoured(method, rng):
    p = BANK["singular"]
    near = mmcvx.solve(p, tol=1e-6)
    assert mmcvx.solve(p, method, x0=near.x).iterations < mmcvx.solve(p, method).iterations
    assert mmcvx.check(p, mmcvx.solve(p, method, x0=100 * gaussian(rng, 7, 4)).x)


def test_the_default_closes_the_gap_on_badly_scaled_problems(rng):
    for trial in range(20):
        m, n, T = rng.integers(1, [8, 16, 5])
        A = (gaussian(rng, m, n) + 5 * gaussian(rng, m, 1)) * 10 ** rng.uniform(-2, 2, n)
        A[:, 0] *= trial % 2
        F, Y = gaussian(rng, n, T, rng.integers(1, T + 2)), gaussian(rng, m, T)
        weight = row_norms(adjoint(A) @ Y).max() * 10 ** rng.uniform(-4, 0)
        assert mmcvx.solve(MapL21(A, Y, weight, F @ adjoint(F), 10 ** rng.uniform(-5, 3))).converged


def test_new_weights_give_the_same_problem_as_a_fresh_one():
    p = BANK["complex"]
    X, twin = mmcvx.solve(p).x, p.replace(weights=0.1, Y=2 * p.Y)
    assert twin.progress(X) == pytest.approx(MapL21(p.A, 2 * p.Y, 0.1, p.R, p.beta2).progress(X))


def test_bad_data_is_refused_by_name():
    p = BANK["complex"]
    for name, value in [
        ("R", -p.R),
        ("R", p.R[:5]),
        ("R", np.triu(p.R)),
        ("beta2", 0),
        ("weights", -1),
    ]:
        with pytest.raises(mmcvx.InputError, match=f"^{name}: expected"):
            p.replace(**{name: value})
