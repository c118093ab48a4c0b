"""A quasiconvex problem. A level that no feasible point reaches is a bound on its optimum."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.convexifiable.base import (
    Convexifiable,
    ConvexifiedExamination,
    Found,
    atoms,
    split,
)
from mmcvx.modelling.convexifiable.levels import beyond, convexified
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.measurement import DUST, ERRORS, FEASIBLE, PlainMeasurement, Statement
from mmcvx.modelling.shortfall import shortfall
from mmcvx.modelling.snapshot import Condition
from mmcvx.modelling.witness import exact_neighbour
from mmcvx.modelling.wording import brief
from mmcvx.problems.base import Answer
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.problems.linalg import TINY, Array

CLOSED = 1e-7  # the relative distance between the best point and an empty level
STEADY = 1e-3  # of the objective: what a move as small as a forgiven violation may change
DEPTH = "depth of the level"
LEVELS = 80  # every other one halves that distance


class Quasiconvex(Convexifiable):
    certificate = "a level that no feasible point reaches, by a corrected dual point"

    def __init__(self, program: cp.Problem, auxiliary: Iterable[Any] = ()) -> None:
        super().__init__(program)
        if isinstance(auxiliary, str | cp.Expression) or list(auxiliary):
            raise InputError("auxiliary: an answer to a quasiconvex problem must give every part")
        self.goal = self.program.objective.expr
        for node in atoms([self.program.objective, *self.program.constraints]):
            _require_definite(node)
            _require_one_branch(node, self.program)
        beyond(self.goal, self.sign, self.sign)  # it refuses what has no level sets
        stated = [convexified(one) or [cp.Constant(0.0) <= 1] for one in self.program.constraints]
        # The first of each stays in its place, so that reports number them as the user does.
        firsts, rest = [one[0] for one in stated], [each for one in stated for each in one[1:]]
        domains = [each for one in (self.goal, *_sides(self.program)) for each in one.domain]
        # A domain that is not convex only narrows the problem, so a bound holds without it.
        self.domains = [Condition(c, "the domain {}", c) for c in domains if not c.is_dcp()]
        rest += [each for domain in domains if domain.is_dqcp() for each in convexified(domain)]
        self.constraints = firsts + rest
        # Every variable must be in it, in the same order, though only the objective may use one.
        self.nothing = sum(0 * cp.real(cp.sum(variable)) for variable in program.variables())
        self.convex = CvxpyProblem(cp.Problem(cp.Minimize(self.nothing), self.constraints))
        if len(self.convex.parts) > len(self.parts):
            raise InputError("problem: a constraint's level set needs variables of its own")

    def as_answer(self, x: Any) -> Answer:
        return self.convex.as_answer(x)

    def violations(self, x: Answer, /) -> dict[str, float]:
        """A ratio that is multiplied out holds at 0/0, so the user's own sides are compared too."""
        found, point = self.convex.violations(x), self.at(x)
        with np.errstate(all="ignore"):
            for k, constraint in enumerate(self.program.constraints):
                if not constraint.is_dcp() and (amount := _excess(constraint, point)) > 0:
                    found[f"constraint {k}: {brief(constraint)}"] = amount
            inside = PlainMeasurement(Statement(self.goal, 0.0, self.domains), dict(point.values))
            found |= {condition.name: breach.amount for condition, breach in inside.breaches}
            return found | self._unforgiven(x, STEADY)

    def _unforgiven(self, x: Answer, steady: float) -> dict[str, float]:
        """The violations with no entry taken for rounding, if entries that would pass for it
        change the objective by more than the share `steady`, as they do beside 0/0.
        """
        measured, variables = self.convex.measured(x), self.convex.model.variables

        def moved(shares: Callable[[Array], Any]) -> float:
            values = {k: v + shares(v) * measured.sizes[k] for k, v in measured.values.items()}
            return self.objective(variables.answer(values))

        # Unequal moves, since equal ones may leave a ratio as it is.
        value, rng = self.objective(x), np.random.default_rng(0)
        change = abs(moved(lambda v: FEASIBLE * rng.uniform(0.5, 1.5, v.shape)) - value)
        if change <= steady * max(abs(value), abs(moved(np.ones_like))):
            return {}
        floors = dict.fromkeys(measured.values, np.zeros(()))
        strict = PlainMeasurement(measured.statement, measured.values, 0.0, floors)
        return {condition.name: breach.amount for condition, breach in strict.breaches}

    def repair(self, x: Answer, /) -> Answer:
        return self.convex.repair(x)

    def _solve(self) -> Found:
        """Each round aims just below the best point, and then halfway to the bound.

        The first is a step of Dinkelbach's method, which usually ends it within a few rounds.
        """
        start = self.convex.solution.reference
        if start is None:
            return Found(None, -np.inf)
        best = self.as_answer(self.convex.model.variables.answer(start.measured.values))
        floors = (0.0, self.goal), (self.offset, split(self.goal)[1])
        low = max((c for c, rest in floors if (self.sign * rest).is_nonneg()), default=-np.inf)
        high, stuck = self._value(best), 0
        for turn in range(LEVELS):
            size = self._measured(best).size_of(high)
            size = size if TINY < size < np.inf else 1.0
            if high - low <= CLOSED * size or stuck > 3:
                break
            if high == np.inf:
                level = max(low, 0) * 1e3 + 1
            elif turn % 2 and turn > 6:
                level = (low + high) / 2 if low > -np.inf else high - 2.0 ** (turn - 7) * size
            else:
                level = high - 0.9 * CLOSED * size * 4**stuck
            x, empty = self._reach(level, best)
            value = np.inf if x is None else self._value(x)
            stuck = 0 if empty or value < high - CLOSED * size / 2 else stuck + 1
            low = max(low, level) if empty else low
            best, high = (x, value) if value < high else (best, high)
        return Found(self._exact(best), low if self._holds_its_level(best, high) else -np.inf)

    def _exact(self, x: Answer) -> Answer:
        """If possible without a solver's residual, which is a lead near an optimum of zero."""
        measured = self.convex.measured(x)
        if measured.violation and (near := exact_neighbour(self.convex.solution, measured, ERRORS)):
            moved = self.as_answer(self.convex.model.variables.answer(near.values))
            return moved if self._value(moved) < np.inf else x
        return x

    def _value(self, x: Answer) -> float:
        """A point that others are graded by may owe far less to its violations than an answer."""
        amounts = *self.violations(x).values(), *self._unforgiven(x, CLOSED).values()
        feasible = max(amounts, default=0.0) <= 10 * FEASIBLE
        return self.objective(x) if feasible else np.inf

    def _examine(self, answer: Any, tol: float) -> Examination:
        return _Examination(self, answer, tol)

    def depth(self, level: float, near: Answer) -> CvxpyProblem:
        """Minimise s, where a level set's inequalities are widened by s times their size at `near`.

        An answer leaves out the variables that only the level set has.
        """
        s, point = cp.Variable(name=DEPTH), self.at(near)
        widened = [_widened(c, s, point) for c in beyond(self.goal, self.sign * level, self.sign)]
        search = cp.Problem(cp.Minimize(self.nothing + s), [*self.constraints, *widened, s >= -1])
        own = {variable.id for variable in self.originals.values()}
        return CvxpyProblem(search, [v for v in search.variables() if v.id not in own])

    def _reach(self, level: float, near: Answer) -> tuple[Answer, bool]:
        """The point that is deepest in a level set, or nearest to it, and whether it is empty."""
        problem = self.depth(level, near)
        try:
            solution = problem.solution
        except NoOptimumError:
            return None, True
        if (found := solution.reference) is None:
            return None, False
        if found.measured.objective > 0:
            solution.pursue(lambda: solution.bound > 0)
        parts = problem.model.variables.answer(found.measured.values)
        # A solver leaves dust where a variable is at zero.
        cleaned = {
            name: parts[name] * (np.abs(parts[name]) > FEASIBLE * np.abs(part).max())
            for name, part in self.named(near).items()
        }
        points = {name: parts[name] for name in self.parts}, cleaned
        return min(map(self.as_answer, points), key=self._value), solution.bound > 0

    def _holds_its_level(self, x: Answer, value: float) -> bool:
        """A level set that is written too small would prove too much, and would not hold x."""
        if not np.isfinite(value):
            return False
        level = beyond(self.goal, self.sign * (value + CLOSED * abs(value)), self.sign)
        own = {variable.id for variable in self.originals.values()}
        level = [c for c in level if all(variable.id in own for variable in c.variables())]
        problem = CvxpyProblem(cp.Problem(cp.Minimize(self.nothing), level))
        with suppress(NoOptimumError):  # as when exp(−SNR) underflows to a level of zero
            return max(problem.violations(x).values(), default=0.0) <= 100 * FEASIBLE
        return False


