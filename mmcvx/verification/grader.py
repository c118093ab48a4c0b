"""`check`: the verdict on one answer."""

from typing import Any

from mmcvx.problems import validate
from mmcvx.verification.report import Report
from mmcvx.verification.verdicts import TOLERANCE, grade


def check(
    problem: Any, answer: Any, *, tol: float = TOLERANCE, cvxpy: bool = True, hints: bool = True
) -> Report:
    """Grade an answer, recomputing everything from it in NumPy.

    `tol` is relative to the problem's scale. With `cvxpy=False`, certificates alone decide.
    """
    return grade(problem, answer, validate.positive("tol", tol), cvxpy=cvxpy)
