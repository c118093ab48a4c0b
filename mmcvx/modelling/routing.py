"""A user's problem through our own solvers: the first route that fits, and a test of its answer."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

from mmcvx.modelling.feasibility import EXACT, ROUNDING
from mmcvx.modelling.measurement import FEASIBLE, PlainMeasurement, Statement
from mmcvx.modelling.misreading import misreading
from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reader, Reading
from mmcvx.modelling.routes.atomic_norm import AtomicNormRoute
from mmcvx.modelling.routes.composite import CompositeRoute
from mmcvx.modelling.routes.route import Route, continued
from mmcvx.modelling.routes.row_sparse import RowSparseRoute
from mmcvx.modelling.routes.semidefinite import TraceRoute, UnitDiagonalRoute
from mmcvx.modelling.routes.simplex import SimplexRoute
from mmcvx.modelling.snapshot import Condition
from mmcvx.problems.errors import ConvergenceWarning, InputError, warn
from mmcvx.problems.families.paired import STRICTER
from mmcvx.problems.linalg import Array
from mmcvx.solvers.result import Result

ROUTES: list[type[Route]] = [
    RowSparseRoute,
    SimplexRoute,
    UnitDiagonalRoute,
    AtomicNormRoute,
    TraceRoute,
    CompositeRoute,
]
CLOSE = 1e-8  # the gap of a solution that others are graded by
PROGRESS = 0.8  # of a violation: the most that one repair may leave


class Certified(NamedTuple):
    """A solver's result, its point on the user's expressions, and a bound on their optimum."""

    result: Result
    measured: PlainMeasurement
    bound: float
    gap: float


class Router:
    """What is kept between solves of a problem: its reading, routes and last answers."""

    def __init__(self, program: cp.Problem) -> None:
        self.reader = Reader(program)
        #: Why the latest solve left the fast routes.
        self.reason: Any = ""
        self._routes: dict[type[Route], tuple[Reading, Route]] = {}
        self._answers: dict[str, Any] = {}

    def routes(self, name: str | None = None) -> Iterator[Route]:
        """Each route that fits, or only the one named."""
        self.reason = ""
        try:
            reading = self.reader.read()
        except Unfit as unfit:
            self.reason = str(unfit)
            return
        for kind in (kind for kind in ROUTES if name in (None, kind.name)):
            known, route = self._routes.get(kind, (None, None))
            try:
                if route is None or known is not reading:
                    with np.errstate(all="ignore"):
                        route = kind(reading, route)
                    self._routes[kind] = reading, route
            except Unfit as unfit:
                self.reason = self.reason or str(unfit)
            except (InputError, np.linalg.LinAlgError):  # data that the built-in problem refuses
                pass
            else:
                yield route

    def closed(self) -> tuple[Route, Certified] | None:
        """The first route that certifies its answer."""
        for route in self.routes():
            budget = {"max_iter": route.patience} if route.patience else {}
            found = self.certified(route, {"tol": CLOSE} | budget, warm=True)
            if found and found.gap <= 10 * CLOSE:
                return route, found
        return None

    def certified(self, route: Route, options: dict[str, Any], warm: bool) -> Certified | None:
        """The route's answer, solved more closely if its own scale is looser than the user's."""
        options, tol, found = dict(options), options["tol"], None
        if warm and "x0" not in options and (last := self._answers.get(route.name)):
            options["x0"] = route.resumed(*last)
        for _ in range(2):
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore", ConvergenceWarning)
                    found = self._tested(route, route.solve(**options), tol, found)
            except (Unfit, np.linalg.LinAlgError) as error:
                self.reason = f"the {route.name} route failed: {error}"
                return found
            if found.gap <= tol or not (found.result.converged and found.result.gap):
                break
            closer = found.result.gap * tol / min(found.gap, 1e3 * tol) / 3
            options |= {"x0": found.result.x, "tol": closer}
            if "max_iter" in options:
                options["max_iter"] -= found.result.iterations
        if found and found.gap < np.inf:
            self._answers[route.name] = route, found.result.x
        return found

    def _tested(
        self, route: Route, result: Result, tol: float, before: Certified | None
    ) -> Certified:
        reading = self.reader.read()
        if np.isnan(result.gap):
            raise Unfit(result.status.message)
        parts = route.parts(result.x)
        if before is None:
            reading.confirm(parts)
        else:
            result = continued(before.result, result)
        conditions = [Condition(constraint, "{}", constraint) for constraint in reading.constraints]
        statement = Statement(reading.goal, reading.constant, conditions)
        measured = PlainMeasurement(statement, reading.values(parts))
        bound = max(route.bound(result), reading.floor)
        violation, price = route.shortfall(result)
        feasible = max(measured.violation, violation) <= max(FEASIBLE, tol / STRICTER)
        gap = (
            max(measured.gap(bound + side * price, tol) for side in (-1, 1)) if feasible else np.inf
        )
        if gap <= 10 * tol and not _is_exact(measured):
            # Under rows that nearly agree, a tiny violation buys far more than its price.
            exact = _repaired(route, reading, parts, measured)
            gap = max(gap, exact.gap(bound, tol)) if exact else np.inf
        return Certified(result, measured, bound, gap)


def _is_exact(measured: PlainMeasurement) -> bool:
    """The rounding of a least eigenvalue grows with the order of its matrix."""
    return all(
        breach.amount <= max(EXACT, ROUNDING * _order(condition.constraint))
        for condition, breach in measured.breaches
    )


def _order(constraint: Any) -> int:
    return constraint.shape[-1] if isinstance(constraint, cp.constraints.PSD) else 1


def _repaired(
    route: Route, reading: Reading, parts: list[Array], measured: PlainMeasurement
) -> PlainMeasurement | None:
    """A point that is feasible to rounding, if the route's repairs keep closing in on one."""
    while not _is_exact(measured):
        before, parts = measured.violation, route.repaired(parts)
        measured = PlainMeasurement(measured.statement, reading.values(parts))
        if not measured.violation <= PROGRESS * before:
            return None
    return measured


_ROUTERS: WeakKeyDictionary[cp.Problem, Router] = WeakKeyDictionary()


def router_of(program: cp.Problem) -> Router:
    if program not in _ROUTERS:
        if cause := misreading(program):
            warn(cause, UserWarning)
        _ROUTERS[program] = Router(program)
    return _ROUTERS[program]
