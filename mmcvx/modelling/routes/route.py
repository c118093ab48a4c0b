"""What every route to one of our solvers provides."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from mmcvx.modelling.reading.reader import Reading
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.families.paired import Paired
from mmcvx.problems.linalg import Array
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.result import Result

MATRIX_INEQUALITY = "{} is a matrix inequality on something other than one Hermitian variable"


def continued(first: Result, second: Result) -> Result:
    """The second run, with the iterations and history of both."""
    done, spent = first.iterations, first.history[-1].seconds
    later = (
        r._replace(iteration=done + r.iteration, seconds=spent + r.seconds) for r in second.history
    )
    return replace(second, iterations=done + second.iterations, history=(*first.history, *later))


class Route(ABC):
    """A problem of ours whose objective, times `factor` and plus `shift`, is that of a reading.

    Making one raises `Unfit` if the reading has another structure. `earlier` is the route that the
    same problem took before its parameters changed.
    """

    name: ClassVar[str]
    factor, shift = 1.0, 0.0

    @abstractmethod
    def __init__(self, reading: Reading, earlier: Any = None) -> None: ...

    @abstractmethod
    def solve(self, **options: Any) -> Result: ...

    @abstractmethod
    def parts(self, x: Answer) -> list[Array]:
        """The value of each of the user's variables, at an answer to our problem."""

    @abstractmethod
    def start(self, parts: list[Array]) -> Answer:
        """The inverse of `parts`."""

    @abstractmethod
    def bound(self, result: Result) -> float:
        """A proven bound on the user's objective."""

    def shortfall(self, result: Result) -> tuple[float, float]:
        """The answer's violation of our problem's constraints, and what that is worth."""
        return 0.0, 0.0

    @property
    def patience(self) -> int | None:
        """The iterations after which the next route should take over."""
        return None

    def resumed(self, earlier: "Route", x: Answer) -> Answer:
        """A start from the answer that this route gave before the parameters changed."""
        return self.start(earlier.parts(x))

    def repaired(self, parts: list[Array]) -> list[Array]:
        """A point near this one that should be feasible."""
        return parts


class PairedRoute(Route):
    """A route to a problem that is graded by the dual point that comes with each iterate."""

    problem: Paired

    def bound(self, result: Result) -> float:
        return self.problem.grade(result.x).bound

    def shortfall(self, result: Result) -> tuple[float, float]:
        return self.problem.grade(result.x)[2:]


class BuiltIn(Route):
    """A route to one of the built-in problems, with its default method and its own certificate."""

    problem: Problem

    def solve(self, **options: Any) -> Result:
        return solve(self.problem, **options)

    def bound(self, result: Result) -> float:
        gap = result.gap * self.problem.scale(result.objective)
        return self.factor * (result.objective - gap) + self.shift

    def repaired(self, parts: list[Array]) -> list[Array]:
        return self.parts(self.problem.repair(self.start(parts)))
