"""Any other problem, by Clarabel and SCS with a corrected dual point."""

import time
from functools import cache

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.convexifiable.base import Convexifiable
from mmcvx.modelling.kinds import for_grading
from mmcvx.modelling.measurement import USUAL_TOLERANCE
from mmcvx.modelling.overshoot import overshoot
from mmcvx.modelling.snapshot import Unevaluated, preserved
from mmcvx.modelling.solving import Solution
from mmcvx.modelling.variables import Values
from mmcvx.modelling.witness import witness
from mmcvx.problems.errors import NoOptimumError, warn
from mmcvx.solvers.result import Record

NO_ANSWER = "no solver returned an answer, or proved that there is none"


def solved(program: cp.Problem, tol: float) -> tuple[Values, Record]:
    """The best point by the ids of the user's variables, and its objective and certified gap."""
    began = time.perf_counter()
    try:
        problem = for_grading(program, conic=True)
    except Unevaluated:
        values, objective = _unchecked(program)
        return values, Record(1, time.perf_counter() - began, objective, np.inf)
    for warning in *problem._remarks, *(slip.warning for slip in problem.slips):
        warn(warning, UserWarning)
    if isinstance(problem, Convexifiable):
        values, objective, gap = _convexified(problem)
        return values, Record(1, time.perf_counter() - began, objective, gap)
    solution, snapshot = problem.solution, problem.model.snapshot
    with np.errstate(all="ignore"):
        gap_at = cache(lambda count, bound: _gap(solution, tol))  # a witness takes time to find
        solution.pursue(lambda: gap_at(len(solution.candidates), solution.bound) <= tol)
        gap = gap_at(len(solution.candidates), solution.bound)
    if (found := solution.best or next(iter(solution.ranked), None)) is None:
        raise cp.SolverError(NO_ANSWER)
    own = found.measured.values
    values = {
        snapshot.originals[name].id: own[copy.id] for name, copy in snapshot.variables.items()
    }
    objective = problem.sign * found.measured.objective
    return values, Record(len(solution.candidates), time.perf_counter() - began, objective, gap)


def _convexified(problem: Convexifiable) -> tuple[Values, float, float]:
    x, bound = problem.found
    if x is None:
        raise cp.SolverError(NO_ANSWER)
    value, feasible = problem.objective(x), max(problem.violations(x).values(), default=0) <= 1e-8
    with np.errstate(all="ignore"):
        feasible = feasible and problem._examine(x, USUAL_TOLERANCE).witness() is not None
    gap = abs(value - bound) / problem.scale(value) if feasible and value < np.inf else np.inf
    return problem.variables.values(problem.named(x)), problem.sign * value, gap


def _gap(solution: Solution, tol: float) -> float:
    best, bound = solution.best, solution.bound
    if best is None or bound == -np.inf or not solution.is_sound(best.measured):
        return np.inf
    if (gap := best.measured.gap(bound, tol)) > tol:
        return gap
    tol, value = max(tol, USUAL_TOLERANCE), best.measured.objective
    if overshoot(best.measured, tol, best.measured.room):
        return np.inf
    ceiling = value + tol * best.measured.scale(value, bound)
    return gap if witness(solution, best.measured, tol, ceiling) else np.inf


def _unchecked(program: cp.Problem) -> tuple[Values, float]:
    """CVXPY's own answer, for a problem with a part that mmcvx cannot evaluate."""
    with preserved(program), internals.compiling():
        copy = cp.Problem(program.objective, program.constraints)
        objective = copy.solve()
        values = {v.id: np.asarray(v.value) for v in program.variables()}
    if not np.isfinite(objective):
        raise NoOptimumError(
            f"the problem is {copy.status}, as CVXPY says; mmcvx cannot check that"
        )
    return values, float(objective)
