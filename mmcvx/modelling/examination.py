"""What grading asks about one answer to a user's CVXPY problem."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.modelling.conic import proofs
from mmcvx.modelling.conic.implied import implied
from mmcvx.modelling.conic.sizes import LIMITLESS, ROUNDED
from mmcvx.modelling.measurement import DOUBTFUL, FEASIBLE
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.moving import stays_above
from mmcvx.modelling.shortfall import shortfall
from mmcvx.modelling.witness import witness
from mmcvx.modelling.worth import wasted
from mmcvx.problems.base import Answer
from mmcvx.problems.certificates.examination import ANSWER_ROUNDING, BOX, Examination
from mmcvx.problems.linalg import EPS

if TYPE_CHECKING:
    from mmcvx.modelling.cvxpy_problem import CvxpyProblem


RIVAL_MOVE = 1e-3  # a better point need only stay better, so its witness may lie further off


class CvxpyExamination(Examination):
    problem: CvxpyProblem

    def __init__(self, problem: CvxpyProblem, answer: Any, tol: float) -> None:
        super().__init__(problem, answer, tol)
        self.measured, self.solution = problem.measured(self.x), problem.solution
        self._given = problem.given(answer)
        if omitted := [name for name in problem.parts if name not in self._given]:
            self.remarks.append(f"solved for {', '.join(omitted)}, which the answer leaves out")
        if self.measured.violation <= tol:
            self.solution.pursue(self._is_decided)
            if not self._is_decided() and problem.routed_bound > self.solution.bound:
                self.solution.bound = problem.routed_bound

    def _is_decided(self) -> bool:
        value, bound, best = self.measured.objective, self.solution.bound, self.solution.best
        least = min(value, best.measured.objective) if best else value
        allowed = self.tol * self.scale(least)
        # A bound that meets the best point cannot rise, however near the tolerance the answer is.
        closed = value - bound <= allowed / 2 or least - bound <= allowed / 100
        return (closed and self.is_near(value, bound)) or value - least > allowed

    def is_near(self, optimum: float, bound: float) -> bool:
        best = self.solution.best
        return self.measured.is_near(optimum, bound, self.tol, best and best.measured.objective)

    def excuse(self) -> str:
        """Sizes are estimates, so refuting takes a far larger breach than withholding a pass."""

        def holds(dust: float) -> bool:
            # Without the reference, which may be a failed solver's point.
            lenient = Measurement(self.problem.model, self.measured.values, None, dust, DOUBTFUL)
            return max(self.problem.violations_by(self.x, lenient).values(), default=0) <= self.tol

        worst = max(self.violations().values(), default=0.0)
        if worst <= FEASIBLE:
            return "that may be rounding"
        if self.measured.blur > max(worst, self.tol):
            return "that may be the rounding of an ill-conditioned quad_form"
        if worst > self.tol and holds(self.measured.dust):
            return "only through entries that may be rounded zeros; if they are, set them to zero"
        # The rounding of some earlier sum shows by its few digits, or is too small to solve for.
        suspect = self.solution.best is None or self.measured.has_residues
        if worst > self.tol and suspect and holds(DOUBTFUL):
            return "only through constants that may be rounded zeros; if they are, set them to zero"
        return ""

    def sides(self, constraint: str) -> str:
        return self.measured.sides(constraint)

    def seems_to_fail(self) -> bool:
        value, best = self.measured.objective, self.solution.best
        return bool(best and value > best.measured.objective + self.tol * self.scale(value))

    def witness(self) -> Answer | None:
        value = self.measured.objective
        if self.measured.violation > self.tol:
            return None
        if self.measured.underflows:
            self.stranded = "its objective is too small for double precision"
            return None
        allowed = self.tol * self.scale(value)
        ceiling = max(value + allowed / 4, self.solution.bound + allowed)
        if self.problem.fails_as_given(self.x, self.tol):
            self.stranded = "it passes only once each part is taken to its declared kind"
            return None
        missed = shortfall(self.solution, self.measured, self.tol, ceiling)
        if missed := missed or wasted(self.solution, self.measured, self.tol):
            self.stranded = missed
            return None
        moved = witness(self.solution, self.measured, self.tol, ceiling)
        if moved is None or self.measured.is_astray:
            return None
        if not self.solution.is_sound(moved):
            self.stranded = (
                "no point was found strictly inside the cones, so a breach may be hidden"
            )
            return None
        return self.problem.model.variables.answer(moved.values)

    def rival(self) -> Answer | None:
        rival = min(self.solution.candidates, key=lambda each: each.pessimistic, default=None)
        if rival is None:
            return None
        behind = self.measured.objective - rival.pessimistic
        surely = behind > self.tol * self.scale(rival.pessimistic)
        return self.problem.model.variables.answer(rival.measured.values) if surely else None

    def _doubt(self, objective: float) -> float:
        """A point that breaks a constraint by a little can lie a little below the optimum."""
        prices = (c.price for c in self.solution.candidates if c.measured.objective == objective)
        return 10 * max(prices, default=0.0)

    def scale(self, optimum: float) -> float:
        """The best point limits it, since an answer beside a pole has any amount of rounding."""
        bound, points = self.solution.bound, (each.measured for each in self.solution.candidates)
        limits = [10 * best.scale(optimum, bound) for best in points if best.objective == optimum]
        return min([self.measured.scale(optimum, bound, self._doubt(optimum)), *limits])

    def negligible(self, best: Answer, objective: float) -> float:
        other, measured = self.problem.measured(best).values, self.measured
        rounding = measured.removable(4 * EPS)
        if objective > measured.objective / 2 > 2 * rounding:
            return rounding  # the optimum is not zero
        # An iterative solver finds a point to about nine digits, and rounding does better.
        same = (
            np.abs(x - other[k]) <= FEASIBLE * np.abs(x) + ANSWER_ROUNDING * measured.sizes[k]
            for k, x in measured.values.items()
        )
        step = FEASIBLE if all(near.all() for near in same) else ANSWER_ROUNDING
        depths = (zero - objective for zero in measured.zeros)
        below_zero = max((d for d in depths if 0 < d <= self._doubt(objective)), default=0.0)
        # Nine digits of a carrier frequency leave hertz, so the objective must also read as zero.
        small = min(measured.removable(step, own=True), self.tol)
        return max(small, measured.removable(ROUNDED, own=True)) + below_zero

    def is_beaten_by(self, best: Answer) -> bool:
        """Whether it stays feasible and ahead with the answer's entries wherever the two agree to
        nine digits. Otherwise those digits may buy its lead, as with M(1 − b) at b = 1 − 1e-14.
        """
        ours, theirs = self.measured, self.problem.measured(best)
        bought = max(2 * ours.rounding, ours.last_digits) + ours.form_rounding
        bought += theirs.violation and theirs.removable(theirs.violation)
        bought += ours.blur * theirs.size_of(theirs.objective)
        if ours.objective - theirs.objective <= bought or not self.solution.is_sound(theirs):
            return False
        values = {
            key: np.where(
                np.abs(x - theirs.values[key]) <= FEASIBLE * np.abs(x), x, theirs.values[key]
            )
            for key, x in ours.values.items()
        }
        same = all(np.array_equal(x, theirs.values[key]) for key, x in values.items())
        mixed = Measurement(ours.model, values)
        ahead = mixed.objective < (ours.objective + theirs.objective) / 2 or not theirs.violation
        if not (same or (ahead and mixed.violation <= 1e3 * FEASIBLE)):
            return False
        halfway = (ours.objective + theirs.objective) / 2
        given = ours.model.variables.values(self._given)
        if len(given) < len(values) and not stays_above(ours.model, given, halfway):
            return False  # the parts that we solved for may be at fault
        return witness(self.solution, theirs, RIVAL_MOVE, halfway) is not None

    def boxed_bound(self, optimum: float) -> float:
        model, values, sizes = self.problem.model, self.measured.values, self.measured.sizes
        radii = {key: BOX * np.maximum(sizes[key], np.abs(x).max()) for key, x in values.items()}
        radius, allowed = model.columns.spread(radii), self.tol * self.scale(optimum)
        # A small answer must not shrink its own test below what the problem's limits allow.
        reach = np.abs(implied(model.form, through_cones=True).values).max(axis=0)
        radius = np.where(reach < LIMITLESS * radius, np.maximum(radius, reach), radius)
        columns, bound = np.flatnonzero(radius), -np.inf
        for candidate in self.solution.ranked[:3] if len(columns) else ():
            found = proofs.boxed_bound(
                model.form, candidate.proposal, columns, radius[columns], allowed / 20
            )
            if optimum - (bound := max(bound, found)) <= allowed / 2:
                break
        return bound
