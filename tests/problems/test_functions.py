"""Every loss, penalty and set of a composite problem, and every kind of map, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from mmcvx.problems.linalg import gaussian, hermitian_part, inner
from mmcvx.problems.terms import steps
from mmcvx.problems.terms.function import Loss, Set
from mmcvx.problems.terms.losses import Huber, Logistic, Squares
from mmcvx.problems.terms.norms import Entries, Groups, Nuclear
from mmcvx.problems.terms.sets import Ball, Box, Radii, Semidefinite

W, ROWS = np.linspace(0.3, 1.4, 12).reshape(4, 3), np.array([0.5, 1, 1.5, 0.8])
HALVES = np.repeat([0, 1], 6).reshape(4, 3)
COMPLEX, REAL, HERMITIAN = {"complex": True}, {}, {"hermitian": True}

FUNCTIONS = {
    "squares": (Squares(W), lambda Z: cp.sum_squares(cp.multiply(W**0.5, Z)), COMPLEX),
    "huber": (Huber(W, 0.4), lambda Z: cp.sum(cp.multiply(W, cp.huber(cp.abs(Z), 0.4))), COMPLEX),
    "logistic": (Logistic(W), lambda Z: cp.sum(cp.multiply(W, cp.logistic(Z))), REAL),
    "entries": (Entries(W), lambda Z: cp.norm1(cp.multiply(W, Z)), COMPLEX),
    "rows": (Groups(ROWS), lambda Z: ROWS @ cp.norm(Z, 2, axis=1), COMPLEX),
    "groups": (
        Groups(ROWS[:2], HALVES),
        lambda Z: cp.norm(Z[:2], "fro") / 2 + cp.norm(Z[2:], "fro"),
        COMPLEX,
    ),
    "nuclear": (Nuclear(1.5), lambda Z: 1.5 * cp.normNuc(Z), COMPLEX),
    "box": (Box(-W, 0.5), lambda Z: [-W <= Z, Z <= 0.5], REAL),
    "orthant": (Box(0.0, np.inf), lambda Z: [Z >= 0], REAL),
    "discs": (Radii(Entries(W)), lambda Z: [cp.abs(Z) <= W], COMPLEX),
    "row balls": (Radii(Groups(ROWS)), lambda Z: [cp.norm(Z, 2, axis=1) <= ROWS], COMPLEX),
    "spectral ball": (Radii(Nuclear(1.2)), lambda Z: [cp.sigma_max(Z) <= 1.2], COMPLEX),
    "l1 ball": (Ball(Entries(W), 2.0), lambda Z: [cp.norm1(cp.multiply(W, Z)) <= 2], COMPLEX),
    "nuclear ball": (Ball(Nuclear(2.0), 3.0), lambda Z: [cp.normNuc(Z) <= 1.5], COMPLEX),
    "semidefinite": (Semidefinite(), lambda Z: [Z >> 0], HERMITIAN),
}


@pytest.mark.parametrize(("function", "form", "kind"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_value_prox_and_conjugate(function, form, kind, rng):
    shape, t = (4, 4) if kind is HERMITIAN else (4, 3), 0.7
    V, Z = gaussian(rng, *shape, real=kind is REAL), cp.Variable(shape, **kind)
    V = hermitian_part(V) if kind is HERMITIAN else V
    cost, constraints = (cp.Constant(0), form(Z)) if isinstance(function, Set) else (form(Z), [])
    cp.Problem(cp.Minimize(cost + cp.sum_squares(Z - V) / (2 * t)), constraints).solve("CLARABEL")
    nearest = function.prox(V, t)
    assert np.abs(nearest - Z.value).max() < 3e-4
    assert function(Z.value) == pytest.approx(cost.value)

    # What the proximal map removes is a subgradient, at which Young's inequality is an equality.
    y = (V - nearest) / t
    assert function.excess(y).max(initial=0) < 1e-12
    assert function.conjugate(y) == pytest.approx(inner(y, nearest) - function(nearest), abs=1e-9)
    if isinstance(function, Loss):
        assert np.allclose(function.gradient(nearest), y)
    if isinstance(function, Set):
        ones = np.ones(shape)
        assert function.outside(nearest, ones) < 1e-12 < 0.01 < function.outside(V, ones)


@pytest.mark.parametrize(
    "name", ["huber", "logistic", "entries", "rows", "groups", "nuclear", "orthant", "semidefinite"]
)
def test_a_conjugate_is_infinite_where_the_function_grows_too_slowly(name):
    y = 10 * np.eye(4, 4 if name == "semidefinite" else 3)
    assert FUNCTIONS[name][0].excess(y).max() > 1


def test_each_step_its_adjoint_and_its_matrix(rng):
    X, L, R = gaussian(rng, 4, 3), gaussian(rng, 2, 4), gaussian(rng, 3, 5)
    listed = [
        (steps.Take(X.shape, np.array([[5, -1], [0, 7]])), [[X[1, 2], 0], [X[0, 0], X[2, 1]]]),
        (steps.Take(X.shape, np.array([4, 4, 1])), [X[1, 1], X[1, 1], X[0, 1]]),
        (steps.Total(X.shape, 0, (3,)), X.sum(axis=0)),
        (steps.Mask(1j * W), 1j * W * X),
        (steps.Product(L, X.shape), L @ X),
        (steps.Product(L.real, X.shape), L.real @ X),
        (steps.Product(sparse.csr_array(R), X.shape, right=True), X @ R),
        (steps.Conjugate(X.shape, X.shape), X.conj()),
        (steps.RealPart(X.shape, -1j), X.imag),
    ]
    for step, image in listed:
        Y = gaussian(rng, *step.after)
        assert np.allclose(step(X), image)
        assert inner(Y, step(X)) == pytest.approx(inner(step.adjoint(Y), X))
        assert np.allclose(step.on_columns(X.reshape(-1, 1)).ravel(), np.ravel(image))
