"""`check_reweighted`: the verdict on every pass of a reweighted loop."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array
from mmcvx.problems.map_l21 import MapL21
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.driver import require
from mmcvx.solvers.rowsparse.reweighted import Pass, log_sum_objective, reweighted
from mmcvx.verification.grading.grader import check
from mmcvx.verification.grading.verdicts import TOLERANCE
from mmcvx.verification.markup import suite_html
from mmcvx.verification.report import Report, Verdict, one_line


@dataclass(frozen=True)
class PassReports:
    """What `check_reweighted` found. It is true only if it `passed`.

    Attributes
    ----------
    reports : tuple of Report
        One for each pass.
    log_sum : tuple of float
        The log-sum objective after each pass.
    monotone : bool
        Whether that objective never rose by more than the tolerance.
    x : array, n×T, or None
        The last usable answer.
    """

    reports: tuple[Report, ...]
    log_sum: tuple[float, ...]
    monotone: bool
    x: Array | None

    @property
    def passed(self) -> bool:
        """Whether every pass is optimal, and the run is `monotone`."""
        return self.monotone and all(self.reports)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def _hints(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(hint for report in self.reports for hint in report.hints))

    @property
    def _summary(self) -> str:
        trend = "never rises" if self.monotone else "rises"
        good = sum(map(bool, self.reports))
        return f"{good} of {len(self.reports)} passes optimal; the log-sum objective {trend}"

    def __str__(self) -> str:
        lines = [self._summary]
        for k, report in enumerate(self.reports):
            value = f"log-sum {self.log_sum[k]:<16.10g}" if k < len(self.log_sum) else ""
            lines.append(f"  pass {k + 1:<3}{value}{report.verdict}: {report.message}")
        return "\n".join(lines + [f"  hint: {hint}" for hint in self._hints])

    def __repr__(self) -> str:
        return one_line("PassReports", self._summary, self._hints)

    def _repr_html_(self) -> str:
        named = [(f"pass {k}", report) for k, report in enumerate(self.reports, 1)]
        failures = [(name, report, report.message) for name, report in named if not report]
        advice = [("Hint", hint) for hint in self._hints]
        return suite_html(self.passed, self._summary, advice, failures, named)


class _UnusableAnswerError(Exception):
    """No weights can follow from this pass."""


def check_reweighted(
    problem: Pass,
    solver: Callable[[Any], Any] = solve,
    *,
    eps0: float,
    beta1: ArrayLike | None = None,
    passes: int = 12,
    tol: float = TOLERANCE,
    cvxpy: bool = True,
) -> PassReports:
    """Run the reweighted l2,1 loop around your solver, and grade every pass.

    Each pass is graded at the weights that the solver's own last answer gave. A solver that raises,
    or returns no usable answer, ends the loop with the verdict `error`.

    Parameters
    ----------
    problem : L21 or MapL21
        The problem of the first pass.
    solver : callable
        `solver(problem)` returns that pass's X (n×T).
    eps0 : float
        ε₀ in the later passes' weights β₁/(ε₀ + ‖xᵢ‖), in the unit of X.
    beta1 : float or array, n, optional
        β₁, in the unit of Y squared. By default it is the problem's weights, which suits rows of X
        with a norm near one.
    passes : int
        The most passes to run.
    tol : float
        The relative tolerance of each pass.
    cvxpy : bool
        Whether to compare with CVXPY. If not, certificates alone decide.

    Returns
    -------
    PassReports
        True only if every pass is optimal and the log-sum objective never rises.

    Raises
    ------
    InputError
        If the problem is of another kind, or an argument is out of range.
    """
    require(problem, L21, MapL21)
    if not callable(solver):
        raise InputError(f"solver: expected a function of a problem, got {type(solver).__name__}")
    tol, eps0 = validate.positive("tol", tol), validate.positive("eps0", eps0)
    size = len(problem.weights)
    slopes = problem.weights if beta1 is None else validate.weights("beta1", beta1, size)
    reports: list[Report] = []
    answers: list[Array] = []

    def graded(current: Pass) -> Array:
        try:
            answer = solver(current)
        except Exception as error:
            message = f"the solver raised {type(error).__name__}: {error}"
            reports.append(Report(verdict=Verdict.ERROR, message=message, tolerance=tol))
            raise _UnusableAnswerError from error
        answer = getattr(answer, "x", answer)
        # A fault repeats in every pass, so one diagnosis is enough.
        reports.append(check(current, answer, tol=tol, cvxpy=cvxpy, hints=all(reports)))
        if reports[-1].verdict is Verdict.ERROR:
            raise _UnusableAnswerError
        answers.append(current.as_answer(answer))
        return answers[-1]

    with suppress(_UnusableAnswerError):
        reweighted(problem, graded, eps0=eps0, beta1=slopes, passes=passes)
    values = tuple(log_sum_objective(problem, X, slopes, eps0) for X in answers)
    # A pass that is within tol of its optimum can raise the log-sum objective by no more.
    monotone = all(
        after - before <= tol * problem.scale(report.best)
        for (before, after), report in zip(pairwise(values), reports[1:], strict=False)
    )
    return PassReports(tuple(reports), values, monotone, answers[-1] if answers else None)
