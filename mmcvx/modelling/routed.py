"""A user's problem that is large for a conic solver, graded by the certificate of a fast route."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mmcvx.modelling.bands import outside_a_band
from mmcvx.modelling.conic.cones import LARGEST_FRAMED
from mmcvx.modelling.conic.sizes import ROUNDED
from mmcvx.modelling.cvxpy_problem import CvxpyProblem
from mmcvx.modelling.exactness import Exactness
from mmcvx.modelling.helpers import suspects
from mmcvx.modelling.measurement import FEASIBLE, PlainMeasurement
from mmcvx.modelling.nearness import is_near
from mmcvx.modelling.overshoot import overshoot
from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import Route
from mmcvx.modelling.routing import Certified
from mmcvx.modelling.shortfall import inside_its_cones
from mmcvx.modelling.variables import Values
from mmcvx.problems.base import NO_SOLVER, Answer, Problem
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.limits import limit
from mmcvx.problems.terms.norms import Nuclear
from mmcvx.problems.terms.sets import Semidefinite
from mmcvx.problems.terms.steps import Product

SMALL = 1000  # a problem with fewer numbers is not even read
LARGE = 2e5  # non-zeros in the conic form, from which a fast route is tried first


def conic_size(reading: Reading) -> float:
    """About how many non-zeros the conic form has, or a step on its largest matrix takes."""
    size = 0.0
    for function, x in reading.written:
        steps = (step for piece in x.pieces for step in piece.steps if isinstance(step, Product))
        size += sum(step.M.size * step.repeats for step in steps) * (1 if x.real else 4)
        norm = getattr(function, "norm", function)
        if isinstance(norm, Semidefinite | Nuclear):
            order = (sum(x.shape) if isinstance(norm, Nuclear) else x.shape[0]) * (
                1 if x.real else 2
            )
            size += LARGE * (order / LARGEST_FRAMED) ** 3
    return size


def routed_if_large(conic: CvxpyProblem) -> CvxpyProblem:
    """The problem with a fast route's certificate, if it is large and one closes the gap."""
    most = limit("MMCVX_MAX_CVXPY_SIZE")
    if conic.model.size < min(SMALL, most):
        return conic
    try:
        size = max(conic_size(reading := conic.router.reader.read()), conic.model.size)
    except Unfit:
        return conic
    if size <= min(LARGE, most) or (found := conic.router.closed()) is None:
        return conic
    sized = all(x.any() for x in found[1].measured.values.values()) or not reading.constraints
    return RoutedProblem(conic, *found, size <= most) if sized or size > most else conic


class RoutedProblem(CvxpyProblem):
    """Every entry of a variable is as large as the largest in the route's own solution."""

    def __init__(self, conic: CvxpyProblem, route: Route, found: Certified, fits: bool) -> None:
        vars(self).update(vars(conic) | {"_measured": {}})
        self.route, self.found, self._fallback = route, found, conic if fits else None
        self.certificate = f"the certificate of the {route.name} route, in NumPy"

    def at(self, values: Values) -> PlainMeasurement:
        best = self.found.measured
        statement = best.statement._replace(conditions=self.model.snapshot.conditions)
        floors = {key: np.abs(x).max() for key, x in best.values.items()}
        return PlainMeasurement(statement, values, floors=floors)

    def _measure(self, values: Values) -> PlainMeasurement:
        measured = self.at(values)
        if measured.violation <= FEASIBLE:
            return measured
        # Entries far below the largest may be no rounding, and hold in their own units.
        own = PlainMeasurement(
            measured.statement, values, floors={k: 0 * x.real for k, x in values.items()}
        )
        return min(measured, own, key=lambda each: each.violation)

    def lower_bound(self, x: Answer, /) -> float:
        return self.found.bound

    def scale(self, optimum: float, /) -> float:
        return self.found.measured.scale(optimum, self.found.bound, 0.0)

    def _prepare(self) -> None:
        pass

    def _examine(self, answer: Any, tol: float) -> Examination:
        return _Examination(self, answer, tol)

    def _second_opinion(self) -> Problem | None:
        return self._fallback

    def cvxpy_size(self) -> float:
        return 0.0

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        source = f"{NO_SOLVER} of CVXPY's, but from that route"
        yield self.model.variables.answer(self.found.measured.values), source

    def _rough_answer(self) -> tuple[Answer, str] | None:
        return next(self.cvxpy_answers())


class _Examination(Examination):
    problem: RoutedProblem

    @cached_property
    def _measured(self) -> PlainMeasurement:
        return self.problem.measured(self.x)

    def sides(self, constraint: str) -> str:
        return self._measured.sides(constraint)

    def seems_to_fail(self) -> bool:
        best = self.problem.found.measured.objective
        return self._measured.objective - best > self.tol * self.scale(best)

    def witness(self) -> Answer | None:
        answer = self._measured
        missed = overshoot(answer, self.tol, None) or outside_a_band(answer, self.tol)
        if missed := missed or self._overshoot_inside():
            self.stranded = missed
            return None
        for helper, _ in suspects(answer, self.tol, answer.sizes):
            self.stranded = f"{helper.name()} differs from what the other variables make it"
            return None
        for values in self._nearby() if answer.violation <= self.tol else ():
            near = is_near(answer, values, self.tol)
            if near and Exactness(self.problem.at(values), self.tol).holds:
                return self.problem.model.variables.answer(values)
        return None

    def _overshoot_inside(self) -> str:
        values = self._measured.values
        inside = inside_its_cones(self._measured, values)
        moved = any(inside[key] is not x for key, x in values.items())
        return overshoot(self.problem.at(inside), self.tol, None) if moved else ""

    def _nearby(self) -> Iterator[Values]:
        problem, reading, answer = self.problem, self.problem.router.reader.read(), self._measured
        yield answer.values
        cleaned = {
            k: x * (np.abs(x) > FEASIBLE * answer.sizes[k]) for k, x in answer.values.items()
        }
        for values in answer.values, cleaned, problem.found.measured.values:
            parts = problem.route.repaired([values[v.id] for v in reading.variables])
            for share in 0, 1e-4, -1e-4, 0.01, -0.01, 0.1, -0.1, 0.5, -0.5:
                yield reading.values([part * (1 + share * self.tol) for part in parts])

    def negligible(self, best: Answer, objective: float) -> float:
        return self.problem.found.measured.removable(ROUNDED, own=True)

    def is_near(self, optimum: float, bound: float) -> bool:
        best = self.problem.found.measured
        return best.is_near(optimum, bound, self.tol, best.objective)
