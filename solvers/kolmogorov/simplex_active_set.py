"""An active-set method for a convex quadratic on the simplex."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.linalg import TINY, Array
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.problems.terms.simplex import onto_simplex
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.general.nonnegative_qp import bounded_step
from mmcvx.solvers.result import Result


def active_set(problem: SimplexQP, **options: Unpack[Options]) -> Result:
    """Solve `simplex-qp` exactly, by Newton steps on one face of the simplex after another.

    Without `x0` it starts from a non-negative least-squares solution, which is already optimal
    unless the objective is nearly linear along some direction.

    Parameters
    ----------
    problem : SimplexQP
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
    require(problem, SimplexQP)

    def steps(theta: Array | None) -> Iterator[Array]:
        theta = _start(problem.H) if theta is None else onto_simplex(theta)
        while theta is not None:
            yield theta
            theta = _face_step(problem.H, theta)

    return drive(problem, steps, options, max_iter=100 + 10 * len(problem.w))


def _start(H: Array) -> Array:
    """If G = H + c11ᵀ ≻ 0, the x ≥ 0 that minimises xᵀGx − 2Σx is a multiple of the best θ."""
    from scipy.optimize import nnls

    size = float(H.diagonal().max() - H.min())
    G = H + 10 * size
    G.flat[:: len(H) + 1] += 1e-11 * size
    if len(H) > 50:  # Lawson-Hanson admits one vertex at a time
        x = bounded_step(G, -np.ones(len(H)), np.zeros(len(H)))
        if x is not None and x.any():
            return x / x.sum()
    R, failed = lapack.dpotrf(G)
    if not failed:
        x = nnls(R, lapack.dtrtrs(R, np.ones(len(H)), trans=1)[0], maxiter=50 * len(H))[0]
        return x / x.sum()
    return np.eye(len(H))[H.diagonal().argmin()]


def _face_step(H: Array, theta: Array) -> Array | None:
    """A Newton step on θ's face, widened by the steepest vertex if that one wants to come in."""
    pivot, slopes = theta.argmax(), H @ theta
    slopes -= slopes[pivot]
    for entering in slopes.argmin(), pivot:
        free = theta > 0
        free[entering], free[pivot] = True, False
        curvature = (H - H[pivot] - H[:, [pivot]] + H[pivot, pivot])[np.ix_(free, free)]
        # Along a flat direction the ridge gives a long step, which the boundary then cuts.
        ridge = 1e-12 * (np.abs(curvature.diagonal()) + np.abs(slopes[free]).max(initial=0))
        step = np.zeros(len(H))
        step[free] = np.linalg.solve(curvature + np.diag(ridge + TINY), -slopes[free])
        step[pivot] = -step.sum()
        if theta[entering] > 0 or step[entering] > 0:
            break
    if not slopes @ step < 0:
        return None
    room = np.divide(theta, -step, out=np.full(len(H), np.inf), where=step < 0)
    length = min(room.min(), 1.0)
    return onto_simplex(np.where(room <= length, 0, theta + length * step))
