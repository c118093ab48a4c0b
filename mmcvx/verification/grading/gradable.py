"""Whatever a user passes as a problem, made into one that can be graded."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.problems.base import Answer, Part, Problem, follows
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    import cvxpy as cp


def is_cvxpy(problem: Any) -> bool:
    cvxpy = sys.modules.get("cvxpy")  # whoever made one has imported it
    return cvxpy is not None and isinstance(problem, cvxpy.Problem)


def gradable(problem: Any) -> Problem:
    if is_cvxpy(problem):
        from mmcvx.modelling.cvxpy_problem import CvxpyProblem

        return CvxpyProblem(problem)
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected an mmcvx problem or a cvxpy.Problem, got {type(problem).__name__}"
        )
    kind = type(problem)
    if problem.local:
        if not follows(kind, "stationarity", "objective"):
            raise InputError(f"{kind.__name__}: define stationarity() for its own objective")
        return problem
    certified = follows(kind, "lower_bound", "objective", "to_cvxpy")
    if certified and not follows(kind, "violations", "to_cvxpy"):
        program = problem.to_cvxpy()
        certified = not program.constraints and not any(v.domain for v in program.variables())
    return problem if certified else Uncertified(problem)


class Uncertified(Problem):
    """A user's problem without a certificate. Its CVXPY form gives the bound and constraints."""

    def __init__(self, problem: Problem) -> None:
        from mmcvx.modelling.cvxpy_problem import CvxpyProblem

        self.problem, self.conic = problem, CvxpyProblem(problem.to_cvxpy())
        self.certificate, self.repairable = self.conic.certificate, False
        owner = type(problem).__name__
        if self.conic.sign < 0:
            raise InputError(f"{owner}.to_cvxpy: expected a minimisation, got Maximize")
        if missing := set(problem.parts) - set(self.conic.parts):
            raise InputError(f"{owner}.to_cvxpy: expected a variable named {min(missing)}")
        self._auxiliary = set(self.conic.parts) - set(problem.parts)
        if self._auxiliary and not follows(type(problem), "violations", "to_cvxpy"):
            raise InputError(
                f"{owner}: define violations(), since {min(self._auxiliary)} is not part of an "
                "answer and so the constraints cannot be read from to_cvxpy()"
            )

    @property
    def data(self) -> dict[str, Any]:
        return self.problem.data

    def replace(self, **changes: Any) -> Uncertified:
        return Uncertified(self.problem.replace(**changes))

    @property
    def parts(self) -> Mapping[str, Part]:
        return self.problem.parts

    def objective(self, x: Any, /) -> float:
        return float(self.problem.objective(self.as_answer(x)))

    def violations(self, x: Answer, /) -> dict[str, float]:
        found = {} if self._auxiliary else self.conic.violations(self.named(x))
        return found | self.problem.violations(x)

    def repair(self, x: Answer, /) -> Answer:
        x = self.problem.repair(x)
        return x if self._auxiliary else self.conic.repair(self.named(x))

    @cached_property
    def _bound(self) -> float:
        for x, _ in self.conic.cvxpy_answers():
            theirs, ours = self.conic.objective(x), self.objective(self.conic.repair(x))
            if np.isfinite(theirs) and not abs(theirs - ours) <= 1e-5 * self.scale(theirs):
                raise InputError(
                    f"{type(self.problem).__name__}: objective() gives {ours:.9g} at the optimum "
                    f"of to_cvxpy(), which gives {theirs:.9g}"
                )
            break
        return self.conic.lower_bound(None)

    def lower_bound(self, x: Answer, /) -> float:
        return self._bound

    def scale(self, optimum: float, /) -> float:
        own = type(self.problem).scale is not Problem.scale
        return (self.problem if own else self.conic).scale(optimum)

    def explain(self, x: Answer, passes: Callable[[Answer], bool]) -> list[str]:
        return self.problem.explain(x, passes)

    def row_penalty(self, x: Answer, /) -> tuple[Array, Array] | None:
        current = follows(type(self.problem), "row_penalty", "objective")
        return self.problem.row_penalty(x) if current else None

    def to_cvxpy(self) -> cp.Problem:
        return self.problem.to_cvxpy()

    def cvxpy_size(self) -> float:
        return self.conic.cvxpy_size()

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        return self.conic.cvxpy_answers()
