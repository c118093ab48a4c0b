"""A geometric program, which is convex in the logarithms of its variables."""

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense
from mmcvx.modelling.convexifiable.base import (
    Convexifiable,
    ConvexifiedExamination,
    Found,
    atoms,
    split,
)
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.evaluation import Point, evaluate
from mmcvx.modelling.misses import debt
from mmcvx.modelling.slips import Slip
from mmcvx.modelling.witness import witness
from mmcvx.modelling.wording import brief
from mmcvx.modelling.worth import wasted
from mmcvx.problems.base import Answer
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.problems.linalg import TINY

AGREEMENT = 1e-5
CLOSED = 2e-8  # a gap in the objective's logarithm, which is a relative one in the objective


def has_logarithm(program: cp.Problem) -> bool:
    """In its objective. A geometric program needs it positive, so leaves out an SINR below 0 dB."""
    return any(type(node) is cp.log for node in atoms([program.objective]))


def has_log1p(program: cp.Problem) -> bool:
    """CVXPY's rules admit it, and then apply it to the logarithm of its argument."""
    return any(isinstance(x, cp.log1p) for x in atoms([program.objective, *program.constraints]))


class Geometric(Convexifiable):
    """Every side of a constraint is positive, so their ratio measures it in any units."""

    certificate = "the corrected dual point of the same problem in logarithms"

    def __init__(self, program: cp.Problem, auxiliary: Iterable[Any] = ()) -> None:
        super().__init__(program, _of_logarithms(program))
        if has_log1p(program):
            raise InputError(
                "problem: CVXPY rewrites log1p wrongly in a geometric program; write log1p(s) >= r "
                "as s >= np.expm1(r)"
            )
        goal = type(self.program.objective)(split(self.program.objective.expr)[1])
        posed = cp.Problem(goal, self.program.constraints)
        _confirm(convex := internals.in_logarithms(posed))
        logarithmic, logarithms, _ = convex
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
            x = self.variables.by_name(x)
        elif isinstance(x, tuple) and len(x) == len(self.parts) > 1:
            x = dict(zip(self.parts, x, strict=True))
        answer = self.convex.given(x)
        if set(self.parts) - set(answer):
            answer = self.from_convex(self.convex.as_answer(self.as_convex(answer))) | answer
        return answer if len(answer) > 1 else answer.popitem()[1]

    def as_convex(self, x: Answer) -> dict[str, Any]:
        parts = x if isinstance(x, Mapping) else self.named(x)
        return {name: np.log(np.maximum(part, TINY)) for name, part in parts.items()}

    def from_convex(self, x: Answer) -> dict[str, Any]:
        return {name: np.exp(self.convex.named(x)[name]) for name in self.parts}

    def violations(self, x: Answer, /) -> dict[str, float]:
        point, found = self.at(x), {}
        for name, part in self.named(x).items():
            nearest = point(self.originals[name])
            found[f"{name} is of its declared kind"] = float(np.abs(part / nearest - 1).max())
            if not (part > 0).all():
                return {f"{name} is positive": 1.0}
        for node in atoms([self.program.objective, *self.program.constraints]):
            if not np.all(point(node) > 0):  # it has left its domain
                return {f"{brief(node)} is positive": 1.0}
        for k, constraint in enumerate(self.program.constraints):
            left, right = map(point, constraint.args)
            excess = left / right - 1
            equal = isinstance(constraint, cp.constraints.Equality)
            found[f"constraint {k}: {brief(constraint)}"] = _worst(abs(excess) if equal else excess)
        for name, variable in self.originals.items():
            if bounds := variable.attributes["bounds"]:
                least, most = (point(cp.Expression.cast(bound)) for bound in bounds)
                value = point(variable)
                found[f"the bounds of {name}"] = _worst(np.maximum(least / value, value / most) - 1)
        return found

    def _examine(self, answer: Any, tol: float) -> Examination:
        return _Examination(self, answer, tol)

    def _solve(self) -> Found:
        try:
            solution = self.convex.solution
        except NoOptimumError as error:
            if "infeasible" in str(error) and has_logarithm(self.program):
                raise InputError(
                    "problem: a geometric program needs each logarithm to be positive, and no "
                    "feasible point makes it so; take the logarithm out of the objective"
                ) from None
            if self.sign < 0 or "unbounded" not in str(error):
                raise
            raise NoOptimumError(f"{error} in logarithms: its objective tends to zero") from None

        def closed() -> bool:
            return bool(
                solution.best and solution.best.measured.objective - solution.bound < CLOSED
            )

        solution.pursue(closed)
        bound = self.sign * float(np.exp(self.sign * solution.bound)) + self.offset
        if (best := solution.reference) is None:
            return Found(None, bound)
        logarithms = self.convex.model.variables.answer(best.measured.values)
        parts = self.from_convex(logarithms)
        if not all(np.isfinite(part).all() for part in parts.values()):  # it is not attained
            return Found(None, bound)
        x = self.as_answer(parts)
        # The two objectives must agree, or the convex problem is not this one.
        ratio = abs(self.objective(x) - self.offset) / np.exp(self.sign * best.measured.objective)
        return Found(x, bound if abs(ratio - 1) <= AGREEMENT else -np.inf)


