"""Random convex problems whose optimum is planted through the optimality conditions.

Each is built at order one and then posed in wild units. Nothing here calls a solver.
"""

import warnings
from collections import Counter
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import mmcvx
from mmcvx.verification.grading.gradable import gradable

DECADES = 8


class Planted(NamedTuple):
    program: cp.Problem
    optimum: float
    terms: float  # the size of the objective's terms, which its rounding is relative to
    right: dict
    wrong: list[dict]
    label: str


class Block(NamedTuple):
    """A constraint on a vector s: its value and multiplier at the optimum, and a point inside."""

    s: Any
    y: Any
    inside: Any
    pose: Any


def units(rng, *shape):
    return 10 ** rng.uniform(-DECADES, DECADES, shape)


def normal(rng, *shape, real=True):
    return rng.standard_normal(shape) + (0 if real else 1j * rng.standard_normal(shape))


def inequalities(rng):
    tight, k = np.arange(3) < rng.integers(1, 3), units(rng, 3)
    slack, y = rng.uniform(0.3, 2, (2, 3))
    return Block(slack * ~tight, y * tight, slack, lambda s: cp.multiply(k, s) >= 0)


def equalities(rng):
    k = units(rng, 1)
    return Block(np.zeros(1), normal(rng, 1), np.zeros(1), lambda s: cp.multiply(k, s) == 0)


def ball(rng):
    z, k, explicit = normal(rng, 3), units(rng), rng.random() < 0.3
    t = np.linalg.norm(z)

    def pose(s):
        return cp.SOC(k * s[0], k * s[1:]) if explicit else cp.norm(k * s[1:]) <= k * s[0]

    return Block(np.r_[t, z], np.r_[1, -z / t], np.r_[t + 1, z], pose)


def squares(rng):
    z, k = normal(rng, 2), units(rng)
    s, y = np.r_[z @ z, z], np.r_[1, -2 * z] / 3
    return Block(s, y, s + np.eye(3)[0], lambda s: cp.sum_squares(k * s[1:]) <= k * k * s[0])


def exponential(rng):
    x, y, k, form = rng.normal(), rng.uniform(0.5, 2), units(rng), rng.integers(3)
    if form == 0:
        e = np.exp(x / y)
        s, price = np.array([x, y, y * e]), np.array([-e, e * (x / y - 1), 1]) / (1 + e)
        return Block(
            s, price, s + np.eye(3)[2], lambda s: cp.ExpCone(*(k * s[i] for i in range(3)))
        )

    def pose(s):
        return k * cp.exp(s[0]) <= k * s[1] if form == 1 else s[0] <= cp.log(k * s[1]) - np.log(k)

    s = np.array([x, np.exp(x)])
    return Block(s, np.array([-1, 1 / s[1]]), s + np.eye(2)[1], pose)


def power(rng):
    (x, y), (k, l), explicit = rng.uniform(0.5, 2, 2), units(rng, 2), rng.random() < 0.5
    a = rng.uniform(0.15, 0.85) if explicit else 0.25
    g, unit = x**a * y ** (1 - a), k**a * l ** (1 - a)

    def pose(s):
        if explicit:
            return cp.PowCone3D(k * s[0], l * s[1], unit * s[2], a)
        return unit * s[2] <= cp.geo_mean(cp.multiply([k, l], s[:2]), [1, 3])

    return Block(
        np.array([x, y, g]), np.array([a * g / x, (1 - a) * g / y, -1]), [x, y, g / 2], pose
    )


def complementary(rng, n, real):
    """Positive semidefinite S and Y with SY = 0. Sometimes whole rows of S are exactly zero."""
    Q = np.eye(n) if rng.random() < 0.25 else np.linalg.qr(normal(rng, n, n, real=real))[0]
    used, values = np.arange(n) < rng.integers(1, n), rng.uniform(0.5, 2, n)
    return (Q * (values * used)) @ Q.conj().T, (Q * (values * ~used)) @ Q.conj().T


def matrix_inequality(rng):
    n, real = rng.integers(2, 4), rng.random() < 0.5
    (S, Y), d = complementary(rng, n, real), units(rng, n)
    E = np.eye(n * n).reshape(-1, n, n)
    E = (E + E.mT) / 2 + (0 if real else 0.5j * (E - E.mT))  # these span the Hermitian matrices
    flat = (E * d * d[:, None]).reshape(n * n, -1).T

    def pose(s):
        entries = flat.real @ s + (0 if real else 1j * (flat.imag @ s))
        return cp.reshape(entries, (n, n), order="C") >> 0

    s, y = (S.real + S.imag).ravel(), np.einsum("kij,ji->k", E, Y).real
    return Block(s, y, s + np.eye(n).ravel(), pose)


BLOCKS = [inequalities, equalities, ball, squares, exponential, power, matrix_inequality]


