"""Projected Newton on the row norms of `l21-varying`.

Twice the optimum is the minimum over d ≥ 0 of φ(d) = Σₜ yₜᴴKₜyₜ + Σdᵢ, where
Kₜ = (I + Aₜ diag(d/w²) Aₜᴴ)⁻¹. With pₜ = AₜᴴKₜyₜ/w as the columns of P, the gradient is 1 − ‖Pᵢ‖².
The Hessian is 2Re Σₜ ZₜᴴZₜ, where Zₜ = Wₜ Aₜ diag(pₜ/w) and Kₜ = WₜᴴWₜ.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.linalg import EPS, Array, row_norms, squared_norm
from mmcvx.problems.terms.varying_operator import Stack, VaryingOperator
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.projected_newton import Point, descend

BLOCK = 2**19  # entries of Z held at once


def whiteners(A: VaryingOperator, powers: Array) -> Array:
    """Each triangular Wₜ with WₜᴴWₜ = (I + Aₜ diag(powers) Aₜᴴ)⁻¹, or a LinAlgError."""
    W = np.ascontiguousarray(A.gram(powers))
    W.reshape(len(W), -1)[:, :: A.shape[1] + 1] += 1
    cholesky, invert = get_lapack_funcs(("potrf", "trtri"), (W,))
    # LAPACK works in place on the transposes. NumPy's batched inverse does eight times the work.
    for matrix in W.swapaxes(1, 2):
        if cholesky(matrix, overwrite_a=1)[1]:
            raise np.linalg.LinAlgError("the powers are too large for double precision")
        invert(matrix, overwrite_c=1)
    return W


class RowNorms(NamedTuple):
    """φ for one problem, whose weights are all positive."""

    A: VaryingOperator
    Y: Array
    w: Array

    def evaluate(self, d: Array) -> Point | None:
        powers = d / self.w**2
        try:
            W = whiteners(self.A, powers)
        except np.linalg.LinAlgError:
            return None
        WY = Stack(W).forward(self.Y)
        value = squared_norm(WY) + d.sum()
        diagonal = 1 + powers @ self.A.lengths**2 / self.Y.size
        return Point(d, value, 16 * EPS * value * diagonal, W, Stack(W).backward(WY))

    def hessian(self, point: Point, rows: Array, P: Array) -> Array:
        (m, T), k = self.Y.shape, len(rows)
        H, P, width = np.zeros((k, k)), P / self.w[rows, None], max(BLOCK // (m * k), 1)
        for start in range(0, T, width):
            times = slice(start, start + width)
            WA = self.A.columns(rows, times).swapaxes(1, 2) @ point.W[times].swapaxes(1, 2)
            Z = np.multiply(WA.swapaxes(0, 1), P[:, times, None], order="C")
            Z = Z.reshape(k, -1).view(float)  # the real part alone, at a quarter of the work
            H += Z @ Z.T
        return 2 * H

    def correlate(self, Theta: Array) -> Array:
        return self.A.backward(Theta) / self.w[:, None]

    def coefficients(self, point: Point) -> Array:
        """xₜ = diag(d/w²) AₜᴴKₜyₜ. A second pass removes the error that a large d magnifies."""
        powers, W = (point.d / self.w**2)[:, None], Stack(point.W)
        X = powers * self.A.backward(point.Theta)
        error = self.Y - self.A.forward(X) - point.Theta
        return X + powers * self.A.backward(W.backward(W.forward(error)))


def shortened(A: VaryingOperator, Y: Array, w: Array) -> RowNorms:
    """The same φ with n + 1 rows, where there are more: a QR of each [Aₜ yₜ] keeps ‖Aₜx − yₜ‖."""
    _, m, n = A.shape
    if m <= n + 1 or not isinstance(A, Stack):
        return RowNorms(A, Y, w)
    both = np.concatenate([A.columns(np.arange(n), slice(None)), Y.T[:, :, None]], axis=2)
    R = np.asarray(np.linalg.qr(both, mode="r"))
    return RowNorms(Stack(np.ascontiguousarray(R[:, :, :n])), R[:, :, n].T, w)


def newton_pays(problem: VaryingL21) -> bool:
    """Whether seven Newton steps cost less than 500 of FISTA, the usual counts to a gap of 1e-8."""
    A = problem.operator
    T, m, n = A.shape
    k = min(n / 2, 4 * m)  # a usual working set
    newton = 7 * T * (8 * m * m * k + 2 * m * k * k + 3 * m**3)
    # FISTA's operations wait for memory, where Newton's are products of matrices.
    fista = 500 * 8 * (2 * A.flops + 20 * n * T)
    return newton < fista and (isinstance(A, Stack) or T * m * k < 1e7)


def varying_newton(problem: VaryingL21, **options: Unpack[Options]) -> Result:
    """Solve `l21-varying` by projected Newton on the n row norms, with a growing working set.

    A step factors T matrices of order min(m, n + 1). Convergence is quadratic at the end, and rows
    outside the support are exactly zero. Reference: aml:16, with one inverse for each column.

    Parameters
    ----------
    problem : VaryingL21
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
    require(problem, VaryingL21)

    def steps(x0: Array | None) -> Iterator[Lazy]:
        phi = shortened(*problem.reduced)

        def answer(point: Point) -> Array:
            return problem.expand(phi.coefficients(point))

        d = np.zeros_like(phi.w) if x0 is None else phi.w * row_norms(x0[~problem.free])
        for point, gap in descend(phi, d, max(2 * len(phi.Y), 16)):
            yield Lazy(partial(answer, point), gap)

    return drive(problem, steps, options, max_iter=500)
