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

UNUSED = 1e-6  # an event that no row gives more weight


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


def redrawn(problem: KM, theta: Array, psi: Array) -> Array | None:
    """`psi` with a new column for each event that is unused, or the same as an earlier one.

    The new event is good exactly where one of the worst rows is predicted too low, so that row
    gains by taking some of it. None if every event is in use.
    """
    repeated = np.triu(psi.T @ psi + (1 - psi).T @ (1 - psi) == len(psi), 1).any(axis=0)
    idle = np.flatnonzero(repeated | (theta.max(axis=0) < UNUSED))
    # The first of some duplicates must stay for the others, even if they took all its weight.
    idle = np.array([e for e in idle.tolist() if repeated[e] or not _stands_in(psi, e)], int)
    if not len(idle):
        return None
    residual, psi = problem.residual(theta, psi), psi.copy()
    worst = np.argsort(-np.vecdot(residual, residual))[: len(idle)]
    psi[:, idle[: len(worst)]] = (residual[worst] < 0).T
    return psi


def _stands_in(psi: Array, event: int) -> bool:
    return bool((psi[:, event + 1 :] == psi[:, [event]]).all(axis=0).any())


def _event_gain(problem: KM, theta: Array, psi: Array, value: float) -> float:
    if not value or (new := redrawn(problem, theta, psi)) is None:
        return 0.0
    return value - squared_norm(problem.residual(problem.best_theta(new), new))


def block_gain(problem: KM, theta: Array, psi: Array) -> float:
    """The share of the objective that either block, or redrawing idle events, could gain."""
    value = squared_norm(problem.residual(theta, psi))
    scale, floor = problem.scale(value), _row_floor(problem, theta, psi)
    if value - floor > 1e-10 * scale:  # the tangent planes are tight only at the minimiser
        floor = max(floor, _row_floor(problem, problem.best_theta(psi), psi))
    gains = _column_gain(problem, theta, psi), _event_gain(problem, theta, psi, value)
    return max(value - floor, *gains) / scale
