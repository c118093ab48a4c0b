"""Projected Newton on the row norms, the default for `l21` and `sparrow`.

Both reduce to minimising φ(d) = tr(FᴴKF) + Σd over d ≥ 0, with K = (I + A diag(d) Aᴴ)⁻¹.
With P = AᴴKF, the gradient is 1 − ‖Pᵢ‖² and the Hessian is 2Re[(AᴴKA) ∘ conj(PPᴴ)].
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import EPS, Array, adjoint, compress, row_norms, squared_norm
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.projected_newton import Point, descend


def fit_hessian(WA: Array, P: Array) -> Array:
    H = (2 * P.conj()) @ P.T
    if H.dtype == WA.dtype:
        H *= adjoint(WA) @ WA
        return np.ascontiguousarray(H.real)
    return H.real * (adjoint(WA) @ WA).real


class Shared:
    """φ when every column of F sees the same A."""

    def __init__(self, A: Array, F: Array) -> None:
        # With the atoms as rows, a working set is a few contiguous pieces.
        self.atoms = np.conjugate(A.T, order="C")
        self.F, self.identity = F, np.eye(len(A), dtype=A.dtype)
        self.cholesky, self.invert = get_lapack_funcs(("potrf", "trtri"), dtype=A.dtype)

    def evaluate(self, d: Array) -> Point | None:
        W, top = self.identity, 1.0
        if len(used := d.nonzero()[0]):
            B = self.atoms[used] * np.sqrt(d[used, None])
            R = adjoint(B) @ B + W
            L, failed = self.cholesky(R, lower=1)
            if failed:
                return None
            W, top = self.invert(L, lower=1, overwrite_c=1)[0], R.real.max()
        WF = W @ self.F
        value = squared_norm(WF) + d.sum()
        return Point(d, value, 8 * EPS * value * top, W, adjoint(W) @ WF)

    def correlate(self, Theta: Array) -> Array:
        return self.atoms @ Theta

    def hessian(self, point: Point, rows: Array, P: Array) -> Array:
        return fit_hessian(point.W @ adjoint(self.atoms[rows]), P)


def _descend(A: Array, F: Array, d: Array) -> Iterator[tuple[Point, float]]:
    return descend(Shared(A, F), d, max(min(len(A), 40), 8))


def coefficients(A: Array, Y: Array, point: Point) -> Array:
    """X = diag(d) AᴴKY. A second pass removes the error that a large d magnifies."""
    used = point.d.nonzero()[0]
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

    The cost of a step does not grow with the number of snapshots. Every step is a descent,
    convergence is quadratic at the end, and rows outside the support are exactly zero. Reference:
    aml:16.

    Parameters
    ----------
    problem : L21 or Sparrow
        The problem.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, L21, Sparrow)

    def steps(x0: Array | None) -> Iterator[Lazy]:
        if isinstance(problem, Sparrow):
            d = np.zeros(problem.A.shape[1]) if x0 is None else problem.repair(x0) / problem.lam
            for point, gap in _descend(problem.A, problem.factor / problem.lam, d):
                yield Lazy(partial(np.multiply, problem.lam, point.d), gap)
            return
        A, Y = problem.reduced

        def answer(point: Point) -> Array:
            return problem.expand(coefficients(A, Y, point))

        d = np.zeros(A.shape[1]) if x0 is None else (problem.weights * row_norms(x0))[~problem.free]
        for point, gap in _descend(A, compress(Y), d):
            yield Lazy(partial(answer, point), gap)

    return drive(problem, steps, options, max_iter=500)
