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
from mmcvx.solving import is_cvxpy
from mmcvx.verification.grading.truth import from_cvxpy, from_default, too_large
from mmcvx.verification.report import Report

PATIENCE = 20  # seconds of trying altered problems, which can be slow without a certificate

#: What a hypothesis says that the solver really did: solve this problem, and get this answer.
Claim = tuple[Problem, Answer]
#: A hypothesis: the claim that it makes, given the problem as posed and an answer.
Change = Callable[[Problem, Answer], Claim]


class Finding(NamedTuple):
    """A hypothesis that held. Findings that hold together are one cause seen from two sides."""

    cause: str
    detail: str

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}" if self.cause else self.detail.rstrip(".")


class Clock:
    """The time that one search may take, from its first hypothesis."""

    def __init__(self) -> None:
        self.deadline, self.ran_out = np.inf, False

    def tick(self) -> None:
        self.deadline = min(self.deadline, time.monotonic() + PATIENCE)
        if time.monotonic() > self.deadline:
            self.ran_out = True
            raise TimeoutError


@contextmanager
def quietly() -> Iterator[None]:
    """Altered data may be invalid or have no optimum. The hypothesis is then simply not met."""
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
        suppress(ValueError, ArithmeticError, LookupError),
    ):
        warnings.simplefilter("ignore")
        yield


def flat(problem: Problem, x: Answer) -> Array:
    return np.concatenate([np.ravel(part) for part in problem.named(x).values()])


class Case:
    """One answer with its report. `posed` is the user's own object, and `graded` what graded it."""

    def __init__(
        self,
        posed: Any,
        graded: Problem,
        answer: Any,
        report: Report,
        clock: Clock,
        hasty_test: str = "",
    ) -> None:
        self.posed, self.graded, self.answer, self.report = posed, graded, answer, report
        self.clock, self.hasty_test = clock, hasty_test

    @property
    def is_drafted(self) -> bool:
        """Whether it has no certificate of its own, so that a hypothesis may cost a solve."""
        return self.posed is not self.graded

    @cached_property
    def problem(self) -> Problem:
        """What hypotheses alter, and are tested on."""
        if not self.is_drafted:
            return self.graded
        from mmcvx.modelling.draft import Draft, program_of

        omitted = self.graded._optional if len(self.graded.parts) > 1 else set()
        omitted = set() if omitted == set(self.graded.parts) else omitted
        if is_cvxpy(self.posed):
            return Draft(self.posed, None, omitted)
        return Draft(program_of(self.posed), self.posed, omitted)

    def _converted(self, x: Any) -> Answer:
        return self.problem.as_answer(self.graded.named(self.graded.as_answer(x)))

    @cached_property
    def x(self) -> Answer:
        """The answer, or None if it has the wrong shape or is not finite."""
        return None if self.report.verdict == "error" else self._converted(self.answer)

    @property
    def informative(self) -> bool:
        """Zero is optimal for too many problems to tell them apart."""
        return self.x is not None and bool(flat(self.problem, self.x).any())

    @cached_property
    def best(self) -> Answer:
        """The best answer known, or None. A first-order method's has its zeros exact."""
        if self.is_drafted:
            with quietly():
                return self.problem.optimum[0]  # type: ignore[attr-defined]
            return None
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
        least = 3e-8 if self.is_drafted else 1e-11  # a draft's optimum is no closer
        return float(np.clip(np.nanmax([own, report.violation]) / 1000, least, 1e-4))

    def misfit(self, change: Change, x: Answer = None) -> float:
        """A quick, pessimistic measure of how far a hypothesis is from true."""
        self.clock.tick()
        with quietly():
            problem, x = change(self.problem, self.x if x is None else x)
            x = problem.as_answer(x)
            violation = max(problem.violations(x).values(), default=0.0)
            gap = problem.progress(problem.repair(x))[1]
            return float(np.nan_to_num(violation + gap, nan=np.inf))
        return np.inf

    def fits(self, change: Change, x: Answer) -> bool:
        if self.is_drafted:
            return self._fits_draft(change, x)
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

    def _fits_draft(self, change: Change, x: Answer) -> bool:
        """Most hypotheses fall to a broken constraint or to a better point, without a solve."""
        self.clock.tick()
        with quietly():
            draft: Any
            draft, x = change(self.problem, x)
            x = draft.as_answer(x)
            if draft.is_beaten(x, self._rivals(draft, x), self.limit):
                return False
            feasible = max(draft.violations(x).values(), default=0.0) <= self.limit
            if not feasible:
                return False
            value, gap = draft.progress(x)
            # An optimum of zero has no size of its own, so it takes that of the problem as posed.
            is_zero = max(abs(value), abs(draft.optimum[1])) <= 1e-8 * abs(self.report.best)
            return bool(gap <= self.limit or is_zero)
        return False

    def _rivals(self, draft: Problem, x: Answer) -> Iterator[Answer]:
        parts = draft.named(x)
        if self.best is not None and draft.parts == self.problem.parts:
            best = self.problem.named(self.best)
            for share in 1, 0.2:
                yield {name: part + share * (best[name] - part) for name, part in parts.items()}
        for factor in 0.95, 1.05:
            yield {name: factor * part for name, part in parts.items()}

    def passes(self, x: Answer) -> bool:
        """Whether another answer is right for the unchanged problem."""
        return self.fits(lambda problem, x: (problem, x), x)

    def holds(self, change: Change) -> bool:
        """Whether a hypothesis fits this answer. One that fits a right answer too says nothing."""
        if not self.fits(change, self.x):
            return False
        return self.report.passed or self.best is None or not self.fits(change, self.best)