class _Examination(ConvexifiedExamination):
    problem: Quasiconvex

    def witness(self) -> Answer | None:
        """The constraints alone put no price on a helper, so the answer's own level is added."""
        problem, tol = self.problem, self.tol
        value = problem.objective(self.x)
        if problem.convex.measured(self.x).violation > EXACT and np.isfinite(value):
            level = problem.depth(value + tol * problem.scale(value), self.x)
            measured = level.measured(level.as_answer(problem.named(self.x) | {DEPTH: 0.0}))
            if shortfall(level.solution, measured, tol, tol):
                self.stranded = "its violations are small, but its objective depends on them"
                return None
        return super().witness()

    def is_beaten_by(self, best: Answer) -> bool:
        """Not if it owes its lead to rounding, or to noise that breaks a constraint."""
        problem, theirs = self.problem, self.problem.convex.measured(best)
        ours = problem._measured(self.x)
        bought = 2 * ours.rounding + ours.removable(max(theirs.violation, DUST))
        if problem.objective(self.x) - problem.objective(best) <= bought:
            return False
        values = {k: x * (np.abs(x) > FEASIBLE * theirs.sizes[k]) for k, x in theirs.values.items()}
        cleaned = problem.objective(problem.convex.model.variables.answer(values))
        halfway = (problem.objective(self.x) + problem.objective(best)) / 2
        return not (theirs.violation and halfway < cleaned < np.inf)


