"""A quick view of a problem that is graded through CVXPY. It serves guesses, and proves nothing."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.kinds import for_grading
from mmcvx.modelling.measurement import FEASIBLE, PlainMeasurement, Statement
from mmcvx.modelling.routing import Router
from mmcvx.modelling.snapshot import Condition, named
from mmcvx.modelling.variables import Variables
from mmcvx.problems.base import Answer, Part, Problem, follows
from mmcvx.problems.linalg import TINY, Array

GAP, STEPS = 1e-8, 400  # for a fast route, before the conic solvers take over
# A guess that leaves a route this far off has an absurd weight. Past this many numbers, the conic
# solvers would spend the whole search's time on it.
HOPELESS, SMALL = 0.1, 1000


class Draft(Problem):
    """Evaluated on the user's expressions as they stand, and solved only if that is asked for.

    `posed` has the data. The parts in `omitted` are solved for anew, whatever an answer says.
    """

    _rests_on_cvxpy = True

    def __init__(
        self, program: cp.Problem, posed: Problem | None = None, omitted: Iterable[str] = ()
    ) -> None:
        self.program, self.posed = program, posed
        originals = named([variable for variable in program.variables() if variable.size])
        self.variables = Variables(originals, originals)
        self.omitted = set(omitted) | (set(originals) - set(posed.parts) if posed else set())
        self.sign = -1 if isinstance(program.objective, cp.Maximize) else 1
        declared = [constraint for variable in originals.values() for constraint in variable.domain]
        conditions = [Condition(c, "{}", c) for c in (*program.constraints, *declared)]
        goal = program.objective.expr
        self.statement = Statement(goal if self.sign > 0 else -goal, 0.0, conditions)

    @property
    def _posed(self) -> Problem:
        return self.posed or self

    @property
    def data(self) -> dict[str, Any]:
        return self.posed.data if self.posed else {}

    @property
    def _weights(self) -> list[str]:
        return self.posed._weights if self.posed else []

    def replace(self, **changes: Any) -> "Draft":
        if self.posed is None:
            raise ValueError("a cvxpy.Problem has no data to change")
        posed = self.posed.replace(**changes)
        return Draft(program_of(posed), posed, self.omitted)

    @property
    def parts(self) -> Mapping[str, Part]:
        return {k: part for k, part in self.variables.parts.items() if k not in self.omitted}

    @cached_property
    def _graded(self) -> Any:
        return for_grading(self.program, self.omitted, conic=True)

    def measured(self, x: Answer) -> PlainMeasurement:
        given = self.named(x)
        values = self.variables.values(self._graded.as_answer(given) if self.omitted else given)
        floors = {key: np.abs(value).max() for key, value in values.items()}
        return PlainMeasurement(self.statement, values, floors=floors)

    def objective(self, x: Any, /) -> float:
        return self.measured(self.as_answer(x)).objective

    def violations(self, x: Answer, /) -> dict[str, float]:
        measured = self.measured(x)
        found = {str(k): breach.amount for k, (_, breach) in enumerate(measured.breaches)}
        nearest = self.variables.answer(measured.values)
        for name, part in self.named(x).items():
            found[name] = np.abs(part - nearest[name]).max() / max(np.abs(part).max(), TINY)
        return found

    def is_beaten(self, x: Answer, others: Iterable[Answer], share: float) -> bool:
        """Whether one of these points is as feasible as x, and better by this share."""
        own = self.measured(x)
        level = own.objective - share * abs(own.objective)
        return any(
            other.objective < level and other.violation <= max(own.violation, FEASIBLE)
            for other in map(self.measured, others)
        )

    @cached_property
    def optimum(self) -> tuple[Answer, float]:
        """An optimal answer and its objective, or None and NaN."""
        router, gaps = Router(self.program), []
        for route in router.routes():
            found = router.certified(route, {"tol": GAP, "max_iter": STEPS}, warm=False)
            if found and found.gap <= 100 * GAP:
                x = self.as_answer(self.variables.answer(found.measured.values))
                return x, found.measured.objective
            gaps += [found.gap] if found else []
        if gaps and HOPELESS < min(gaps) < np.inf and self._graded.cvxpy_size() > SMALL:
            return None, np.nan
        for x, _ in self._graded.cvxpy_answers():
            return self.as_answer(self._graded.named(x)), self._graded.objective(x)
        return None, np.nan

    def lower_bound(self, x: Answer, /) -> float:
        return self.optimum[1]

    def progress(self, x: Answer, /) -> tuple[float, float]:
        value, least = self.objective(x), self.optimum[1]
        return value, abs(value - least) / self.scale(max(abs(least), 1e-9 * abs(value)))

    def explain(self, x: Answer, passes: Callable[[Answer], bool]) -> list[str]:
        return self.posed.explain(x, passes) if self.posed else []

    def row_penalty(self, x: Answer, /) -> tuple[Array, Array] | None:
        current = self.posed and follows(type(self.posed), "row_penalty", "objective")
        return self._posed.row_penalty(x) if current else None

    def to_cvxpy(self) -> cp.Problem:
        return self.program

    def cvxpy_size(self) -> float:
        return float(sum(constant.size for constant in self.program.constants()))


def program_of(problem: Problem) -> cp.Problem:
    return problem.to_cvxpy() if problem._program is None else problem._program
