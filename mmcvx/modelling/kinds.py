"""Which grader takes a user's `cvxpy.Problem`: by its kind of convexity, and by its size."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp

from mmcvx.modelling.convexifiable.geometric import Geometric, has_log1p, has_logarithm
from mmcvx.modelling.convexifiable.quasiconvex import Quasiconvex
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.routed import routed_if_large
from mmcvx.modelling.snapshot import NotConvex


def for_grading(program: cp.Problem, auxiliary: Iterable[Any] = (), *, conic: bool = False) -> Any:
    """The problem as one that can be graded. With `conic`, no fast route is tried first."""
    listed = [auxiliary] if isinstance(auxiliary, str | cp.Expression) else list(auxiliary)
    try:
        problem = CvxpyProblem(program, listed)
    except NotConvex:
        awkward = has_logarithm(program) or has_log1p(program)
        if program.is_dgp() and not (awkward and program.is_dqcp() and not listed):
            return Geometric(program, listed)
        if program.is_dqcp():
            return Quasiconvex(program, listed)
        raise
    return problem if conic else routed_if_large(problem)
