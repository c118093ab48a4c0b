"""What a solver returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from mmcvx.drawing import answers
from mmcvx.drawing.panels import Drawn, Where
from mmcvx.problems.base import Answer
from mmcvx.problems.display import shown


class Status(StrEnum):
    """Why a solver stopped. Whether its answer is right is for `mmcvx.check` to say."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    DIVERGED = "diverged"
    STOPPED = "stopped"
    HEURISTIC = "heuristic"

    @property
    def message(self) -> str:
        return {
            "converged": "the gap, or if non-convex the stationarity residual, is within tolerance",
            "max_iter": "out of iterations; raise max_iter, or use the default method",
            "stalled": "no step makes progress; loosen tol, or try another method or start",
            "diverged": "the iterates left the finite numbers; try the default method",
            "stopped": "the callback asked to stop",
            "heuristic": "the answer is feasible, and this method cannot prove more",
        }[self]


class Record(NamedTuple):
    """One graded iterate. `seconds` leaves out the grading.

    `gap` is the certified relative gap, or for a non-convex problem the stationarity residual.
    """

    iteration: int
    seconds: float
    objective: float
    gap: float


@dataclass(frozen=True)
class Result:
    """A solver's feasible answer, and how it got there.

    `method` names the method that `solve` ran, or for a `cvxpy.Problem` the route. Where that is
    the conic route, `reason` says what stopped a faster one.
    """

    x: Answer = field(repr=False)
    objective: float
    gap: float
    status: Status
    iterations: int
    history: tuple[Record, ...] = field(repr=False)
    method: str = ""
    reason: str = ""
    #: What `cite` looks up: the problem's equations, its class and the solver's function.
    origins: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    def __repr__(self) -> str:
        words = [str(self.status), f"objective={self.objective:.9g}", f"gap={self.gap:.1e}"]
        words += [f"method={self.method!r}"] * bool(self.method)
        words += [f"reason={self.reason!r}"] * bool(self.reason)
        return shown("Result", *words, iterations=self.iterations)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw."""
        return answers.draw_result(ax, self.x, self.history, self.method)


def origins_of(code: Any) -> tuple[str, ...]:
    """The registry keys that a problem class states, and "module::name" for it or a function."""
    return (*getattr(code, "equations", ()), f"{code.__module__}::{code.__qualname__}")
