"""Which grader takes a user's `cvxpy.Problem`: by its kind of convexity, and by its size."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp

from mmcvx.modelling.convexifiable.geometric import Geometric
from mmcvx.modelling.convexifiable.quasiconvex import Quasiconvex
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.routed import routed_if_large
from mmcvx.modelling.snapshot import NotConvex


def for_grading(program: cp.Problem, auxiliary: Iterable[Any] = (), *, conic: bool = False) -> Any:
    """The problem as one that can be graded. With `conic`, no fast route is tried first."""
    try:
        problem = CvxpyProblem(program, auxiliary)
    except NotConvex:
        if program.is_dgp():
            return Geometric(program, auxiliary)
        if program.is_dqcp():
            return Quasiconvex(program, auxiliary)
        raise
    return problem if conic else routed_if_large(problem)
