"""From an answer to its verdict."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.errors import InputError
from mmcvx.verification.grading.truth import Truth, from_cvxpy, from_default, too_large
from mmcvx.verification.report import Report, Verdict

TOLERANCE = 1e-6


def grade(problem: Problem, answer: Any, tol: float = TOLERANCE, *, cvxpy: bool = True) -> Report:
    """The verdict on an answer, without hints."""
    try:
        x = problem.as_answer(answer)
    except InputError as error:
        return Report(verdict=Verdict.ERROR, message=str(error), tolerance=tol)
    if max(np.abs(part).max() for part in problem.named(x).values()) > 1e140:
        message = "the answer has entries beyond 1e140, too large to evaluate"
        return Report(verdict=Verdict.ERROR, message=message, tolerance=tol)
    with np.errstate(all="ignore"):  # a wild answer may overflow, and then fails every test
        return _grade(problem, x, tol, cvxpy)


def _grade(problem: Problem, x: Answer, tol: float, cvxpy: bool) -> Report:
    violations = {
        name: float(np.nan_to_num(v, nan=np.inf)) for name, v in problem.violations(x).items()
    }
    constraint, violation = max(violations.items(), key=lambda item: item[1], default=("", 0.0))
    value = float(np.nan_to_num(problem.objective(x), nan=np.inf, posinf=np.inf, neginf=-np.inf))
    own = Truth().improved(problem, x, "the answer")
    # A tiny violation can buy a much lower objective, so the repaired point must pass as well.
    worst = value if own.x is None else max(value, own.objective)

    known, evidence = _references(problem, own, tol, cvxpy)
    residual, stepped = np.nan, Truth()
    if problem.local and violation <= tol and own.x is not None:
        residual = problem.stationarity(own.x)
        for step in problem.cvxpy_steps(own.x) if cvxpy and not too_large(problem) else ():
            stepped = stepped.improved(problem, step, "a CVXPY step")
        known = known.merged(stepped)
        if not residual <= tol:
            known = known.merged(from_default(problem, own.x))

    scale = problem.scale(known.objective if np.isfinite(known.objective) else value)
    gap, behind = (worst - known.lower_bound) / scale, max(worst - known.objective, 0) / scale
    report = Report(
        verdict=Verdict.INCONCLUSIVE,
        message="",
        tolerance=tol,
        objective=value,
        best=known.objective,
        lower_bound=known.lower_bound,
        suboptimality=behind,
        gap=max(gap, 0.0),
        violation=violation,
        stationarity=residual,
        evidence=evidence,
    )

    def conclude(verdict: Verdict, message: str) -> Report:
        return replace(report, verdict=verdict, message=message)

    if violation > tol:
        return conclude(
            Verdict.INFEASIBLE, f'it breaks "{constraint}" by {violation:.1e}, relative'
        )
    if (known.lower_bound - known.objective) / scale > tol:
        message = "a feasible point lies below the bound: rounding, or a faulty certificate"
        return conclude(Verdict.INCONCLUSIVE, message)
    floor = own.objective if problem.local and own.x is not None else known.lower_bound
    if (bought := (floor - value) / scale) > tol:
        message = f'breaking "{constraint}" by {violation:.1e} lowers the objective by {bought:.1e}'
        return conclude(Verdict.INFEASIBLE, message)
    if own.x is None and np.isfinite(value) and problem.repairable:
        return conclude(Verdict.INCONCLUSIVE, "no exactly feasible point was found near it")
    if gap <= tol:
        return conclude(Verdict.OPTIMAL, f"within {report.gap:.1e} of the lower bound")
    if residual <= tol and not (worst - min(stepped.objective, own.objective)) / scale > tol:
        message = "it meets the conditions for a stationary point, which need not be the minimum"
        if behind > tol:
            message += f"; another point is better by {behind:.1e}"
        return conclude(Verdict.STATIONARY, message)
    if behind > tol:
        return conclude(Verdict.SUBOPTIMAL, f"a feasible point is better by {behind:.1e}, relative")
    if problem.local:
        message = (
            f"it misses the first-order conditions by {residual:.1e}; no better point is known"
        )
        return conclude(Verdict.INCONCLUSIVE, message)
    message = f"no better point is known, but the lower bound is {gap:.1e} away"
    return conclude(Verdict.INCONCLUSIVE, message)


def _references(problem: Problem, own: Truth, tol: float, cvxpy: bool) -> tuple[Truth, str]:
    """The best point and bound from every source, and those sources in words."""
    known, source = own, "CVXPY not asked"
    if cvxpy and too_large(problem):
        source = "too large for CVXPY, so certificates alone decide"
    elif cvxpy:
        truth = from_cvxpy(problem)
        known = known.merged(truth)
        source = f"compared with CVXPY ({truth.solver})" if truth.solver else "CVXPY gave no answer"
    if not known.closed(problem, tol / 100):
        known = known.merged(from_default(problem))
    return known, f"{problem.certificate}; {source}"
