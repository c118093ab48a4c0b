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
    """Why a solver stopped. Each member equals its name in lower case, as a string.

    Attributes
    ----------
    CONVERGED : str
        The gap is within the tolerance.
    MAX_ITER : str
        The iterations ran out first.
    STALLED : str
        No step made progress, or the answer could not be certified.
    DIVERGED : str
        The iterates left the finite numbers.
    STOPPED : str
        The callback returned True.
    HEURISTIC : str
        The answer is feasible, and the method cannot prove more.
    """

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    DIVERGED = "diverged"
    STOPPED = "stopped"
    HEURISTIC = "heuristic"

    @property
    def message(self) -> str:
        """What the status means, and what to try next."""
        return {
            "converged": "the gap, or if non-convex the stationarity residual, is within tolerance",
            "max_iter": "out of iterations; raise max_iter, or use the default method",
            "stalled": "no step makes progress; loosen tol, or try another method or start",
            "diverged": "the iterates left the finite numbers; try the default method",
            "stopped": "the callback asked to stop",
            "heuristic": "the answer is feasible, and this method cannot prove more",
        }[self]


class Record(NamedTuple):
    """One graded iterate, as in `Result.history` and as a callback gets it.

    Attributes
    ----------
    iteration : int
        Its number. The start is 0.
    seconds : float
        The solver's time so far, without the grading.
    objective : float
        The objective there.
    gap : float
        The certified relative gap, or for a non-convex problem the stationarity residual.
    """

    iteration: int
    seconds: float
    objective: float
    gap: float


@dataclass(frozen=True)
class Result:
    """A solver's answer, and how it got there.

    Attributes
    ----------
    x : array or dict
        The answer. With several variables it is a dict by name.
    objective : float
        The objective at `x`.
    gap : float
        The certified relative distance from the optimum. For a non-convex problem it is the
        distance from the first-order conditions.
    status : Status
        Why the solver stopped.
    iterations : int
        How many it took.
    history : tuple of Record
        The iterates that were graded. With `trace=True`, that is all of them.
    method : str
        The method that `solve` ran, or for a `cvxpy.Problem` the route.
    reason : str
        On the conic route, what stopped a faster one.
    origins : tuple of str
        What `cite` looks up: the problem's equations, its class and the solver's function.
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
        """Whether `gap` is within the tolerance."""
        return self.status is Status.CONVERGED

    def __repr__(self) -> str:
        words = [str(self.status), f"objective={self.objective:.9g}", f"gap={self.gap:.1e}"]
        words += [f"method={self.method!r}"] * bool(self.method)
        words += [f"reason={self.reason!r}"] * bool(self.reason)
        return shown("Result", *words, iterations=self.iterations)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw each part of the answer, and then the gap against the iterations.

        That last panel needs several iterates in `history`, as `trace=True` records them.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        return answers.draw_result(ax, self.x, self.history, self.method)


def origins_of(code: Any) -> tuple[str, ...]:
    """The registry keys that a problem class states, and "module::name" for it or a function."""
    return (*getattr(code, "equations", ()), f"{code.__module__}::{code.__qualname__}")
