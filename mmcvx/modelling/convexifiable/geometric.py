"""A geometric program, which is convex in the logarithms of its variables."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.convexifiable.base import Convexifiable, Found
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.wording import brief
from mmcvx.problems.base import Answer
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import TINY

AGREEMENT = 1e-5
CLOSED = 2e-8  # a gap in the objective's logarithm, which is a relative one in the objective


class Geometric(Convexifiable):
    """Every side of a constraint is positive, so their ratio measures it in any units."""

    certificate = "the corrected dual point of the same problem in logarithms"

    def __init__(self, program: cp.Problem, auxiliary: Iterable[Any] = ()) -> None:
        super().__init__(program)
        logarithmic, logarithms = internals.in_logarithms(self.program)
        for name, variable in self.originals.items():
            internals.rename(logarithms[variable.id], name)
        listed = [auxiliary] if isinstance(auxiliary, str | cp.Expression) else auxiliary
        added = [v for v in logarithmic.variables() if internals.is_unnamed(v)]
        added = [v for v in added if v.name() not in self.originals]
        self.convex = CvxpyProblem(logarithmic, [*map(self.variables.name, listed), *added])

    @property
    def _optional(self) -> set[str]:
        return self.convex._optional & set(self.parts)

    def as_answer(self, x: Any) -> Answer:
        if isinstance(x, Mapping):
            x = {self.variables.name(key): value for key, value in x.items()}
        elif isinstance(x, tuple) and len(x) == len(self.parts) > 1:
            x = dict(zip(self.parts, x, strict=True))
        answer = self.convex.given(x)
        if set(self.parts) - set(answer):
            logarithms = {name: np.log(np.maximum(part, TINY)) for name, part in answer.items()}
            answer = self._from_logarithms(self.convex.as_answer(logarithms)) | answer
        return answer if len(answer) > 1 else answer.popitem()[1]

    def _from_logarithms(self, x: Answer) -> dict[str, Any]:
        return {name: np.exp(self.convex.named(x)[name]) for name in self.parts}

    def violations(self, x: Answer, /) -> dict[str, float]:
        point, found = self.at(x), {}
        for name, part in self.named(x).items():
            nearest = point(self.originals[name])
            found[f"{name} is of its declared kind"] = float(np.abs(part / nearest - 1).max())
            if not (part > 0).all():
                return {f"{name} is positive": 1.0}
        for node in _nodes([self.program.objective, *self.program.constraints]):
            if not np.all(point(node) > 0):
                return {f"{brief(node)} is positive": 1.0}
        for k, constraint in enumerate(self.program.constraints):
            left, right = map(point, constraint.args)
            excess = left / right - 1
            equal = isinstance(constraint, cp.constraints.Equality)
            found[f"constraint {k}: {brief(constraint)}"] = _worst(abs(excess) if equal else excess)
        for name, variable in self.originals.items():
            if bounds := variable.attributes["bounds"]:
                least, most = (point(cp.Expression.cast_to_const(bound)) for bound in bounds)
                value = point(variable)
                found[f"the bounds of {name}"] = _worst(np.maximum(least / value, value / most) - 1)
        return found

    def _solve(self) -> Found:
        try:
            solution = self.convex.solution
        except NoOptimumError as error:
            if self.sign < 0 or "unbounded" not in str(error):
                raise
            raise NoOptimumError(f"{error} in logarithms: its objective tends to zero") from None

        def closed() -> bool:
            return bool(
                solution.best and solution.best.measured.objective - solution.bound < CLOSED
            )

        solution.pursue(closed)
        bound = self.sign * float(np.exp(self.sign * solution.bound))
        if (best := solution.reference) is None:
            return Found(None, bound)
        logarithms = self.convex.model.variables.answer(best.measured.values)
        x = self.as_answer(self._from_logarithms(logarithms))
        # The two objectives must agree, or the convex problem is not this one.
        ratio = abs(self.objective(x)) / np.exp(self.sign * best.measured.objective)
        return Found(x, bound if abs(ratio - 1) <= AGREEMENT else -np.inf)


def _nodes(roots: list[Any]) -> Iterator[Any]:
    """Every atom with a variable in it. One that is not positive has left its domain."""
    for root in roots:
        for node in root.args:
            if node.args and not node.is_constant():
                yield from _nodes([node])
                yield node


def _worst(excess: Any) -> float:
    return max(float(np.nan_to_num(excess, nan=np.inf).max()), 0.0)
