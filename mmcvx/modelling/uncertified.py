"""A user's own problem class, graded through its CVXPY form."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.problems.base import Answer, Part, Problem, follows
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.errors import InputError


class Uncertified(Problem):
    """A user's problem without a certificate. Its CVXPY form gives the bound and constraints."""

    _rests_on_cvxpy = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self.conic = problem, CvxpyProblem(problem.to_cvxpy())
        self.certificate, self.repairable = self.conic.certificate, False
        owner = type(problem).__name__
        if self.conic.sign < 0:
            raise InputError(f"{owner}.to_cvxpy: expected a minimisation, got Maximize")
        if missing := set(problem.parts) - set(self.conic.parts):
            raise InputError(f"{owner}.to_cvxpy: expected a variable named {min(missing)}")
        self.auxiliary = set(self.conic.parts) - set(problem.parts)
        if self.auxiliary and not follows(type(problem), "violations", "to_cvxpy"):
            raise InputError(
                f"{owner}: define violations(), since {min(self.auxiliary)} is not part of an "
                "answer and so the constraints cannot be read from to_cvxpy()"
            )

    @property
    def data(self) -> dict[str, Any]:
        return self.problem.data

    @property
    def parts(self) -> Mapping[str, Part]:
        return self.problem.parts

    def objective(self, x: Any, /) -> float:
        return float(self.problem.objective(self.as_answer(x)))

    def violations(self, x: Answer, /) -> dict[str, float]:
        found = {} if self.auxiliary else self.conic.violations(self.named(x))
        return found | self.problem.violations(x)

    def repair(self, x: Answer, /) -> Answer:
        x = self.problem.repair(x)
        return x if self.auxiliary else self.conic.repair(self.named(x))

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

    def _prepare(self) -> None:
        _ = self._bound

    def _examine(self, answer: Any, tol: float) -> Examination:
        return _Examination(self, answer, tol)

    def to_cvxpy(self) -> cp.Problem:
        return self.problem.to_cvxpy()

    def cvxpy_size(self) -> float:
        return self.conic.cvxpy_size()

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        return self.conic.cvxpy_answers()

    def _rough_answer(self) -> tuple[Answer, str] | None:
        return self.conic._rough_answer()


class _Examination(Examination):
    problem: Uncertified

    def __init__(self, problem: Uncertified, answer: Any, tol: float) -> None:
        super().__init__(problem, answer, tol)
        parts = problem.named(self.x)
        if problem.auxiliary:  # the class tests its own constraints, so these only give sizes
            rough = problem._rough_answer()
            zeros = {name: np.zeros(part.shape) for name, part in problem.conic.parts.items()}
            parts = (rough[0] if rough else zeros) | parts
        self.conic = problem.conic._examine(parts, tol)

    def sides(self, constraint: str) -> str:
        return self.conic.sides(constraint)

    def excuse(self) -> str:
        own = self.problem.problem.violations(self.x)
        return "" if max(own.values(), default=0) > self.tol else self.conic.excuse()

    @property
    def _has_its_own_test(self) -> bool:
        repairs = type(self.problem.problem).repair is not Problem.repair
        return repairs or bool(self.problem.auxiliary)

    def seems_to_fail(self) -> bool:
        return not self._has_its_own_test and self.conic.seems_to_fail()

    def witness(self) -> Answer | None:
        return self.x if self._has_its_own_test else self.conic.witness()

    def rival(self) -> Answer | None:
        return None if self.problem.auxiliary else self.conic.rival()

    def scale(self, optimum: float) -> float:
        own = type(self.problem.problem).scale is not Problem.scale
        return (self.problem if own else self.conic).scale(optimum)

    def boxed_bound(self, optimum: float) -> float:
        return self.conic.boxed_bound(optimum)

    def negligible(self, best: Answer, objective: float) -> float:
        if self.problem.auxiliary:
            return super().negligible(best, objective)
        return self.conic.negligible(best, objective)

    def is_near(self, optimum: float, bound: float) -> bool:
        own = type(self.problem.problem).scale is not Problem.scale
        return own or self.conic.is_near(optimum, bound)

    def is_beaten_by(self, best: Answer) -> bool:
        return bool(self.problem.auxiliary) or self.conic.is_beaten_by(best)
