"""`solve` for a `cvxpy.Problem`: its options, and its result in the user's own terms."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.routes import conic
from mmcvx.modelling.routes.route import Route
from mmcvx.modelling.routing import ROUTES, Certified, router_of
from mmcvx.modelling.snapshot import named
from mmcvx.modelling.variables import Values, Variables
from mmcvx.problems import validate
from mmcvx.problems.base import Answer
from mmcvx.problems.display import progress_bar
from mmcvx.problems.errors import InputError, NoOptimumError, warn
from mmcvx.problems.threads import one_pool
from mmcvx.solvers.driver import require_options
from mmcvx.solvers.result import Record, Result, Status

AIM, ENOUGH = 1e-7, 1e-6  # without a `tol`: the gap that is asked for, and the one that must do
NAMES = [*(kind.name for kind in ROUTES), "conic"]


class Run:
    """One solve. It holds the `values` of the variables, by id, and the `result`."""

    def __init__(self, program: cp.Problem, method: str | None, options: dict[str, Any]) -> None:
        self.warm = options.pop("warm_start", True)
        require_options(options)
        if method not in (None, *NAMES):
            raise InputError(
                f"method: expected one of {', '.join(NAMES)} for a cvxpy.Problem, got {method!r}"
            )
        self.enough = validate.positive("tol", options.get("tol", ENOUGH), or_zero=True)
        validate.integer("max_iter", options.get("max_iter", 0), least=0)
        self.options: dict[str, Any] = options | {"tol": self.enough if "tol" in options else AIM}
        self.program, self.router = program, router_of(program)
        with one_pool():
            self.values, self.result = self._best(method)
        if not self.result.converged and not self._was_cut_short(self.result):
            message = f"the {self.result.method} route ended at a gap of {self.result.gap:.1e}"
            warn(f"{message}, so its answer is not certified")

    def _was_cut_short(self, result: Result) -> bool:
        """A caller who sets a budget or stops the run expects an unfinished answer."""
        budget = result.status is Status.MAX_ITER and "max_iter" in self.options
        return budget or result.status is Status.STOPPED

    def _best(self, method: str | None) -> tuple[Values, Result]:
        router, tried = self.router, []
        for route in () if method == "conic" else router.routes(method):
            options = self._options_for(route)
            if route.patience and not method:
                options.setdefault("max_iter", route.patience)
            if found := router.certified(route, options, self.warm):
                tried.append((found.measured.values, self._result(route, found)))
                if tried[-1][1].converged or method or self._was_cut_short(found.result):
                    return tried[-1]
                router.reason = f"the {route.name} route stalled at a gap of {found.gap:.1e}"
        if method not in (None, "conic"):
            raise InputError(
                f"method: the {method} route does not fit{router.reason and ': '}{router.reason}"
            )
        # The conic solvers do not report their iterations, so only their turn can be shown.
        bar = progress_bar("conic, with Clarabel and SCS", "solves", 1)
        try:
            with bar if self.options.get("progress") else nullcontext():
                values, record = conic.solved(self.program, self.options["tol"])
        except (InputError, cp.SolverError):
            if not tried:
                raise
        else:
            for variable in self.program.variables():  # a power of −1e-12 W has no decibels
                if variable.size and variable.is_nonneg():
                    values[variable.id] = np.maximum(values[variable.id], 0)
            status = Status.CONVERGED if record.gap <= self.enough else Status.STALLED
            reason = "it was asked for" if method else router.reason or "no faster route fits"
            result = Result(
                self._answer(values),
                record.objective,
                record.gap,
                status,
                record.iteration,
                (record,),
                "conic",
                reason,
            )
            tried.insert(0, (values, result))
        return min(tried, key=lambda pair: pair[1].gap)

    def _variables(self) -> Variables:
        originals = named([variable for variable in self.program.variables() if variable.size])
        return Variables(originals, originals)

    def _answer(self, values: Values) -> Answer:
        variables = self._variables()
        answer = {name: np.array(value) for name, value in variables.answer(values).items()}
        return answer if len(answer) > 1 else answer.popitem()[1]

    def _record(self, route: Route, record: Record) -> Record:
        objective = self.router.reader.sign * (route.factor * record.objective + route.shift)
        return record._replace(objective=objective)

    def _options_for(self, route: Route) -> dict[str, Any]:
        options, reading = dict(self.options), self.router.reader.read()
        if (x0 := options.pop("x0", None)) is not None:
            values = self._given(x0)
            options["x0"] = route.start([values[variable.id] for variable in reading.variables])
        if callback := options.get("callback"):
            options["callback"] = lambda x, record: callback(
                self._answer(reading.values(route.parts(x))), self._record(route, record)
            )
        return options

    def _given(self, x0: Any) -> Values:
        variables = self._variables()
        given = x0 if isinstance(x0, Mapping) else dict.fromkeys(list(variables.parts)[:1], x0)
        given = {variables.name(key): value for key, value in given.items()}
        if missing := set(variables.parts) - set(given):
            raise InputError(f"x0: expected a part named {min(missing)}")
        return variables.values(
            {
                name: validate.shaped(
                    name, validate.numbers(name, given[name], real=real, ranged=False), shape
                )
                for name, (shape, real) in variables.parts.items()
            }
        )

    def _result(self, route: Route, found: Certified) -> Result:
        status = found.result.status if self._was_cut_short(found.result) else Status.STALLED
        return replace(
            found.result,
            x=self._answer(found.measured.values),
            objective=self.router.reader.sign * found.measured.objective,
            gap=found.gap,
            status=Status.CONVERGED if found.gap <= self.enough else status,
            history=tuple(self._record(route, record) for record in found.result.history),
            method=route.name,
        )


def solve_in_place(
    program: cp.Problem, solver: Any = None, verbose: bool = False, **options: Any
) -> float:
    """`program.solve(method="mmcvx")`. A script's `solver` is ignored."""
    try:
        run = Run(program, None, options)
    except NoOptimumError as error:
        internals.publish(program, cp.INFEASIBLE if "infeasible" in str(error) else cp.UNBOUNDED)
    else:
        status = cp.OPTIMAL if run.result.converged else cp.OPTIMAL_INACCURATE
        values = {
            v.id: np.array(run.values.get(v.id, np.zeros(v.shape))) for v in program.variables()
        }
        internals.publish(program, status, values)
        if verbose:
            print(run.result)
    return program.value
