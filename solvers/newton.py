"""Projected Newton on the row norms, the default for `l21` and `sparrow`.

Both reduce to minimising φ(d) = tr(FᴴKF) + Σd over d ≥ 0, with K = (I + A diag(d) Aᴴ)⁻¹.
With P = AᴴKF, the gradient is 1 − ‖Pᵢ‖² and the Hessian is 2Re[(AᴴKA) ∘ conj(PPᴴ)].
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import EPS, Array, adjoint, compress, row_norms, squared_norm
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.driver import Lazy, Options, Result, drive, require
from mmcvx.solvers.nonnegative_qp import bounded_step

LEAST_DAMPING = 1e-11  # the Hessian is singular when the working set outgrows the data's rank


class Point(NamedTuple):
    """φ at d, with W such that K = WᴴW, WF, and the rounding error of φ."""

    d: Array
    value: float
    W: Array
    WF: Array
    noise: float


def evaluate(A: Array, F: Array, d: Array) -> Point | None:
    used = np.flatnonzero(d)
    B = A[:, used] * np.sqrt(d[used])
    R = B @ adjoint(B)
    R.flat[:: len(R) + 1] += 1
    cholesky, invert = get_lapack_funcs(("potrf", "trtri"), (R,))
    L, failed = cholesky(R, lower=1)
    if failed:
        return None
    W = invert(L, lower=1, overwrite_c=1)[0]
    WF = W @ F
    value = squared_norm(WF) + d.sum()
    return Point(d, value, W, WF, 8 * EPS * value * R.diagonal().real.max())


def fit_hessian(WA: Array, P: Array) -> Array:
    H = adjoint(WA) @ WA
    return 2 * (H * (P.conj() @ P.T)).real


def newton_step(
    A: Array, F: Array, point: Point, rows: Array, P: Array, damping: float
) -> tuple[Point, float] | None:
    """A step on the working set `rows` that lowers φ, and the damping for the next one."""
    H = fit_hessian(point.W @ A[:, rows], P)
    norms, d = row_norms(P), point.d[rows]
    gradient, diagonal = 1 - norms**2, H.diagonal().copy()
    diagonal += EPS * diagonal.max(initial=0) + (diagonal == 0)
    # φ is like 1/(1 + d), on which Newton creeps. Solving 1/‖Pᵢ‖ = 1 is exact on orthogonal
    # columns, and the same step in the limit.
    target = np.where(norms > 1, 2 * norms**2 * (1 - norms), gradient)
    for _ in range(30):
        H.flat[:: len(H) + 1] = diagonal * (1 + damping)
        step = bounded_step(H, target, d)
        if step is not None and (slope := gradient @ step) <= point.noise:
            for length in (1.0, 0.5, 0.2):
                trial = np.zeros_like(point.d)
                trial[rows] = np.maximum(d + length * step, 0)
                new = evaluate(A, F, trial)
                if new and new.value <= point.value + 1e-4 * length * slope + point.noise:
                    return new, max(damping / 100, LEAST_DAMPING)
        if target is gradient:
            damping = max(30 * damping, 1e-6)
        target = gradient
    return None


def _most_promising(candidates: Array, norms: Array, room: int) -> Array:
    """The strongest candidates. On a fine grid they crowd round one peak, so peaks go first."""
    chosen = candidates[np.argpartition(-norms[candidates], room)[:room]]
    if 2 * np.count_nonzero(np.diff(np.sort(chosen)) == 1) < room:
        return chosen
    padded = np.concatenate([[0], norms, [0]])
    peak = (norms >= padded[:-2]) & (norms >= padded[2:])
    return candidates[np.argpartition(-(norms + peak * norms.max())[candidates], room)[:room]]


def descend(A: Array, F: Array, d: Array) -> Iterator[tuple[Point, float]]:
    """Iterates from d, each with an estimate of its relative gap."""
    point = evaluate(A, F, d) or evaluate(A, F, np.zeros_like(d))
    assert point is not None
    damping, best, idle = LEAST_DAMPING, np.inf, 0
    while idle < 4:
        Theta = adjoint(point.W) @ point.WF
        P = (A.T @ Theta.conj()).conj()
        norms, used = row_norms(P), point.d > 0
        excess = max(norms.max(initial=0) - 1, 0)
        gap = 2 * float(point.d @ (norms * (1 - norms / (1 + excess))))
        gap += squared_norm(Theta) * (excess / (1 + excess)) ** 2
        gap = gap / point.value if point.value else 0.0
        yield point, gap

        entering = np.flatnonzero((norms > 1) & ~used)
        room = max(int(used.sum()), min(len(A), 40), 8)
        if len(entering) > room:
            entering = _most_promising(entering, norms, room)
        rows = np.concatenate([np.flatnonzero(used), entering])
        stepped = newton_step(A, F, point, rows, P[rows], damping) if len(rows) else None
        if stepped is None:
            return
        moving = stepped[0].value < point.value - point.noise or gap < 0.9 * best
        (point, damping), best, idle = stepped, min(best, gap), 0 if moving else idle + 1


def coefficients(A: Array, Y: Array, point: Point) -> Array:
    """X = diag(d) AᴴKY. A second pass removes the error that a large d magnifies."""
    used = np.flatnonzero(point.d)
    columns = A[:, used]
    gain = point.d[used, None] * adjoint(point.W @ columns)
    WY = point.W @ Y
    rows = gain @ WY
    rows += gain @ (point.W @ (Y - columns @ rows - adjoint(point.W) @ WY))
    X = np.zeros((A.shape[1], Y.shape[1]), rows.dtype)
    X[used] = rows
    return X


def newton(problem: L21 | Sparrow, **options: Unpack[Options]) -> Result:
    """Solve `l21` or `sparrow` by projected Newton on the n row norms, with a growing working set.

    The cost of a step does not grow with the number of snapshots. Every step lowers φ, convergence
    is quadratic at the end, and rows outside the support are exactly zero. Reference: aml:16.
    """
    require(problem, L21, Sparrow)

    def steps(x0: Array | None) -> Iterator[Lazy]:
        if isinstance(problem, Sparrow):
            d = np.zeros(problem.A.shape[1]) if x0 is None else problem.repair(x0) / problem.lam
            for point, gap in descend(problem.A, problem.factor / problem.lam, d):
                yield Lazy(partial(np.multiply, problem.lam, point.d), gap)
            return
        A, Y = problem.reduced

        def answer(point: Point) -> Array:
            return problem.expand(coefficients(A, Y, point))

        d = np.zeros(A.shape[1]) if x0 is None else (problem.weights * row_norms(x0))[~problem.free]
        for point, gap in descend(A, compress(Y), d):
            yield Lazy(partial(answer, point), gap)

    return drive(problem, steps, options, max_iter=500)
