"""A lower bound for any DCP problem, from a conic solver's dual point.

The conic form is min ½xᵀPx + c·x subject to b − Ax in a cone. For y in the dual cone and any w,
−½wᵀPw − b·y + r·x bounds the objective at every feasible x, with r = Pw + c + Aᵀy. We compute r
ourselves and charge for it, so the bound does not rest on the solver's status.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solution import Solution
from scipy.sparse.linalg import lsqr

from mmcvx.problems.conic import CLARABEL_LARGEST_CONE, settings, tolerating_failure
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import Array

RESIDUAL = 1e-7  # the largest relative residual at which a dual point or a ray still counts


class ConicAnswer(NamedTuple):
    values: dict[int, Array]  # by variable id
    units: dict[int, Array]  # the size that the data suggests for each variable
    objective: float
    bound: float
    offset: float  # the constant in the objective
    unit: float  # the size that the data suggests for the rest of the objective
    solver: str


def _cone_of_each_row(dims: Any, rows: int) -> Array:
    """Rows of one cone must be scaled alike."""
    sizes = [1] * (dims.zero + dims.nonneg) + list(dims.soc)
    sizes += [n * (n + 1) // 2 for n in dims.psd]
    if not getattr(dims, "pnd", None) and rows - sum(sizes) == 3 * (dims.exp + len(dims.p3d)):
        sizes += [3] * (dims.exp + len(dims.p3d))
    return np.repeat(np.arange(len(sizes) + 1), [*sizes, rows - sum(sizes)])


def _equilibrate(P: Any, c: Array, A: Any, b: Array, cone: Array) -> tuple[Array, Array, float]:
    """Factors for the rows, the columns and the objective that bring the entries nearest to one.

    The fit is on logarithms, so the scaled problem is the same in any units.
    """
    n, A, P = len(c), A.tocoo(), P.tocoo()
    last = n + cone.max(initial=0) + 1
    terms = [
        (A.data, [A.col, n + cone[A.row]]),
        (b, [n + cone]),
        (c, [np.arange(n), np.full(n, last)]),
        (P.data, [P.row, P.col, np.full(P.nnz, last)]),
    ]
    blocks, logs = [], []
    for values, unknowns in terms:
        kept = np.flatnonzero((values != 0) & np.isfinite(values))
        rows = np.tile(np.arange(len(kept)), len(unknowns))
        columns = np.concatenate([unknown[kept] for unknown in unknowns])
        blocks.append(
            sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(kept), last + 1))
        )
        logs.append(np.log(np.abs(values[kept])))
    design, target = sparse.vstack(blocks).tocsr(), -np.concatenate(logs)
    weights, fit = np.ones(len(target)), np.zeros(last + 1)
    for _ in range(4 if len(target) else 0):  # reweighted, so that rounding dust has little say
        weighted = sparse.diags_array(weights) @ design
        unit = 1 / np.sqrt(np.maximum(weighted.multiply(weighted).sum(axis=0), 1e-12))
        miss = weights * (target - design @ fit)
        fit += unit * lsqr(weighted @ sparse.diags_array(unit), miss, iter_lim=500)[0]
        weights = 1 / np.maximum(np.abs(design @ fit - target) / 3, 1)
    factors = np.exp(fit)
    return factors[n + cone], factors[:n], float(factors[last])


def _peak(*vectors: Array) -> float:
    return max(float(np.abs(vector).max(initial=0)) for vector in vectors)


def _bound(P: Any, c: Array, A: Any, b: Array, x: Array, y: Array) -> float:
    residual = P @ x + c + A.T @ y
    if not _peak(residual) <= RESIDUAL * max(_peak(c, P @ x, abs(A).T @ np.abs(y)), 1e-3):
        return -np.inf
    return float(-x @ (P @ x) / 2 - b[y != 0] @ y[y != 0] - 2 * np.abs(residual) @ np.abs(x))


def _answers(program: cp.Problem, solver: str) -> Iterator[ConicAnswer | str]:
    """Answers from one solver, or the word for why there is no optimum."""
    data, chain, inverses = program.get_problem_data(solver)
    if solver == "CLARABEL" and max(data["dims"].psd, default=0) > CLARABEL_LARGEST_CONE:
        return
    c, A, b = data["c"], sparse.csc_array(data["A"]), data["b"]
    P = sparse.csc_array(data.get("P", (len(c), len(c))))
    rows, columns, weight = _equilibrate(P, c, A, b, _cone_of_each_row(data["dims"], len(b)))
    D = sparse.diags_array(columns)
    P, c, A, b = D @ P @ D, columns * c, (sparse.diags_array(rows) @ A @ D).tocsc(), rows * b
    offset, unit = float(inverses[-1]["offset"]), 1 / weight

    def variables(x: Array) -> dict[int, Array]:
        solution = Solution("optimal", 0.0, {inverses[-1][chain.solver.VAR_ID]: x}, {}, {})
        for reduction, inverse in reversed(list(zip(chain.reductions, inverses, strict=True))[:-1]):
            solution = reduction.invert(solution, inverse)
        return solution.primal_vars

    for _ in range(2):
        scaled = {"P": (weight * P).tocsc(), "c": weight * c, "A": A, "b": b}
        raw = None
        with tolerating_failure():
            raw = chain.solver.solve_via_data(data | scaled, False, False, settings(solver, 1e-11))
        if raw is None:
            return
        x, y = (raw["x"], raw["y"]) if solver == "SCS" else (np.array(raw.x), np.array(raw.z))
        status = str(raw["info"]["status"] if solver == "SCS" else raw.status)
        if status in ("infeasible", "PrimalInfeasible"):
            if _peak(A.T @ y) <= -RESIDUAL * (b[y != 0] @ y[y != 0]):
                yield "infeasible"
            return
        if status in ("unbounded", "DualInfeasible"):
            yield "unbounded"
            return
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return
        value = float(x @ (P @ x) / 2 + c @ x)
        bound = _bound(weight * P, weight * c, A, b, x, y) / weight + offset
        values = variables(columns * x)
        yield ConicAnswer(values, variables(columns), value + offset, bound, offset, unit, solver)
        if 1e-2 < abs(value) * weight < 1e2:
            return
        weight = 1 / max(abs(value), 1e-6 * unit)  # solvers' tolerances suit an optimum near one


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
