"""Whatever a user passes as a problem, made into one that can be graded."""

from collections.abc import Sized
from typing import Any

from mmcvx.problems.base import Problem, follows
from mmcvx.problems.errors import InputError, warn
from mmcvx.solving import is_cvxpy


def gradable(problem: Any, auxiliary: Any = (), *, conic: bool = False) -> Problem:
    """Call it straight from a public function, so that a warning points at the user's line.

    With `conic`, a `cvxpy.Problem` goes to the conic solvers however large it is.
    """
    is_formulation = isinstance(problem, Problem) and problem._program is not None
    if is_formulation or is_cvxpy(problem):
        from mmcvx.modelling.kinds import for_grading

        listed = [auxiliary] if isinstance(auxiliary, str) else auxiliary
        if not is_formulation:
            posed = for_grading(problem, auxiliary, conic=conic)
        elif conic or listed:
            posed = for_grading(problem._program, [*listed, *problem._auxiliary], conic=conic)
        else:
            posed = problem._graded
        for slip in posed.slips:
            warn(slip.warning, UserWarning)
        if posed._misread:
            warn(posed._misread, UserWarning)
        return posed
    if isinstance(auxiliary, str) or not isinstance(auxiliary, Sized) or len(auxiliary):
        raise InputError("auxiliary: only the variables of a cvxpy.Problem can be left out")
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected an mmcvx problem or a cvxpy.Problem, got {type(problem).__name__}"
        )
    kind = type(problem)
    if problem.local:
        if not follows(kind, "stationarity", "objective"):
            raise InputError(f"{kind.__name__}: define stationarity() for its own objective")
        return problem
    certified = follows(kind, "lower_bound", "objective", "to_cvxpy")
    if certified and not follows(kind, "violations", "to_cvxpy"):
        program = problem.to_cvxpy()
        certified = not program.constraints and not any(v.domain for v in program.variables())
    if certified:
        return problem
    from mmcvx.modelling.uncertified import Uncertified

    return Uncertified(problem)