def _require_definite(node: Any) -> None:
    """CVXPY takes any tiny matrix for semidefinite, and its signs and level sets rest on that."""
    if isinstance(node, cp.QuadForm) and node.args[0].is_affine():
        CvxpyProblem(cp.Problem(cp.Minimize(node) if node.is_convex() else cp.Maximize(node)))


def _require_one_branch(node: Any, program: cp.Problem) -> None:
    """CVXPY takes 1/x for a falling function even where x can change its sign."""
    y = node.args[-1]
    if not isinstance(node, internals.DivExpression) or y.is_constant():
        return
    if y.is_nonneg() or y.is_nonpos():
        return
    limits = [constraint for constraint in program.constraints if constraint.is_dcp()]
    with suppress(InputError, NoOptimumError):
        entries = (cp.Problem(cp.Minimize(entry), limits) for entry in cp.vec(y, order="F"))
        if all(CvxpyProblem(least).solution.bound >= 0 for least in entries):
            return
    raise InputError(
        f"problem: expected a denominator of one sign in {brief(node)}; "
        "declare its variables nonneg=True"
    )


def _sides(program: cp.Problem) -> list[Any]:
    return [side for c in program.constraints if not c.is_dcp() for side in c.args]


def _excess(constraint: Any, point: Point) -> float:
    left, right = (np.real(point(side)) for side in constraint.args)
    level = np.abs(right if constraint.args[1].is_constant() else left)
    excess = np.where(level > 0, (left - right) / level, 0 * (left - right))
    return float(np.nan_to_num(np.where(left <= right, 0, excess), nan=1.0, posinf=1.0).max())


def _widened(constraint: Any, s: cp.Variable, point: Point) -> Any:
    sizes: Any = np.ones(1)
    with suppress(KeyError):  # it has variables of its own
        sizes = sum(np.abs(point(side)) for side in constraint.args)
    known = np.isfinite(sizes) & (sizes > 0)
    sizes = np.where(known, sizes, np.max(sizes, where=known, initial=0) or 1.0)
    if isinstance(constraint, cp.constraints.Inequality):
        return constraint.args[0] <= constraint.args[1] + s * sizes
    if isinstance(constraint, cp.constraints.PSD):
        return constraint.args[0] + s * sizes.max() * np.eye(constraint.shape[0]) >> 0
    return constraint
