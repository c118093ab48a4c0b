"""Projected Newton on the row norms of `l21-varying`.

Twice the optimum is the minimum over d ≥ 0 of φ(d) = Σₜ yₜᴴKₜyₜ + Σdᵢ, where
Kₜ = (I + Aₜ diag(d/w²) Aₜᴴ)⁻¹. With pₜ = AₜᴴKₜyₜ/w as the columns of P, the gradient is 1 − ‖Pᵢ‖².
The Hessian is 2Re Σₜ ZₜᴴZₜ, where Zₜ = Wₜ Aₜ diag(pₜ/w) and Kₜ = WₜᴴWₜ.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.l21 import residual_bound
from mmcvx.problems.linalg import EPS, Array, row_norms, squared_norm
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.problems.varying_operator import Stack, VaryingOperator
from mmcvx.solvers.driver import Lazy, Options, Result, drive, require
from mmcvx.solvers.nonnegative_qp import bounded_step

LEAST_DAMPING = 1e-11
BLOCK = 2**19  # entries of Z held at once


class Point(NamedTuple):
    """φ at d and its rounding error, with the Wₜ and the columns Kₜyₜ."""

    d: Array
    value: float
    noise: float
    W: Array
    Theta: Array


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

    def step(self, at: Point, rows: Array, P: Array, damping: float) -> tuple[Point, float] | None:
        """A step on the working set `rows` that lowers φ, and the damping for the next one."""
        H, norms, d = self.hessian(at, rows, P), row_norms(P), at.d[rows]
        curvature = np.maximum(H.diagonal(), EPS * H.diagonal().max()) + (H.diagonal() == 0)
        gradient = 1 - norms**2
        # The first try solves 1/‖Pᵢ‖ = 1, which is nearly linear in d where ‖Pᵢ‖² is not.
        tries = [(np.where(norms > 1, 2 * norms**2 * (1 - norms), gradient), damping)]
        tries += [
            (gradient, damping),
            *((gradient, max(damping, 1e-7) * 30**k) for k in range(1, 12)),
        ]
        for target, damping in tries:
            np.fill_diagonal(H, curvature * (1 + damping))
            move = bounded_step(H, target, d)
            if move is None or (slope := gradient @ move) > at.noise:
                continue
            for length in 1.0, 0.5, 0.2:
                trial = np.zeros_like(at.d)
                trial[rows] = np.maximum(d + length * move, 0)
                new = self.evaluate(trial)
                if new and new.value <= at.value + 1e-4 * length * slope + at.noise:
                    return new, max(damping / 100, LEAST_DAMPING)
        return None

    def descend(self, d: Array) -> Iterator[tuple[Point, float]]:
        """Iterates from d, each with an estimate of its relative gap."""
        point = self.evaluate(d) or self.evaluate(np.zeros_like(d))
        damping, best, idle = LEAST_DAMPING, np.inf, 0
        while point and idle < 4:
            P = self.A.backward(point.Theta) / self.w[:, None]
            norms, used = row_norms(P), point.d > 0
            value = squared_norm(point.Theta) / 2 + float(point.d @ norms)
            bound = residual_bound(point.Theta, self.Y, norms, np.ones_like(norms))
            gap = 1 - bound / value if value else 0.0
            yield point, gap - point.noise / (value or 1.0)

            room = used.sum() + max(used.sum(), 2 * len(self.Y), 16)
            wanted = np.argsort(np.where(used, -np.inf, -norms))[:room]
            rows = wanted[used[wanted] | (norms[wanted] > 1)]
            stepped = self.step(point, rows, P[rows], damping) if len(rows) else None
            if stepped is None:
                return
            moving = stepped[0].value < point.value - point.noise or gap < 0.9 * best
            (point, damping), best, idle = stepped, min(best, gap), 0 if moving else idle + 1

    def coefficients(self, point: Point) -> Array:
        """xₜ = diag(d/w²) AₜᴴKₜyₜ. A second pass removes the error that a large d magnifies."""
        powers, W = (point.d / self.w**2)[:, None], Stack(point.W)
        X = powers * self.A.backward(point.Theta)
        error = self.Y - self.A.forward(X) - point.Theta
        return X + powers * self.A.backward(W.backward(W.forward(error)))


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

    A step factors T matrices of order m. Convergence is quadratic at the end, and rows outside the
    support are exactly zero. Reference: aml:16, with one inverse for each column.
    """
    require(problem, VaryingL21)

    def steps(x0: Array | None) -> Iterator[Lazy]:
        phi = RowNorms(*problem.reduced)

        def answer(point: Point) -> Array:
            return problem.expand(phi.coefficients(point))

        d = np.zeros_like(phi.w) if x0 is None else phi.w * row_norms(x0[~problem.free])
        for point, gap in phi.descend(d):
            yield Lazy(partial(answer, point), gap)

    return drive(problem, steps, options, max_iter=500)
