"""The convex-concave procedure, for any non-convex objective with a convex upper model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError, NoOptimumError, warn
from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    import cvxpy as cp

Values: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class Descent:
    """Where `convex_concave` ended.

    Attributes
    ----------
    x : dict of array
        The last point, by variable name.
    objective : float
        The true objective there.
    converged : bool
        Whether the last step gained no more than the tolerance.
    solver : str
        The CVXPY solver that gave `x`.
    history : tuple of float
        The true objective after each step.
    """

    x: Values = field(repr=False)
    objective: float
    converged: bool
    solver: str
    history: tuple[float, ...] = field(repr=False)


def convex_concave(
    program: cp.Problem,
    linearize: Callable[[Values], object],
    objective: Callable[[Values], float],
    start: Mapping[str, Any],
    *,
    tol: float = 1e-9,
    scale: float | None = None,
    max_iter: int | None = None,
    solvers: Sequence[str] = ("CLARABEL", "SCS"),
    accuracy: float = 1e-10,
) -> Descent:
    """Minimise a non-convex objective by solving one parametrised CVXPY problem again and again.

    A point is a dict of arrays by variable name. The limit is a stationary point, which need not be
    the minimum, so try several starts.

    Parameters
    ----------
    program : cvxpy.Problem
        The convex subproblem, with parameters. Its data must be of order one.
    linearize : callable
        `linearize(point)` sets the parameters so that `program` lies above the objective and
        touches it at that point, up to a constant.
    objective : callable
        `objective(point)` is the true objective, in NumPy.
    start : dict of array
        The first point. It need not be feasible.
    tol : float
        It stops when a step gains at most this share of `scale`.
    scale : float, optional
        In the unit of the objective. By default it is the objective's own size.
    max_iter : int, optional
        The most steps. By default, 500.
    solvers : list of str
        CVXPY's solvers, in the order in which they are tried.
    accuracy : float
        The accuracy that is asked of them.

    Returns
    -------
    Descent
        The last point `x`, its `objective`, and whether it `converged`.

    Raises
    ------
    InputError
        If `program` is not convex, `start` has an unknown name or a wrong shape, or a parameter is
        left unset.
    NoOptimumError
        If the first subproblem is infeasible or unbounded.

    Warns
    -----
    ConvergenceWarning
        If the objective rises, no solver answers, or the default 500 steps run out.
    """
    import cvxpy as cp

    from mmcvx.problems.forms.conic import attempts

    if not isinstance(program, cp.Problem):
        raise InputError(f"program: expected a cvxpy.Problem, got {type(program).__name__}")
    if not program.is_dcp():
        raise InputError("program: expected a convex (DCP) problem, got one that is not")
    if not isinstance(start, Mapping):
        raise InputError(f"start: expected arrays by variable name, got {type(start).__name__}")
    if unknown := set(start) - set(program.var_dict):
        names = ", ".join(program.var_dict)
        raise InputError(f"start: expected variables among {names}, got {unknown.pop()}")
    tol = validate.positive("tol", tol, or_zero=True)
    scale = None if scale is None else validate.positive("scale", scale)
    steps = 500 if max_iter is None else validate.integer("max_iter", max_iter)
    x = {
        name: validate.shaped(name, validate.numbers(name, given), program.var_dict[name].shape)
        for name, given in start.items()
    }

    history: list[float] = []
    value, solver, converged = math.inf, "", False
    trouble = "it ran out of steps; raise max_iter" if max_iter is None else ""
    for _ in range(steps):
        linearize(x)
        if unset := [p.name() for p in program.parameters() if p.value is None]:
            raise InputError(f"linearize: expected it to set every parameter, got no {unset[0]}")
        reached = math.inf
        for name in attempts(program, solvers, accuracy):
            trial = {key: np.array(variable.value) for key, variable in program.var_dict.items()}
            reached = float(objective(trial))
            size = scale or abs(reached)
            # A small rise is the conic solver's own error, and ends the descent like a small gain.
            if math.isfinite(reached) and reached - value <= 1e3 * accuracy * (scale or 1 + size):
                converged = value - reached <= tol * size
                if reached < value:
                    x, value, solver = trial, reached, name
                history.append(value)
                break
        else:
            trouble = f"the objective went from {value:.9g} to {reached:.9g}"
            trouble += "; the subproblem must lie above it, and have data of order one"
            if program.status not in cp.settings.SOLUTION_PRESENT:
                trouble = f"the subproblem is {program.status or 'beyond every solver tried'}"
                if not history and program.status in cp.settings.INF_OR_UNB:
                    raise NoOptimumError(f"at the start, {trouble}")
            break
        if converged:
            break
    if trouble and not converged:
        message = f"the convex-concave procedure stopped after {len(history)} steps: {trouble}"
        warn(message)
    return Descent(x, value, converged, solver, tuple(history))
