"""`check`: the verdict on one answer, with hints if it fails."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.result import Result, origins_of
from mmcvx.solving import is_cvxpy
from mmcvx.verification.advice import with_passing_tolerance, without_a_hint
from mmcvx.verification.grading.gradable import gradable
from mmcvx.verification.grading.truth import Truth
from mmcvx.verification.grading.verdicts import TOLERANCE, grade
from mmcvx.verification.hints.case import Case, Clock
from mmcvx.verification.hints.search import explain
from mmcvx.verification.report import Report, Verdict


def unwrapped(answer: Any) -> Any:
    return answer.x if isinstance(answer, Result | Truth) else answer


def in_users_sense(problem: Problem, report: Report) -> Report:
    """A maximisation is graded as the minimisation of its negative, and reported as posed."""
    if problem.sign > 0:
        return report
    flipped = {name: -getattr(report, name) for name in ("objective", "best", "lower_bound")}
    return replace(report, message=report.message.replace("lower bound", "upper bound"), **flipped)


class _Held:
    def __repr__(self) -> str:
        return "<the variables' values>"


def check(
    problem: Any,
    answer: Any = _Held(),  # noqa: B008
    *,
    tol: float = TOLERANCE,
    cvxpy: bool = True,
    hints: bool = True,
    auxiliary: Any = (),
) -> Report:
    """Grade one answer: is it feasible, and provably as good as the optimum?

    Everything is computed again from the answer. No solver's status counts as evidence.

    Parameters
    ----------
    problem : Problem or cvxpy.Problem
        An mmcvx problem, or any convex, geometric or quasiconvex CVXPY problem, whose variables and
        parameters keep their values.
    answer : array, mapping, Result or Truth
        An answer with several parts is a mapping by name, or by CVXPY variable. For a
        `cvxpy.Problem` it may leave out scalar epigraph variables, and by default it is read from
        each variable's `.value`.
    tol : float
        The tolerance, relative to the problem's scale.
    cvxpy : bool
        Whether to compare with CVXPY. If not, certificates alone decide.
    hints : bool
        Whether to look for the cause of a failure.
    auxiliary : list of variables or names
        Further variables of a `cvxpy.Problem` that the answer may leave out. They are solved for.

    Returns
    -------
    Report
        The verdict and its grounds. It is true only if the answer passed.

    Raises
    ------
    InputError
        If the problem is not one that can be graded, such as one that is not convex.
    NoOptimumError
        If the problem is proved infeasible or unbounded.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> p = cp.Variable(2, nonneg=True, name="p")  # share one watt between two channels
    >>> rate = cp.sum(cp.log1p(cp.multiply([4.0, 2.0], p)))
    >>> program = cp.Problem(cp.Maximize(rate), [cp.sum(p) <= 1])
    >>> print(mmcvx.check(program, [0.625, 0.375]).verdict)
    optimal
    >>> print(mmcvx.check(program, [0.5, 0.5]).verdict)
    suboptimal
    """
    posed, tol = problem, validate.positive("tol", tol)
    origins = (*origins_of(type(posed)), *(answer.origins if isinstance(answer, Result) else ()))
    problem, answer = gradable(posed, auxiliary), unwrapped(answer)
    if isinstance(answer, _Held):
        if not is_cvxpy(posed):
            raise InputError("answer: expected one; only a cvxpy.Problem holds values of its own")
        answer = problem.left_in_variables()
    report = with_passing_tolerance(problem, answer, grade(problem, answer, tol, cvxpy=cvxpy))
    if hints and not (report.passed or problem._misread):
        hint, _ = explain([Case(posed, problem, answer, report, clock := Clock())])
        if hint:
            report = replace(report, hints=(hint,))
        elif report.verdict in (Verdict.SUBOPTIMAL, Verdict.INFEASIBLE):
            report = replace(report, notes=(without_a_hint(clock),))
    return in_users_sense(problem, replace(report, origins=origins))
