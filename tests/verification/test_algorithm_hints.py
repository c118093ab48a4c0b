"""Hints for faults in an algorithm, on built-in problems and on formulations."""

import numpy as np
import pytest

import mmcvx
from mmcvx import prox
from mmcvx.problems import L21

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def ista(p, shrink, length=1.0, iterations=1500):
    X, t = np.zeros(p.parts["X"].shape), length / np.linalg.norm(p.A, 2) ** 2
    for _ in range(iterations):
        X = shrink(X - t * p.A.conj().T @ (p.A @ X - p.Y), t)
    return X


def rows(p):
    return lambda V, t: prox.shrink_rows(V, t * p.weights)


def both(p, lam=1.0):
    return lambda V, t: prox.shrink_rows(prox.shrink_entries(V, t * p.mu), t * lam * p.lam)


def solved(p, **changes):
    return mmcvx.solve(p.replace(**changes)).x


def debiased(p):
    used = solved(p).any(axis=1)
    X = np.zeros(p.parts["X"].shape, complex)
    X[used] = np.linalg.lstsq(p.A[:, used], p.Y)[0]
    return X


def from_a_screened_set(p):
    weights = p.weights.copy()
    weights[np.linalg.norm(solved(p), axis=1).argmax()] *= 1e3
    return solved(p, weights=weights)


def with_an_alias(p):
    X, t = np.zeros(p.parts["X"].shape, complex), 1 / np.linalg.norm(p.A, 2) ** 2
    for _ in range(1000):
        last = X
        X[:] = rows(p)(X - t * p.A.conj().T @ (p.A @ X - p.Y), t)
        if np.linalg.norm(X - last) < 1e-9:
            break
    return X


def without_the_dual(p):
    Z, rho = np.zeros(p.parts["X"].shape), np.linalg.norm(p.A, 2) ** 2 / 10
    inverse = np.linalg.inv(p.A.conj().T @ p.A + rho * np.eye(len(Z)))
    for _ in range(1500):
        Z = rows(p)(inverse @ (p.A.conj().T @ p.Y + rho * Z), 1 / rho)
    return Z


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda p: ista(p, rows(p), 3.0), ["step that is too long"]),
        (lambda p: solved(p, A=p.A[:-1], Y=p.Y[:-1]), ["without the last row"]),
        (lambda p: solved(p, A=p.A - p.A.mean(0), Y=p.Y - p.Y.mean(0)), ["intercept"]),
        (debiased, ["debiasing"]),
        (from_a_screened_set, ["support is too small"]),
        (with_an_alias, ["stopping test (test_algorithm_hints.py, line"]),
        (
            lambda p: ista(p, lambda V, t: rows(p)(V, t * np.arange(1, len(V) + 1) ** 0.2)),
            ["wrong amounts"],
        ),
        (without_the_dual, ["multiplier is never updated"]),
        (
            lambda p: ista(p, lambda V, t: prox.shrink_entries(V, t * p.weights[0] / 2)),
            ["Entrywise", "0.50 times"],
        ),
        (
            lambda p: solved(p, A=p.A.conj(), weights=2 * p.weights),
            ["A conjugated", "weights 2.00 times"],
        ),
    ],
)
def test_on_a_built_in_problem(solver, words):
    suite = mmcvx.verify(solver, [L21.bank(seed)["complex"] for seed in range(3)])
    assert all(part in " ".join(suite.hints) for part in words), suite


def clipped_and_rescaled(p):
    V, t = np.eye(len(p.R)), 1 / np.linalg.norm(p.R, 2)
    for _ in range(3000):
        V = prox.project_psd(V + t * p.R)
        V = V / np.sqrt(np.outer(V.diagonal(), V.diagonal()).real)
    return V


def in_the_wrong_order(p):
    return ista(p, lambda V, t: prox.shrink_entries(prox.shrink_rows(V, t * p.lam), t * p.mu))


def along_columns(p):
    return ista(p, lambda V, t: both(p)(V.T, t).T)


def hard_completion(p):
    X = np.zeros(p.Y.shape)
    for _ in range(3000):
        U, s, Vh = np.linalg.svd(np.where(p.mask, p.Y, X), full_matrices=False)
        X = U * (s * (s > p.lam)) @ Vh
    return X


@pytest.mark.parametrize(
    ("name", "solver", "words"),
    [
        ("sparse_group", lambda p: ista(p, both(p, 0.5)), "lam 0.50 times"),
        ("sparse_group", lambda p: ista(p, both(p), 4.0), "too long"),
        ("sparse_group", lambda p: ista(p, both(p), iterations=6), "stops early"),
        ("sparse_group", in_the_wrong_order, "wrong order"),
        ("sparse_group", along_columns, "wrong axis"),
        ("noise_ball", lambda p: solved(p, radius=p.radius**2), "radius squared"),
        ("completion", lambda p: solved(p, Y=p.Y * p.mask, mask=p.mask | True), "read as zeros"),
        ("completion", lambda p: np.where(p.mask, p.Y, solved(p)), "wrong iterate"),
        ("surface", lambda p: solved(p, R=-p.R), "R negated"),
        ("completion", hard_completion, "Hard"),
        ("atomic_norm", lambda p: solved(p, tau=2 * p.tau), "tau 2.00 times"),
        ("surface", lambda p: solved(p, R=p.R.T), "transposed"),
        ("surface", clipped_and_rescaled, "clip and rescale"),
        ("multicast", lambda p: solved(p, H=p.H[1:]), "without the first row"),
    ],
)
def test_on_a_formulation(gallery, name, solver, words):
    example = gallery[name]["example"]
    report = mmcvx.check(example, solver(example))
    assert words in " ".join(report.hints), report