def vector_problem(rng):
    n = rng.integers(4, 9)
    zeros = np.arange(n) < rng.integers(0, 3)
    best = normal(rng, n) * ~zeros
    inward = np.where(zeros, rng.uniform(0.5, 1, n), normal(rng, n) / 2)
    split = rng.integers(1, n)
    unit = units(rng, n) if rng.random() < 0.5 else np.repeat(units(rng, 2), [split, n - split])
    a, b = cp.Variable(split, name="a"), cp.Variable(n - split, name="b")
    z = cp.multiply(1 / unit, cp.hstack([a, b]))

    kind = rng.choice(["linear", "quadratic", "cancels", "zero terms", "perfect fit"])
    kind = "linear" if kind == "zero terms" and not zeros.any() else kind
    slope, constraints = zeros * rng.uniform(0.5, 2, n), []
    if zeros.any():
        constraints.append(cp.multiply(units(rng, zeros.sum()), z[: zeros.sum()]) >= 0)
    chosen = [BLOCKS[k] for k in rng.choice(len(BLOCKS), rng.integers(2, 5), replace=False)]
    for make in chosen:
        s, y, inside, pose = make(rng)
        G = normal(rng, len(s), n)
        G += np.outer(inside - s - G @ inward, inward) / (inward @ inward)
        constraints.append(pose(G @ z + (s - G @ best)))
        slope += (kind != "zero terms") * (y @ G)
    if rng.random() < 0.5:
        constraints.append(cp.abs(z) <= 10 ** rng.uniform(1, 6))

    B = normal(rng, n + 1, n)
    if kind == "perfect fit":
        fit = cp.norm if rng.random() < 0.5 else cp.sum_squares
        cost, optimum, terms = fit(B @ z - B @ best), 0.0, 1.0
    else:
        cost, optimum, terms = slope @ z, slope @ best, abs(slope) @ abs(best)
    if kind == "quadratic":
        cost += cp.sum_squares(B @ z - B @ best) / 4
    if kind == "cancels":
        cost, optimum = cost - optimum, 0.0

    def answer(point):
        return dict(zip("ab", np.split(point * unit, [split]), strict=True))

    t = 10 ** rng.uniform(-3, 0)
    wrong = [best - t * inward]
    if kind == "perfect fit" or t * (slope @ inward) > 1e-4 * terms:
        wrong.append(best + t * inward)
    if zeros.any():
        wrong.append(best - t * np.eye(n)[0])
    label = f"{kind}: {', '.join(make.__name__ for make in chosen)}"
    right = best + (rng.random() < 0.7) * 1e-16 * normal(rng, n)
    return cost, constraints, optimum, max(terms, 1), answer(right), [*map(answer, wrong)], label


def matrix_problem(rng):
    """Minimise tr(CX) over X ⪰ 0 under a few trace equations. The variable is DXD."""
    n, real = rng.integers(2, 5), rng.random() < 0.4
    (best, C), d = complementary(rng, n, real), units(rng, n) ** 0.5
    V = cp.Variable((n, n), name="X", **{"symmetric" if real else "hermitian": True})
    D, inward, constraints = np.outer(d, d), np.eye(n) - best, [V >> 0]
    zero = rng.random() < 0.3
    gain = np.vdot(C, inward).real

    def trace(A):
        return cp.trace((A / D) @ V) if real else cp.real(cp.trace((A / D) @ V))

    for _ in range(rng.integers(1, 4)):
        h = normal(rng, n, real=real)
        A = np.outer(h, h.conj())  # Hermitian only to rounding
        A = A - inward * np.vdot(inward, A).real / np.vdot(inward, inward).real
        k = units(rng)
        constraints.append(trace(k * A) == k * np.vdot(A, best).real)
        C = C + (not zero) * rng.normal() * A
    terms, t = np.sum(abs(C) * abs(best)), 10 ** rng.uniform(-3, 0)
    wrong = [best - t * inward, *[best + t * inward] * bool(t * gain > 1e-4 * terms)]
    right = best + 1e-16 * normal(rng, n, n, real=real)
    answers = [{"X": X * D} for X in (right, *wrong)]
    optimum = np.vdot(C, best).real * (not zero)
    return trace(C), constraints, optimum, max(terms, 1), answers[0], answers[1:], "matrix variable"


def planted(seed):
    rng = np.random.default_rng(seed)
    make = matrix_problem if rng.random() < 0.2 else vector_problem
    cost, constraints, optimum, terms, right, wrong, label = make(rng)
    k = units(rng) * rng.choice([1, -1])
    program = cp.Problem((cp.Minimize if k > 0 else cp.Maximize)(k * cost), constraints)
    return Planted(program, k * optimum, abs(k) * terms, right, wrong, label)


def tally(seed):
    """What `check` made of one planted problem. The first three counts must stay zero."""
    case = planted(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = gradable(case.program)  # so that it is compiled and solved once
        right, *wrong = (mmcvx.check(problem, x, hints=False) for x in (case.right, *case.wrong))
    sign = 1 if isinstance(case.program.objective, cp.Minimize) else -1
    crossing = max(sign * (report.lower_bound - case.optimum) for report in (right, *wrong))
    return Counter(
        {
            "wrong answers passed": sum(report.passed for report in wrong),
            "right answers refuted": right.verdict in ("suboptimal", "infeasible", "error"),
            "bounds past the optimum": crossing > 1e-13 * case.terms,
            "problems": 1,
            "right answers passed": right.passed,
            "right answers proven": right.passed and right.proven,
            "wrong answers": len(wrong),
            "wrong answers refuted": sum(report.proven for report in wrong),
        }
    )
