"""What every route to one of our solvers provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from mmcvx.modelling.reading.reader import Reading
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.linalg import Array
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.driver import Result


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

    def resumed(self, earlier: "Route", x: Answer) -> Answer:
        """A start from the answer that this route gave before the parameters changed."""
        return self.start(earlier.parts(x))

    def repaired(self, parts: list[Array]) -> list[Array]:
        """A point near this one that should be feasible."""
        return parts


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
