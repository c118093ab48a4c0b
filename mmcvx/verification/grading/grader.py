"""`check`: the verdict on one answer, with hints if it fails."""

from dataclasses import replace
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.solvers.driver import Result
from mmcvx.verification.grading.gradable import gradable
from mmcvx.verification.grading.truth import Truth
from mmcvx.verification.grading.verdicts import TOLERANCE, grade
from mmcvx.verification.hints.case import Case
from mmcvx.verification.hints.search import explain
from mmcvx.verification.report import Report


def unwrapped(answer: Any) -> Any:
    return answer.x if isinstance(answer, Result | Truth) else answer


def in_users_sense(problem: Problem, report: Report) -> Report:
    """A maximisation is graded as the minimisation of its negative, and reported as posed."""
    if problem.sign > 0:
        return report
    flipped = {name: -getattr(report, name) for name in ("objective", "best", "lower_bound")}
    return replace(report, message=report.message.replace("lower bound", "upper bound"), **flipped)


def check(
    problem: Any, answer: Any, *, tol: float = TOLERANCE, cvxpy: bool = True, hints: bool = True
) -> Report:
    """Grade an answer to an mmcvx problem or a DCP `cvxpy.Problem`, recomputing it all in NumPy.

    An answer with several parts is a mapping by name. `tol` is relative to the problem's scale.
    With `cvxpy=False`, certificates alone decide. With `hints=False`, no cause is looked for.
    """
    problem, answer, tol = gradable(problem), unwrapped(answer), validate.positive("tol", tol)
    report = grade(problem, answer, tol, cvxpy=cvxpy)
    if hints and not report.passed:
        hint, _ = explain([Case(problem, answer, report)])
        report = replace(report, hints=(hint,) if hint else ())
    return in_users_sense(problem, report)
