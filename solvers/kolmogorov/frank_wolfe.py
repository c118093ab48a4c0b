"""The Frank-Wolfe method on the simplex."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from mmcvx.problems.linalg import TINY, Array
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.problems.terms.simplex import onto_simplex
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def vertex_step(Q: Array, w: Array, theta: Array, pairwise: bool = True) -> Array:
    """One step toward the steepest vertex, with exact line search, for stacks of Q, w and θ."""
    slopes = (Q @ theta[..., None])[..., 0] - w
    index, source, most = np.arange(w.shape[-1]), theta, np.ones(w.shape[:-1])
    if pairwise:
        source = index == np.where(theta > 0, slopes, -np.inf).argmax(axis=-1, keepdims=True)
        most = np.vecdot(theta, source)
    move = 1.0 * (index == slopes.argmin(axis=-1, keepdims=True)) - source
    fall = np.maximum(-np.vecdot(slopes, move), 0)
    curvature = np.maximum(np.vecdot(move, (Q @ move[..., None])[..., 0]), TINY)
    return theta + np.minimum(fall / np.maximum(curvature, fall), most)[..., None] * move


def frank_wolfe(problem: SimplexQP, *, pairwise: bool = True, **options: Unpack[Options]) -> Result:
    """Solve `simplex-qp` by moving weight to the vertex of steepest descent.

    Reference: km:9.

    Parameters
    ----------
    problem : SimplexQP
        The problem.
    pairwise : bool
        Whether the weight comes from the worst vertex in use, so that convergence is linear.
        Otherwise it comes from all of them, and the objective converges as 1/k.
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
        zero = np.zeros(len(problem.w))
        theta = onto_simplex(zero if theta is None else theta)
        while True:
            yield theta
            theta = vertex_step(problem.H, zero, theta, pairwise)

    return drive(problem, steps, options, max_iter=100_000, every=10)
