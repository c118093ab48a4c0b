"""What the best `theta` for a `psi`, or the best `psi` for a `theta`, would gain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)

if TYPE_CHECKING:
    from mmcvx.problems.km import KM


def _row_floor(problem: KM, theta: Array, psi: Array) -> float:
    """A lower bound over all `theta` for this `psi`, from the tangent planes at this one."""
    residual = problem.residual(theta, psi)
    slopes = 2 * residual @ psi
    gaps = np.vecdot(slopes, theta) - slopes.min(axis=1)
    return float(np.maximum(np.vecdot(residual, residual) - gaps, 0).sum())


def _column_gain(problem: KM, theta: Array, psi: Array) -> float:
    """An upper bound on what any `psi` gains for this `theta`, exact within the limit."""
    best, exact = problem.best_psi(theta)
    now, floors = (np.square(problem.residual(theta, each)).sum(axis=0) for each in (psi, best))
    for r in np.flatnonzero(~exact):
        S, v = problem.column_problems(theta)
        bound = BinaryQP(S[r], v[r]).relaxed[1] + squared_norm(problem.filled[:, r])
        floors[r] = max(bound, 0)
    return float(np.maximum(now - floors, 0).sum())


def block_gain(problem: KM, theta: Array, psi: Array) -> float:
    """The share of the objective that either block could gain on its own."""
    value = squared_norm(problem.residual(theta, psi))
    scale, floor = problem.scale(value), _row_floor(problem, theta, psi)
    if value - floor > 1e-10 * scale:  # the tangent planes are tight only at the minimiser
        floor = max(floor, _row_floor(problem, problem.best_theta(psi), psi))
    return max(value - floor, _column_gain(problem, theta, psi)) / scale
