"""A lower bound for any DCP problem, from a conic solver's dual point.

For y in the dual cone and any w, −½wᵀPw − b·y + r·x bounds the objective at every feasible x, with
r = Pw + c + Aᵀy. We compute r ourselves, charge for it, and give no bound unless it is negligible,
so the bound does not rest on the solver's status.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solution import Solution

from mmcvx.modelling.equilibration import Form, equilibrate
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.forms.conic import CLARABEL_LARGEST_CONE, settings, tolerating_failure
from mmcvx.problems.linalg import Array

RESIDUAL = 1e-7  # the largest relative residual at which a dual point or a ray still counts


class ConicAnswer(NamedTuple):
    values: dict[int, Any]  # by variable id
    units: dict[int, Any]  # the size that the data suggests for each entry
    bound: float
    offset: float  # the constant in the objective
    solver: str


def _peak(vector: Array) -> float:
    return float(np.abs(vector).max(initial=0))


def _bound(form: Form, x: Array, y: Array) -> float:
    P, c, A, b, _ = form
    residual = np.abs(P @ x + c + A.T @ y)
    terms = abs(P) @ np.abs(x) + np.abs(c) + abs(A).T @ np.abs(y)
    largest = max(_peak(terms), 1e-3)
    # A variable with small terms may still have far to go, so each is tested against its own.
    if not (residual <= np.minimum(1e-4 * terms + 1e-9 * largest, RESIDUAL * largest)).all():
        return -np.inf
    curved, paid, charge = x @ (P @ x) / 2, b[y != 0] @ y[y != 0], 2 * residual @ np.abs(x)
    # r·x is known only at the solver's x, which stands for the optimum only if the gap has closed.
    size = max(curved + np.abs(c) @ np.abs(x) + np.abs(b[y != 0]) @ np.abs(y[y != 0]), 1e-3)
    if not abs(2 * curved + c @ x + paid) + charge <= 1e-5 * size:
        return -np.inf
    return float(-curved - paid - charge)


def _solve(form: Form, chain: Any, data: dict[str, Any]) -> tuple[Array, Array] | str | None:
    """The primal and dual point, or the word for why there is no optimum."""
    solver, raw = chain.solver.name(), None
    arrays = {"P": form.P, "c": form.c, "A": form.A, "b": form.b}
    with tolerating_failure():
        raw = chain.solver.solve_via_data(data | arrays, False, False, settings(solver, 1e-11))
    if raw is None:
        return None
    x, y = (raw["x"], raw["y"]) if solver == "SCS" else (np.array(raw.x), np.array(raw.z))
    status = str(raw["info"]["status"] if solver == "SCS" else raw.status)
    if status in ("infeasible", "PrimalInfeasible"):
        proved = _peak(form.A.T @ y) <= -RESIDUAL * (form.b[y != 0] @ y[y != 0])
        return "infeasible" if proved else None
    if status in ("unbounded", "DualInfeasible"):
        return "unbounded"
    return (x, y) if np.isfinite(x).all() and np.isfinite(y).all() else None


def _answers(program: cp.Problem, solver: str) -> Iterator[ConicAnswer | str]:
    data, chain, inverses = program.get_problem_data(solver)
    n, dims, offset = len(data["c"]), data["dims"], float(inverses[-1]["offset"])
    if solver == "CLARABEL" and max(dims.psd, default=0) > CLARABEL_LARGEST_CONE:
        return
    if solver == "SCS" and not len(data["b"]):  # it needs a constraint
        return
    P, A = sparse.csc_array(data.get("P", (n, n))), sparse.csc_array(data["A"])
    given = Form(P, data["c"], A, data["b"], dims)

    def variables(x: Array) -> dict[int, Any]:
        solution = Solution("optimal", 0.0, {inverses[-1][chain.solver.VAR_ID]: x}, {}, {})
        for reduction, inverse in reversed(list(zip(chain.reductions, inverses, strict=True))[:-1]):
            solution = reduction.invert(solution, inverse)
        return solution.primal_vars

    form, units, unit = equilibrate(given, np.zeros(len(given.b), bool))
    point = _solve(form, chain, data)
    if isinstance(point, tuple):
        # A limit that is far from binding says nothing about the size of the solution.
        loose = given.limits & (abs(A) @ np.abs(units * point[0]) < 1e-2 * given.b)
        if loose.any():
            form, units, unit = equilibrate(given, loose)
            point = _solve(form, chain, data)
    for last in False, True:
        if not isinstance(point, tuple):
            yield from [point] if point and not last else []
            return
        x, bound = point[0], unit * _bound(form, *point) + offset
        yield ConicAnswer(variables(units * x), variables(units), bound, offset, solver)
        value = max(abs(x @ (form.P @ x) / 2 + form.c @ x), 1e-6)
        if last or 1e-2 < value < 1e2:
            return
        # A solver's tolerances suit an optimum near one.
        form, unit = form._replace(P=form.P / value, c=form.c / value), unit * value
        point = _solve(form, chain, data)


def conic_answers(program: cp.Problem) -> Iterator[ConicAnswer]:
    """Answers to a minimisation, with their bounds. The variables' values are left alone."""
    failure, found = None, False
    for solver in "CLARABEL", "SCS":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answers = list(_answers(program, solver))
        for answer in answers:
            if isinstance(answer, str):
                failure = failure or answer
            else:
                found = found or bool(np.isfinite(answer.bound))
                yield answer
    if failure and not found:
        raise NoOptimumError(f"the problem is {failure}")
