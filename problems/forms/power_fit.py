"""CVXPY's view of the fits to power readings: the convex-concave procedure."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from mmcvx.problems.errors import ConvergenceWarning, NoOptimumError
from mmcvx.problems.forms.convex_concave import Values, convex_concave
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.families.power_fit import PowerFit


STARTS = 3


def _solvers(problem: PowerFit) -> tuple[str, ...]:
    """Clarabel's cost grows quickly with a matrix variable."""
    large = problem.cone.cost.ndim == 2 and problem.cone.order > 8
    return ("SCS", "CLARABEL") if large else ("CLARABEL", "SCS")


def procedure(problem: PowerFit, levels: Array) -> Callable[..., tuple[Array, str]]:
    cone, L = problem.cone.whitened(levels), len(levels)
    x, inside = problem.cone_variable(cone, "x")
    # A variable of its own keeps the two parameters from multiplying, which is not DPP.
    ratio = cp.Variable(L, name="ratio")
    shrink, pull = cp.Parameter(L, nonneg=True), cp.Parameter(L, nonneg=True)
    relative = (cone.matrix() / levels[:, None]) @ x + 1 / levels
    objective = cp.sum(ratio) + pull @ cp.inv_pos(ratio) + cone.flat(cone.cost) @ x
    program = cp.Problem(cp.Minimize(objective), [inside, ratio == cp.multiply(shrink, relative)])

    def linearize(point: Values) -> None:
        touch = np.maximum(1 + cone.forward(point["x"]), 1)
        shrink.value, pull.value = levels / touch, problem.readings / touch

    def answer(point: Values) -> Array:
        return problem.repair(cone.leave(problem.repair(point["x"])))

    def run(start: Array, **options: Any) -> tuple[Array, str]:
        point = {"x": cone.enter(start)}
        with warnings.catch_warnings():  # whoever asks grades the answer
            warnings.simplefilter("ignore", ConvergenceWarning)
            found = convex_concave(
                program,
                linearize,
                lambda point: problem.objective(answer(point)),
                point,
                scale=problem.size(levels),
                **options,
            )
        return answer(found.x), found.solver

    return run


def answers(problem: PowerFit) -> Iterator[tuple[Array, str]]:
    run = procedure(problem, problem.guess)
    for start in problem.starts(STARTS):
        try:
            x, solver = run(start, tol=1e-10, max_iter=200, solvers=_solvers(problem))
        except NoOptimumError:  # the solver's mistake: the objective is bounded below
            continue
        if solver:
            yield x, f"convex-concave procedure, {solver}"


def steps(problem: PowerFit, x: Array) -> Iterator[Array]:
    if problem.mu * problem.trace(x) > 1e6 * problem.size(problem.guess):
        return  # far from stationary, and no conic solver would finish
    try:
        yield procedure(problem, problem.levels(x))(x, max_iter=1, solvers=_solvers(problem))[0]
    except (np.linalg.LinAlgError, NoOptimumError):  # levels too far apart for doubles
        return
