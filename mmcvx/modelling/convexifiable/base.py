"""What geometric and quasiconvex problems share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.evaluation import Point, evaluate
from mmcvx.modelling.folding import folded
from mmcvx.modelling.measurement import PlainMeasurement, Statement
from mmcvx.modelling.misreading import misreading
from mmcvx.modelling.slips import Slip, reading, slips
from mmcvx.modelling.snapshot import named
from mmcvx.modelling.variables import Variables
from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.linalg import Array

_LINEAR = internals.MulExpression, internals.NegExpression, internals.Sum, *internals.REARRANGEMENTS


class Found(NamedTuple):
    """The best feasible answer, or None, and a proven bound on the objective as it is minimised."""

    x: Answer
    bound: float


def atoms(roots: list[Any]) -> Iterator[Any]:
    """Every atom below the roots that has a variable in it."""
    for root in roots:
        for node in root.args:
            if node.args and not node.is_constant():
                yield from atoms([node])
                yield node


def split(goal: Any) -> tuple[float, Any]:
    """An objective's constant term, and the rest."""
    constant, rest = _split(goal)
    return float(np.real(constant).item()), rest


def _split(node: Any) -> tuple[Array, Any]:
    """It looks through sums and stacks, and whatever is linear in its one varying argument."""
    varying = [k for k, part in enumerate(node.args) if not part.is_constant()]
    if adds := isinstance(node, internals.AddExpression):
        linear = bool(varying) and all(node.args[k].shape == node.shape for k in varying)
    elif isinstance(node, internals.DivExpression):
        linear = varying == [0]
    elif isinstance(node, internals.STACKS):
        linear = len(varying) == len(node.args)
    else:
        linear = isinstance(node, _LINEAR) and len(varying) == 1
    if not linear:
        return np.zeros(node.shape), node
    parts = [_split(x) if k in varying else (x.value, x) for k, x in enumerate(node.args)]
    constants, rests = map(list, zip(*parts, strict=True))
    if not (constant := evaluate(node, constants)).any():
        return constant, node
    return constant, reduce(add, (rests[k] for k in varying)) if adds else node.copy(rests)


class Convexifiable(Problem):
    """The objective is the user's own expression. A constant in it widens no tolerance."""

    name = "cvxpy"
    repairable = False
    _rests_on_cvxpy = True
    #: A convex problem with the same variables by name, which reads answers.
    convex: CvxpyProblem

    def __init__(self, program: cp.Problem, own_slips: Iterable[Slip] = ()) -> None:
        self.program, self.slips = folded(program), [*slips(program), *own_slips]
        self._altered, self._misread = reading(self.slips), misreading(program)
        self.sign = -1 if isinstance(program.objective, cp.Maximize) else 1
        #: The objective's constant term, as it is minimised.
        self.offset = self.sign * split(self.program.objective.expr)[0]
        self.originals = named(program.variables())
        self.variables = Variables(self.originals, self.originals)

    @cached_property
    def found(self) -> Found:
        with np.errstate(all="ignore"):
            return self._solve()

    @abstractmethod
    def _solve(self) -> Found: ...

    @property
    def data(self) -> dict[str, Any]:
        return {}

    @property
    def parts(self) -> dict[str, Part]:
        return self.variables.parts

    def left_in_variables(self) -> dict[str, Any]:
        return {name: v.value for name, v in self.originals.items() if v.value is not None}

    def at(self, x: Answer) -> Point:
        return Point(self.variables.values(self.named(x)))

    def objective(self, x: Any, /) -> float:
        with np.errstate(all="ignore"):
            goal = self.at(self.as_answer(x))(self.program.objective.expr)
        value = self.sign * float(np.real(goal).item())
        return value if np.isfinite(value) else np.inf

    def lower_bound(self, x: Answer, /) -> float:
        return self.found.bound

    def scale(self, optimum: float, /) -> float:
        return super().scale(self._at_best.size_of(optimum))

    @cached_property
    def _at_best(self) -> PlainMeasurement:
        return self._measured(self.found.x)

    def _measured(self, x: Answer | None) -> PlainMeasurement:
        """It knows the values that the objective may be counted from. None is the origin."""
        zeros = {v.id: np.zeros(v.shape) for v in self.originals.values()}
        statement = Statement(self.sign * self.program.objective.expr, self.offset, [])
        return PlainMeasurement(statement, zeros if x is None else dict(self.at(x).values))

    def _prepare(self) -> None:
        _ = self.found

    def _examine(self, answer: Any, tol: float) -> Examination:
        return ConvexifiedExamination(self, answer, tol)

    def to_cvxpy(self) -> cp.Problem:
        return self.program

    def cvxpy_size(self) -> float:
        return self.convex.cvxpy_size()

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        if self.found.x is not None:
            yield self.found.x, "conic solvers"


class ConvexifiedExamination(Examination):
    problem: Convexifiable

    def seems_to_fail(self) -> bool:
        problem, best = self.problem, self.problem.found.x
        if max(self.violations().values(), default=0.0) > self.tol:
            return True
        least = np.inf if best is None else problem.objective(best)
        return problem.objective(self.x) - least > self.tol * problem.scale(least)

    def witness(self) -> Answer | None:
        """An outage of 1e-6 breaks a reliability of 1 − 1e-7 by little, yet is far from it."""
        return self.problem.convex._examine(self.x, self.tol).witness()
