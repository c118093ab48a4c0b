"""`solve`, for our problems and for a user's own."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

from mmcvx.problems.base import Problem
from mmcvx.solvers import dispatch
from mmcvx.solvers.result import Result, origins_of


def is_cvxpy(problem: Any) -> bool:
    cvxpy = sys.modules.get("cvxpy")  # whoever made one has imported it
    return cvxpy is not None and isinstance(problem, cvxpy.Problem)


def solve(problem: Any, method: str | None = None, **options: Any) -> Result:
    """Solve a problem with the fastest method that fits it, and certify the answer.

    Parameters
    ----------
    problem : Problem or cvxpy.Problem
        An mmcvx problem, or any convex, geometric or quasiconvex CVXPY problem, in any units. Its
        variables are not changed: the answer is in the result.
    method : str, optional
        One of the problem's methods, which `mmcvx list` prints. For a `cvxpy.Problem` it is a
        route: "l21", "simplex-qp", "sdr", "sparrow-gridless", "trace-sdp", "composite" or "conic".
    **options
        `tol` is the certified relative gap to stop at, `max_iter` a limit on the iterations and
        `x0` a start. `callback(x, record)` sees every iterate, and stops the run by returning True.
        `trace=True` records every iterate, and `progress=True` shows a bar. A `cvxpy.Problem`
        starts from its last solution, unless `warm_start=False`. A method may have options of its
        own, as its function in `mmcvx.solvers` says.

    Returns
    -------
    Result
        The answer `x`, which is a dict by name if there are several variables, with its objective,
        certified gap and status, and the `method` that ran.

    Raises
    ------
    InputError
        If the problem is of none of those kinds, or the method does not fit it.
    NoOptimumError
        If the problem is proved infeasible or unbounded.

    Warns
    -----
    ConvergenceWarning
        If it stops short of the tolerance, unless your `max_iter` or `callback` stopped it.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> x = cp.Variable(3)
    >>> objective = cp.sum_squares(x - [3.0, 0.5, -2.0]) / 2 + cp.norm1(x)
    >>> result = mmcvx.solve(cp.Problem(cp.Minimize(objective)))
    >>> print(result.converged, result.method, result.x.round(6))
    True composite [ 2.  0. -1.]
    """
    if isinstance(problem, Problem) and problem._program is not None:
        result = solve(problem._program, method, **{"warm_start": False} | options)
        return replace(result, origins=(*origins_of(type(problem)), *result.origins))
    if is_cvxpy(problem):
        from mmcvx.modelling.dispatch import Run

        return Run(problem, method, options).result
    return dispatch.solve(problem, method, **options)
