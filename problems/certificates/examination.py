"""What grading asks about one answer. A problem whose tests depend on the answer has its own."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    from mmcvx.problems.base import Answer, Problem

BOX = 1e4
ANSWER_ROUNDING = 1e-12  # of an entry's size: the error that any method may leave in it


class Examination:
    """An answer, checked against the problem's parts, and the tolerance that it is held to."""

    def __init__(self, problem: Problem, answer: Any, tol: float) -> None:
        self.problem, self.x, self.tol = problem, problem.as_answer(answer), tol
        #: What was done to the answer or the problem, for the report.
        self.remarks = list(problem._remarks)
        #: Why there is no `witness`, if there is none.
        self.stranded = "no exactly feasible point was found near it"

    def violations(self) -> dict[str, float]:
        return self.problem.violations(self.x)

    def sides(self, constraint: str) -> str:
        """The values that a broken constraint compares, in words."""
        return ""

    def excuse(self) -> str:
        """Why a broken constraint may be rounding alone, in words; empty if it cannot be."""
        return ""

    def seems_to_fail(self) -> bool:
        """Whether a search for its `witness` would most likely be wasted."""
        return False

    def witness(self) -> Answer | None:
        """The point whose repair stands for the answer, or None if none is near enough."""
        return self.x

    def rival(self) -> Answer | None:
        """A feasible point that is too rough to be the ground truth, yet surely better."""
        return None

    def scale(self, optimum: float) -> float:
        return self.problem.scale(optimum)

    def boxed_bound(self, optimum: float) -> float:
        """A bound over the feasible points that are at most `BOX` times as large as the answer."""
        return -np.inf

    def negligible(self, best: Answer, objective: float) -> float:
        """An excess over the best point's objective that is small whatever `scale` says: what
        rounding that point would change, or little of what halving or doubling it does.
        """
        problem, rng = self.problem, np.random.default_rng(0)

        def change(move: Callable[[Array], Array]) -> float:
            with suppress(ValueError, ArithmeticError):
                moved = {name: move(part) for name, part in problem.named(best).items()}
                found = abs(problem.objective(problem.as_answer(moved)) - objective)
                return found if np.isfinite(found) else 0.0
            return 0.0

        def rounded(x: Array) -> Array:
            return x + ANSWER_ROUNDING * max(np.abs(x).max(), problem._unit) * rng.random(x.shape)

        whole = max(change(lambda x: x / 2), change(lambda x: 2 * x))
        return 10 * self.tol * whole + max(change(rounded) for _ in range(3))

    def is_near(self, optimum: float, bound: float) -> bool:
        """Whether a bound that is within the tolerance of `scale` also says something."""
        return True

    def is_beaten_by(self, best: Answer) -> bool:
        """Whether a feasible point with a lower objective is surely better."""
        return True
