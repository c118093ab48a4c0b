"""Exact coordinate descent for SPARROW."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from mmcvx.problems.linalg import Array, adjoint, inner, row_norms, squared_norm
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def coordinate_descent(problem: Sparrow, **options: Unpack[Options]) -> Result:
    """Solve `sparrow` one power at a time.

    Each update is the exact minimiser along its coordinate, and changes the inverse by rank one.
    An iteration is a sweep over the powers that can move, and never raises the objective.
    Reference: sparrow:22.

    Parameters
    ----------
    problem : Sparrow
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
    require(problem, Sparrow)
    A, Fh = problem.A, adjoint(problem.factor)

    def steps(s: Array | None) -> Iterator[Array]:
        s = np.zeros(A.shape[1]) if s is None else problem.repair(s)
        while True:
            yield s.copy()
            K = np.linalg.inv(problem.covariance(s))  # afresh, so that rounding cannot build up
            for i in np.flatnonzero((s > 0) | (row_norms((Fh @ K @ A).T) > 1)):
                u = K @ A[:, i]
                gain = inner(A[:, i], u)
                change = -s[i]
                if gain > 0:
                    change = max((np.sqrt(squared_norm(Fh @ u)) - 1) / gain, change)
                s[i] += change
                K -= np.outer(u, u.conj() * (change / (1 + change * gain)))

    return drive(problem, steps, options, max_iter=20_000, every=3)
