"""What grading asks about one answer. A problem whose tests depend on the answer has its own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    from mmcvx.problems.base import Answer, Problem


class Examination:
    """An answer, checked against the problem's parts, and the tolerance that it is held to."""

    def __init__(self, problem: Problem, answer: Any, tol: float) -> None:
        self.problem, self.x, self.tol = problem, problem.as_answer(answer), tol
        #: What was done to the answer or the problem, for the report.
        self.remarks = list(problem._remarks)

    def violations(self) -> dict[str, float]:
        return self.problem.violations(self.x)

    def sides(self, constraint: str) -> str:
        """The values that a broken constraint compares, in words."""
        return ""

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

    def sizes(self) -> dict[str, Array | float]:
        """For each part, what the rounding of its entries is relative to."""
        parts = self.problem.named(self.x)
        return {name: max(np.abs(part).max(), self.problem._unit) for name, part in parts.items()}


BOX = 1e4
