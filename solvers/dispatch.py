"""`solve`: from a problem to the method that takes it."""

from dataclasses import replace
from typing import Any

from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.result import Result, origins_of
from mmcvx.solvers.table import methods


def solve(problem: Problem, method: str | None = None, **options: Any) -> Result:
    """Solve with the fastest built-in method, or with the one named.

    Every method takes `tol`, `max_iter`, `x0`, `callback` and `trace`, beside its own options.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected an mmcvx problem or a cvxpy.Problem, got {type(problem).__name__}"
        )
    known = methods(problem)
    if not known:
        raise InputError(
            f"problem: {type(problem).__name__} has no solver for its objective and constraints; "
            "try ground_truth"
        )
    for candidate in known:
        if method in (None, candidate.name):
            result = candidate.solve(problem, **options)
            solver = getattr(candidate.solve, "func", candidate.solve)
            origins = (*origins_of(type(problem)), *origins_of(solver))
            return replace(result, method=candidate.name, origins=origins)
    names = ", ".join(candidate.name for candidate in known)
    raise InputError(f"method: expected one of {names} for this {problem.name}, got {method!r}")
