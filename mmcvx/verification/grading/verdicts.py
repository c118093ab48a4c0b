"""From an answer to its verdict."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmcvx.problems.base import NO_SOLVER, Answer, Problem
from mmcvx.problems.certificates.examination import BOX, Examination
from mmcvx.problems.errors import InputError
from mmcvx.problems.forms.budget import budget
from mmcvx.problems.linalg import TINY
from mmcvx.problems.threads import one_pool
from mmcvx.verification.grading.truth import Truth, from_cvxpy, from_default, too_large
from mmcvx.verification.report import Report, Verdict

TOLERANCE = 1e-6
CROSS_CHECK_SECONDS = 3.0
CROSS_CHECK_SIZE = 5e5  # non-zeros that CVXPY can compile in that time; compiling cannot be stopped
# A descent from beside a stationary point must gain this many tolerances, in this many steps.
ESCAPE, ESCAPE_STEPS = 100, 50
VISIBLE = 1e-3  # two objectives that differ by this share of themselves read as different


@one_pool()
def grade(problem: Problem, answer: Any, tol: float = TOLERANCE, *, cvxpy: bool = True) -> Report:
    """The verdict on an answer, without hints."""
    with np.errstate(all="ignore"):  # a wild answer may overflow, and then fails every test
        problem._prepare()
        try:
            exam = problem._examine(answer, tol)
        except InputError as error:
            return Report(verdict=Verdict.ERROR, message=str(error), tolerance=tol)
        if max(np.abs(part).max() for part in problem.named(exam.x).values()) > 1e140:
            message = "the answer has entries beyond 1e140, too large to evaluate"
            return Report(verdict=Verdict.ERROR, message=message, tolerance=tol)
        # The point that seemed better may not stand, and no pass may do without its witness.
        hasty = exam.seems_to_fail()
        report = _Grading(exam, exam.x if hasty else exam.witness(), cvxpy).report()
        if hasty and report.passed:
            report = _Grading(exam, exam.witness(), cvxpy).report()
    other = problem._second_opinion() if cvxpy and report.verdict is Verdict.INCONCLUSIVE else None
    return report if other is None else grade(other, answer, tol)


class _Grading:
    """All that is known about one answer."""

    def __init__(self, exam: Examination, witness: Answer | None, cvxpy: bool) -> None:
        problem, tol = exam.problem, exam.tol
        self.exam, self.problem, self.tol = exam, problem, tol
        amounts = {
            name: float(np.nan_to_num(v, nan=np.inf)) for name, v in exam.violations().items()
        }
        self.constraint, self.violation = max(
            amounts.items(), key=lambda a: a[1], default=("", 0.0)
        )
        value = problem.objective(exam.x)
        self.value = np.inf if np.isnan(value) else float(value)
        self.own = Truth() if witness is None else Truth().improved(problem, witness, "the answer")
        self.stranded = witness is None or (self.own.x is None and problem.repairable)
        # A tiny violation can buy a much lower objective, so the repaired point must pass as well.
        self.worst = self.value if self.own.x is None else max(self.value, self.own.objective)
        self.known, self.stepped, self.residual = self.own, Truth(), np.nan
        self.source = "CVXPY not asked"
        if problem.local and self.violation <= tol and self.own.x is not None:
            self._look_around()
        if not self.known.closed(problem, tol / 100):
            self.known = self.known.merged(from_default(problem))
        if cvxpy or problem._rests_on_cvxpy:
            self._ask_cvxpy()
        if (rival := exam.rival()) is not None:
            self.known = self.known.improved(problem, rival, "CVXPY")
        self.known = self.known.merged(self.stepped)
        best = self.known.objective
        self.scale = exam.scale(best if np.isfinite(best) else self.value)

    def _look_around(self) -> None:
        """The first-order conditions, and the cheap escapes from a point that meets them."""
        problem, own = self.problem, self.own
        self.residual = problem.stationarity(own.x)
        if not self.residual <= self.tol:
            self.known = self.known.merged(from_default(problem, own.x))
        elif not own.closed(problem, self.tol):
            enough = own.objective - ESCAPE * self.tol * problem.scale(own.objective)
            for start in problem._escapes(own.x):
                if (
                    found := from_default(problem, start, max_iter=ESCAPE_STEPS)
                ).objective < enough:
                    self.stepped = self.stepped.merged(found)

    def _ask_cvxpy(self) -> None:
        """Once the certificates have decided, CVXPY is only a cross-check and gets little time."""
        problem = self.problem
        decided = self.known.closed(problem, self.tol) or self.residual <= self.tol
        brief = decided and not problem._rests_on_cvxpy
        if too_large(problem) or (brief and problem.cvxpy_size() > CROSS_CHECK_SIZE):
            self.source = "too large for CVXPY, so certificates alone decide"
            return
        with budget(CROSS_CHECK_SECONDS if brief else np.inf) as spent:
            for step in () if np.isnan(self.residual) else problem.cvxpy_steps(self.own.x):
                self.stepped = self.stepped.improved(problem, step, "a CVXPY step")
            truth = from_cvxpy(problem)
        self.known, self.source = self.known.merged(truth), f"compared with CVXPY ({truth.solver})"
        if not truth.solver:
            self.source = "CVXPY gave no answer"
        elif truth.solver.startswith(NO_SOLVER):
            self.source = f"the reference point came from {truth.solver}"
        if spent.ran_out:
            self.source += ", and its time ran out"

    def above(self, level: float) -> float:
        return max(self.worst - level, 0) / self.scale

    def report(self) -> Report:
        known = self.known
        report = Report(
            verdict=Verdict.INCONCLUSIVE,
            message="",
            tolerance=self.tol,
            objective=self.value,
            best=known.objective,
            lower_bound=known.lower_bound,
            suboptimality=self.above(known.objective),
            gap=self.above(known.lower_bound),
            violation=self.violation,
            stationarity=self.residual,
            evidence="; ".join([self.problem.certificate, self.source, *self.exam.remarks]),
        )
        if self.problem._misread:
            return replace(report, message=self.problem._misread, lower_bound=-np.inf)
        report = self._concluded(report)
        if report.verdict is Verdict.OPTIMAL and self._contradicted():
            message = (
                f"its objective, {self.value:.3g}, is not that of the best point known, "
                f"{known.objective:.3g}, though both are within the tolerance of a bound"
            )
            return replace(report, verdict=Verdict.INCONCLUSIVE, message=message, proven=False)
        if altered := self.problem._altered:  # the bound need not hold for the problem as written
            report = replace(report, lower_bound=-np.inf)
            if report.verdict in (Verdict.OPTIMAL, Verdict.SUBOPTIMAL):
                return replace(
                    report, message=f"{report.message}, for the problem {altered}", proven=False
                )
        return report

    def _concluded(self, report: Report) -> Report:
        def conclude(verdict: Verdict, message: str, proven: bool = False, **more: Any) -> Report:
            return replace(report, verdict=verdict, message=message, proven=proven, **more)

        def broken(message: str) -> Report:
            loses = behind > tol and self.exam.is_beaten_by(known.x)
            if not loses and (excuse := self.exam.excuse()):
                return conclude(Verdict.INCONCLUSIVE, f"{message}, but {excuse}")
            return conclude(Verdict.INFEASIBLE, message, True)

        tol, known, behind = self.tol, self.known, report.suboptimality
        if self.violation > tol:
            return broken(f"it breaks {self._breach()}")
        if (known.lower_bound - known.objective) / self.scale > tol:
            message = "a feasible point lies below the bound: rounding, or a faulty certificate"
            return conclude(Verdict.INCONCLUSIVE, message, lower_bound=-np.inf, gap=np.inf)
        floor = known.lower_bound
        if self.own.x is not None and (self.problem.local or not np.isfinite(floor)):
            floor = self.own.objective
        # Beside an optimum of zero, a gain may be less than even the best point's error.
        unresolved = floor - self.value < known.objective - floor < np.inf
        if (bought := (floor - self.value) / self.scale) > tol and (
            unresolved or not self.violation
        ):
            return conclude(Verdict.INCONCLUSIVE, f"rounding may gain its objective {bought:.1e}")
        if bought > tol:
            return broken(f"breaking {self._breach()}, improves the objective by {bought:.1e}")
        if self.stranded and np.isfinite(self.value):
            return conclude(Verdict.INCONCLUSIVE, self.exam.stranded)
        if report.gap <= tol and self.exam.is_near(self.worst, known.lower_bound):
            message = f"within {report.gap:.1e} of the lower bound"
            apart = abs(self.value - known.lower_bound) > max(VISIBLE, 20 * tol) * abs(self.value)
            if apart and self.value and self.problem._rests_on_cvxpy:
                message += ", for an optimum that is zero to rounding"
            return conclude(Verdict.OPTIMAL, message, True)
        nearby = min(self.stepped.objective, self.own.objective)
        if self.residual <= tol and not self.above(nearby) > tol:
            message = (
                "it meets the conditions for a stationary point, which need not be the minimum"
            )
            if behind > tol:
                message += f"; another point is better by {behind:.1e}"
            return conclude(Verdict.STATIONARY, message)
        if behind > tol and not self.exam.is_beaten_by(known.x):
            message = f"a point is better by {behind:.1e}, but may owe that to rounding"
            return conclude(Verdict.INCONCLUSIVE, message)
        if behind > tol:
            message = f"a feasible point is better by {behind:.1e}, relative"
            return conclude(Verdict.SUBOPTIMAL, message, True)
        if self.problem.local:
            message = f"it misses the first-order conditions by {self.residual:.1e}"
            return conclude(Verdict.INCONCLUSIVE, f"{message}; no better point is known")
        boxed = self.exam.boxed_bound(self.worst) if np.isfinite(self.worst) else -np.inf
        gap, beyond = self.above(boxed), (boxed - self.value) / self.scale
        if max(gap, beyond) <= tol and self.exam.is_near(self.worst, boxed):
            message = (
                f"within {gap:.1e} of every feasible point up to {BOX:,.0f} times its size; "
                "nothing is proved beyond that"
            )
            return conclude(Verdict.OPTIMAL, message, gap=gap)
        if not np.isfinite(known.lower_bound):
            return conclude(
                Verdict.INCONCLUSIVE, "no better point is known, and no bound is proved"
            )
        relative = report.gap > tol and self.scale > TINY  # an optimum of zero has no size
        away = report.gap if relative else self.worst - known.lower_bound
        message = f"no better point is known, but the lower bound is {away:.1e} away"
        return conclude(Verdict.INCONCLUSIVE, message)

    def _breach(self) -> str:
        sides = self.exam.sides(self.constraint)
        return f'"{self.constraint}" by {self.violation:.1e}, relative{sides and f" ({sides})"}'

    def _contradicted(self) -> bool:
        """Whether the objective plainly differs from the best known, whatever the scale says.

        Beside an optimum of zero every difference is plain, so a negligible one does not count.
        """
        best = self.known
        excess = max(self.worst - best.objective, best.objective - self.value)
        plain = excess > max(VISIBLE, 2 * self.tol) * max(abs(self.worst), abs(best.objective))
        return bool(plain and excess > self.exam.negligible(best.x, best.objective))
