"""The best answer and the best bound known for a problem. CVXPY is graded like anyone else."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.display import shown
from mmcvx.problems.errors import ConvergenceWarning, InputError, warn
from mmcvx.problems.forms.budget import budget, record, seconds_left
from mmcvx.problems.limits import limit
from mmcvx.solvers.table import methods
from mmcvx.verification.grading.gradable import gradable

CERTIFIED = 1e-7  # a gap at which no further CVXPY solver is tried


@dataclass(frozen=True)
class Truth:
    """The best answer that CVXPY found, and a proven bound on the optimum.

    Attributes
    ----------
    x : array or dict
        A feasible answer. For a non-convex problem it is the best of several starts.
    objective : float
        The objective at `x`.
    lower_bound : float
        The bound, which is infinite where none was proved. For a maximisation it is the upper
        bound.
    solver : str
        The name of the solver that found `x`.
    """

    x: Answer = field(default=None, repr=False)
    objective: float = np.inf
    lower_bound: float = -np.inf
    solver: str = ""

    def improved(self, problem: Problem, x: Answer, solver: str) -> Truth:
        """Add what a candidate shows, once it has been made feasible and certified in NumPy.

        Parameters
        ----------
        problem : Problem
            The problem of this truth.
        x : array or dict
            The candidate answer.
        solver : str
            The name of its source.

        Returns
        -------
        Truth
            With the better point and the better bound of the two.
        """
        try:
            x = problem.repair(problem.as_answer(x))
        except InputError:
            return self
        slack = 1e-9 if problem.repairable else 1e-8
        if not all(amount <= slack for amount in problem.violations(x).values()):
            return self
        return self.merged(Truth(x, problem.objective(x), problem.lower_bound(x), solver))

    def merged(self, other: Truth) -> Truth:
        best = other if other.objective < self.objective else self
        bound = float(np.fmax(self.lower_bound, other.lower_bound))
        return Truth(best.x, float(best.objective), bound, best.solver)

    def closed(self, problem: Problem, tol: float) -> bool:
        gap = self.objective - self.lower_bound
        return bool(np.isfinite(gap) and gap <= tol * problem.scale(self.objective))

    def __repr__(self) -> str:
        words = f"objective={self.objective:.9g}", f"lower_bound={self.lower_bound:.9g}"
        return shown("Truth", *words, f"solver={self.solver!r}")


# Problems are immutable, so each is solved once however many answers are graded.
# With each truth are the seconds that it was cut off at, or infinity.
_CVXPY: WeakKeyDictionary[Problem, tuple[Truth, float]] = WeakKeyDictionary()
_BUILT_IN: WeakKeyDictionary[Problem, Truth] = WeakKeyDictionary()


def too_large(problem: Problem) -> bool:
    return problem.cvxpy_size() > limit("MMCVX_MAX_CVXPY_SIZE")


def from_cvxpy(problem: Problem) -> Truth:
    """CVXPY's best answer. One that ran out of time is kept only until there is more."""
    allowed = seconds_left()
    if problem not in _CVXPY or _CVXPY[problem][1] < allowed / 1.1:
        truth = Truth()
        with budget() as spent:
            for x, solver in problem.cvxpy_answers():
                truth = truth.improved(problem, x, solver)
                if truth.closed(problem, CERTIFIED):
                    break
        short = spent.ran_out and not truth.closed(problem, CERTIFIED)
        _CVXPY[problem] = truth, allowed if short else np.inf
    truth, cut_off = _CVXPY[problem]
    record(None, cut_off < np.inf)
    return truth


def from_default(problem: Problem, start: Answer = None, **options: Any) -> Truth:
    """What our own fastest method finds. Its point is certified like any other, never trusted."""
    if start is None and problem in _BUILT_IN:
        return _BUILT_IN[problem]
    truth = Truth()
    for method in methods(problem)[:1]:
        with warnings.catch_warnings(), suppress(np.linalg.LinAlgError):
            warnings.simplefilter("ignore", ConvergenceWarning)
            truth = truth.improved(
                problem, method.solve(problem, x0=start, **options).x, method.name
            )
    if start is None:
        _BUILT_IN[problem] = truth
    return truth


def ground_truth(problem: Any) -> Truth:
    """Solve a problem with CVXPY's solvers, and certify the answer.

    It is the reference to compare with, and is usually far slower than `solve`.

    Parameters
    ----------
    problem : Problem or cvxpy.Problem
        An mmcvx problem, or any convex, geometric or quasiconvex CVXPY problem, in any units.

    Returns
    -------
    Truth
        The answer `x`, its `objective` and a `lower_bound`.

    Raises
    ------
    InputError
        If the problem is of none of those kinds, or is past MMCVX_MAX_CVXPY_SIZE.
    NoOptimumError
        If it is proved infeasible or unbounded.
    RuntimeError
        If no solver returned an answer.

    Warns
    -----
    ConvergenceWarning
        If the answer could not be certified to 1e-6.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> p = cp.Variable(name="p")  # the least watts that give an SNR of 10 dB
    >>> truth = mmcvx.ground_truth(cp.Problem(cp.Minimize(p), [2e-10 * p >= 10 * 4e-14]))
    >>> print(f"{truth.objective:.6g}")
    0.002
    """
    problem = gradable(problem, conic=True)
    if too_large(problem):
        raise InputError(
            f"problem: too large for CVXPY, with about {problem.cvxpy_size():.2g} non-zeros. "
            "Use solve and check, which need only the certificate, or raise MMCVX_MAX_CVXPY_SIZE."
        )
    truth = from_cvxpy(problem)
    if truth.x is None:
        if (rough := problem._rough_answer()) is None:
            raise RuntimeError(f"no CVXPY solver returned an answer to {problem!r}")
        x = problem.as_answer(rough[0])
        truth = Truth(x, problem.objective(x), problem.lower_bound(x), rough[1])
        message = "CVXPY's answer is not certified: it meets the constraints only roughly"
        warn(message)
    elif not problem.local and not truth.closed(problem, CERTIFIED):
        truth = truth.merged(Truth(lower_bound=from_default(problem).lower_bound))
        if not truth.closed(problem, 1e-6):
            message = (
                f"CVXPY's answer, {truth.objective:.9g}, is not certified: "
                f"the bound is {truth.lower_bound:.9g}"
            )
            warn(message)
    elif problem._rests_on_cvxpy and not problem.local:
        with np.errstate(all="ignore"):
            exam = problem._examine(truth.x, 1e-6)
            if exam.witness() is None:
                warn(f"CVXPY's answer is not certified: {exam.stranded}")
    # A copy, so that writing into the answer cannot change later verdicts.
    x, sign = problem.as_answer(truth.x), problem.sign
    return Truth(x, sign * truth.objective, sign * truth.lower_bound, truth.solver)
