"""Forward-backward splitting for row-sparse least squares, plain and accelerated."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations.momentum import accelerated, nesterov
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, shrink_rows
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def proximal_step(problem: L21 | VaryingL21, X: Array, step: float = 1.0) -> Array:
    """A gradient step on the fit, of `step` over its Lipschitz constant, then row shrinkage."""
    size = step / (problem.lipschitz or 1.0)
    moved = X + problem.backward(size * (problem.Y - problem.forward(X)))
    return shrink_rows(moved, size * problem.weights, out=moved)


def accelerated_steps(
    problem: L21 | VaryingL21, X: Array | None, restart: bool = True
) -> Iterator[Array]:
    X = np.zeros(problem.parts["X"].shape) if X is None else X
    yield X
    step = partial(proximal_step, problem)
    for following, _ in accelerated(step, X, nesterov(), nesterov if restart else None):
        yield following


def fbs(
    problem: L21 | VaryingL21,
    *,
    step: float = 1.0,
    relaxation: float = 1.0,
    **options: Unpack[Options],
) -> Result:
    """Solve `l21` or `l21-varying` by forward-backward splitting.

    The iterates converge to a minimiser, the objective as 1/k. Reference: aml:alg1.

    Parameters
    ----------
    problem : L21 or VaryingL21
        The problem.
    step : float
        The step α times the Lipschitz constant β, in (0, 2).
    relaxation : float
        The share χ of each step that is taken, in (0, 1].
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, L21, VaryingL21)
    if validate.positive("step", step) >= 2:
        raise InputError(f"step: expected a number below 2, got {step:g}")
    if validate.positive("relaxation", relaxation) > 1:
        raise InputError(f"relaxation: expected at most 1, got {relaxation:g}")

    def steps(X: Array | None) -> Iterator[Array]:
        X = np.zeros(problem.parts["X"].shape) if X is None else X
        while True:
            yield X
            X = X + relaxation * (proximal_step(problem, X, step) - X)

    return drive(problem, steps, options, max_iter=200_000, every=20)


def fista(
    problem: L21 | VaryingL21, *, restart: bool = False, **options: Unpack[Options]
) -> Result:
    """Solve `l21` or `l21-varying` by forward-backward splitting with Nesterov's momentum.

    The objective converges as 1/k². Reference: aml:alg2.

    Parameters
    ----------
    problem : L21 or VaryingL21
        The problem.
    restart : bool
        Whether to drop the momentum whenever it points uphill, which is usually much faster.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, L21, VaryingL21)

    steps = partial(accelerated_steps, problem, restart=restart)
    return drive(problem, steps, options, max_iter=100_000, every=10)
