"""What a failure can be told beside its cause: a tolerance that would do, and where to look."""

import math
from dataclasses import replace
from typing import Any

from mmcvx.problems.base import Problem
from mmcvx.verification.grading.verdicts import grade
from mmcvx.verification.hints.case import PATIENCE, Clock
from mmcvx.verification.report import Report, Verdict

NEAR = 1e-2  # the loosest tolerance that is worth a mention
PARTS = (
    "To find the line at fault, test the solver's parts with mmcvx.check_prox, check_gradient and "
    "check_adjoint."
)


def with_passing_tolerance(problem: Problem, answer: Any, report: Report) -> Report:
    """For a near miss, the tolerance of one digit at which grading it again gives a pass."""
    if report.passed or report.verdict is Verdict.ERROR:
        return report
    miss = max(report.stationarity if problem.local else report.gap, report.violation)
    if not 0 < miss < NEAR:
        return report
    unit = 10.0 ** math.floor(math.log10(miss := max(miss, report.tolerance)))
    for tol in (math.floor(miss / unit) + 1) * unit, 10 * unit, 100 * unit:
        tol = float(f"{tol:.0e}")
        if tol <= NEAR and grade(problem, answer, tol, cvxpy=False).passed:
            message = f"{report.message}; it would pass at tol={tol:.0e}"
            return replace(report, message=message, passing_tolerance=tol)
    return report


def without_a_hint(clock: Clock) -> str:
    if clock.ran_out:
        return f"The search for a cause gave up after {PATIENCE} s. {PARTS}"
    return f"No cause was found. {PARTS}"
