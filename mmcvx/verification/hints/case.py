"""An answer under investigation, and the test that every hypothesis about it must pass."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.linalg import Array
from mmcvx.verification.grading.truth import from_cvxpy, from_default, too_large
from mmcvx.verification.report import Report

PATIENCE = 30  # seconds of trying altered problems, which can be slow without a certificate

#: What a hypothesis says that the solver really did: solve this problem, and get this answer.
Claim = tuple[Problem, Answer]
#: A hypothesis: the claim that it makes, given the problem as posed and an answer.
Change = Callable[[Problem, Answer], Claim]


class Finding(NamedTuple):
    """A hypothesis that held. Findings that hold together are one cause seen from two sides."""

    cause: str
    detail: str


@contextmanager
def quietly() -> Iterator[None]:
    """Altered data may be invalid or have no optimum. The hypothesis is then simply not met."""
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
        suppress(ValueError, ArithmeticError),
    ):
        warnings.simplefilter("ignore")
        yield


def flat(problem: Problem, x: Answer) -> Array:
    return np.concatenate([np.ravel(part) for part in problem.named(x).values()])


class Case:
    """One answer with its report."""

    def __init__(self, problem: Problem, answer: Any, report: Report) -> None:
        self.problem, self.answer, self.report = problem, answer, report

    @cached_property
    def x(self) -> Answer:
        """The answer, or None if it has the wrong shape or is not finite."""
        return None if self.report.verdict == "error" else self.problem.as_answer(self.answer)

    @property
    def informative(self) -> bool:
        """Zero is optimal for too many problems to tell them apart."""
        return self.x is not None and bool(flat(self.problem, self.x).any())

    @cached_property
    def best(self) -> Answer:
        """The best answer known, or None."""
        truth = from_default(self.problem)
        return (
            truth if truth.x is not None or too_large(self.problem) else from_cvxpy(self.problem)
        ).x

    @cached_property
    def limit(self) -> float:
        """A hypothesis must remove all but a thousandth of the error, or it may be chance."""
        report = self.report
        if report.passed or self.x is None:
            return 10 * report.tolerance
        own = report.stationarity if self.problem.local else report.suboptimality
        return float(np.clip(np.nanmax([own, report.violation]) / 1000, 1e-11, 1e-4))

    @cached_property
    def _deadline(self) -> float:
        return time.monotonic() + PATIENCE

    def misfit(self, change: Change, x: Answer = None) -> float:
        """A quick, pessimistic measure of how far a hypothesis is from true."""
        if time.monotonic() > self._deadline:
            raise TimeoutError
        with quietly():
            problem, x = change(self.problem, self.x if x is None else x)
            x = problem.as_answer(x)
            violation = max(problem.violations(x).values(), default=0.0)
            gap = problem.progress(problem.repair(x))[1]
            return float(np.nan_to_num(violation + gap, nan=np.inf))
        return np.inf

    def fits(self, change: Change, x: Answer) -> bool:
        rough = self.misfit(change, x)
        if rough <= self.limit or rough > 0.1 or self.problem.local:
            return rough <= self.limit
        with quietly():  # an answer's own gap is about the square root of its error
            problem, x = change(self.problem, x)
            x = problem.as_answer(x)
            truth = from_default(problem)
            gap = (problem.objective(x) - truth.lower_bound) / problem.scale(truth.objective)
            return all(e <= self.limit for e in (abs(gap), *problem.violations(x).values()))
        return False

    def passes(self, x: Answer) -> bool:
        """Whether another answer is right for the unchanged problem."""
        return self.fits(lambda problem, x: (problem, x), x)

    def holds(self, change: Change) -> bool:
        """Whether a hypothesis fits this answer. One that fits a right answer too says nothing."""
        if not self.fits(change, self.x):
            return False
        return self.report.passed or self.best is None or not self.fits(change, self.best)