class _Examination(ConvexifiedExamination):
    problem: Geometric

    def __init__(self, problem: Geometric, answer: Any, tol: float) -> None:
        super().__init__(problem, answer, tol)
        point, program = problem.at(self.x), problem.program
        for node in atoms([program.objective, *program.constraints]):
            if isinstance(node, cp.Prod | internals.Power | cp.multiply | cp.gmatmul) and (
                all(map(_is_positive, map(point, node.args))) and not _is_positive(point(node))
            ):
                raise InputError(
                    f"problem: {brief(node)} is past the range of double precision; change units"
                )

    def witness(self) -> Answer | None:
        """Every logarithm has the size one, so that each entry moves relative to itself."""
        problem, convex = self.problem, self.problem.convex
        answer = convex.measured(convex.as_answer(problem.as_convex(self.x)))
        sizes = {key: np.ones(x.shape) for key, x in answer.values.items()}
        if debt(convex.solution, answer) > 2 * self.tol:
            return None
        if lost := wasted(convex.solution, answer, self.tol, logarithms=True):
            self.stranded = lost
            return None
        moved = witness(convex.solution, answer, self.tol, answer.objective + self.tol, sizes)
        return moved and problem.from_convex(convex.model.variables.answer(moved.values))

    def is_beaten_by(self, best: Answer) -> bool:
        """Under a flat constraint, a solver's residual can buy a lead."""
        problem, found = self.problem, self.problem.convex.solution.reference
        theirs = problem.objective(best)
        bought = 10 * found.price * abs(theirs - problem.offset) if found else 0.0
        return problem.objective(self.x) - theirs > bought


def _of_logarithms(program: cp.Problem) -> list[Slip]:
    """A negative logarithm could help under a fraction, in a power, or beside another one."""
    for node in atoms([program.objective, *program.constraints]):
        signed = [bool({cp.log, cp.entr} & set(part.atoms())) for part in node.args]
        alone = isinstance(node, internals.Power | internals.DivExpression | cp.Prod) and signed[-1]
        if alone or (isinstance(node, internals.MulExpression) and all(signed)):
            meaning = f"with each logarithm in {brief(node)} positive"
            return [Slip(f"a geometric program is solved only {meaning}", meaning)]
    return []


def _confirm(convex: internals.InLogarithms) -> None:
    """Hold each atom in logarithms to its value at random points, since CVXPY's can differ."""
    rng, variables = np.random.default_rng(0), convex.program.variables()
    points = [
        Point({v.id: side * rng.uniform(1, 2, v.shape) for v in variables}) for side in (-1, 1)
    ]
    for atom, arguments, logarithm in convex.steps:
        with np.errstate(all="ignore"):
            if not all(_agrees(atom, arguments, logarithm, point) for point in points):
                raise InputError(
                    f"problem: CVXPY rewrites {brief(atom)} wrongly in a geometric program, in "
                    "which no entry may be zero; write it entry by entry, as with cp.multiply"
                )


def _agrees(atom: Any, arguments: list[Any], logarithm: Any, point: Point) -> bool:
    """In every entry whose arguments are inside their domains, and that either form can hold."""
    *given, found = (np.exp(dense(point(each))) for each in (*arguments, logarithm))
    expected = evaluate(atom, [np.where(_in_range(x), x, np.nan) for x in given]).ravel()
    if found.size != expected.size:
        return False
    told = ~np.isnan(expected) & (_in_range(expected) | _in_range(found.ravel()))
    return np.allclose(found.ravel()[told], expected[told], AGREEMENT, 0)


def _in_range(value: Any) -> Any:
    return (value > 1e-290) & (value < 1e290)


def _is_positive(value: Any) -> bool:
    return bool(((dense(value) > 0) & (dense(value) < np.inf)).all())


def _worst(excess: Any) -> float:
    return max(float(np.nan_to_num(excess, nan=np.inf).max()), 0.0)
