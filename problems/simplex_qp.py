"""A convex quadratic on the probability simplex."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from mmcvx.problems import validate
from mmcvx.problems.banks.simplex_qp import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import EPS, ROUNDING, TINY, Array, Seed, project_psd, psd_factor
from mmcvx.problems.sdr import CONSTANT_ROUNDING
from mmcvx.problems.terms.simplex import centred, onto_simplex, simplex_violations

if TYPE_CHECKING:
    import cvxpy as cp


class SimplexQP(Problem):
    """Minimise θᵀQθ − 2wᵀθ over θ ≥ 0 with Σθ = 1.

    The answer is `theta` (D).

    Parameters
    ----------
    Q : array, D×D
        Real, symmetric, and positive semidefinite on the directions that keep the sum. Negative
        curvature that is only rounding is removed from it.
    w : array, D
        Real, in the unit of Q.

    Raises
    ------
    InputError
        If the sizes disagree, or the objective is not convex on the simplex.

    Notes
    -----
    The lower bound is the least value that the tangent plane at θ takes on a vertex.

    Tolerances are relative to how far the optimum lies below the best vertex. They are floored at a
    hundredth of how far it lies below the next vertex that is not optimal.
    """

    name = "simplex-qp"
    equations = ("km:9",)
    validates = True

    def __init__(self, Q: ArrayLike, w: ArrayLike) -> None:
        Q = validate.matrix("Q", Q, real=True)
        if Q.shape != Q.T.shape or (Q != Q.T).any():
            Q = validate.hermitian("Q", Q)
        self.w = validate.vector("w", w, len(Q), why="one for each row of Q")
        ridged = Q.copy()
        ridged.flat[:: len(Q) + 1] *= 1 + ROUNDING
        self.Q = self._convex(Q) if lapack.dpotrf(ridged)[1] else Q
        vertices = self.Q.diagonal() - 2 * self.w
        self._vertices = sorted(vertices.tolist())
        #: On the simplex, the objective is θᵀHθ plus the value of the best vertex.
        self.H = self.Q - (self.w[:, None] + self.w) - self._vertices[0]

    @staticmethod
    def _convex(Q: Array) -> Array:
        curvature = centred(Q)
        values = np.linalg.eigvalsh(curvature)
        noise = len(Q) * 4 * EPS * np.abs(Q).max()
        if values[0] >= -noise:
            return Q
        if values[0] < -10 * validate.DATA_ROUNDING * values[-1] - noise:
            raise InputError(
                "Q: expected a positive semidefinite matrix, "
                f"got a curvature of {values[0]:.3g} along the simplex"
            )
        return validate.hermitian("Q", Q + project_psd(-curvature))

    @property
    def parts(self) -> dict[str, Part]:
        return {"theta": Part(self.w.shape, real=True)}

    def objective(self, theta: Any, /) -> float:
        theta = self.as_answer(theta)
        return float(theta @ (self.Q @ theta - 2 * self.w))

    def violations(self, theta: Array, /) -> dict[str, float]:
        return simplex_violations(theta)

    def repair(self, theta: Array, /) -> Array:
        return onto_simplex(theta)

    def _value_and_gap(self, theta: Array) -> tuple[float, float]:
        slopes = self.H @ theta
        level = float(theta @ slopes)
        return self._vertices[0] + level, max(2 * (level - float(slopes.min())), 0.0)

    def lower_bound(self, theta: Array, /) -> float:
        value, gap = self._value_and_gap(theta)
        return value - gap

    def scale(self, optimum: float, /) -> float:
        floor = max(CONSTANT_ROUNDING * abs(optimum), TINY)
        rival = next((v - optimum for v in self._vertices[1:] if v - optimum > floor), floor)
        return max(self._vertices[0] - optimum, rival / 100, floor)

    def progress(self, theta: Array, /) -> tuple[float, float]:
        value, gap = self._value_and_gap(theta)
        return value, gap / self.scale(value)

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        # About the centre c, so that only curvature along the simplex needs a factor.
        D = len(self.w)
        theta, c = cp.Variable(D, name="theta"), np.full(D, 1 / D)
        value = cp.sum_squares(psd_factor(centred(self.Q)).T @ theta)
        value += 2 * (self.Q @ c - self.w) @ theta - c @ self.Q @ c
        return cp.Problem(cp.Minimize(value), [theta >= 0, cp.sum(theta) == 1])

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.simplex_qp import answers

        return answers(self, SimplexQP)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, SimplexQP]:
        return tiered(cls, rng, tier, released, everyday, hard)
