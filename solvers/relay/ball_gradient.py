"""Accelerated projected gradient for least squares under a power limit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.iterations.momentum import accelerated, nesterov
from mmcvx.problems.linalg import Array, adjoint, squared_norm
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.terms.ball import shrink_to
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result


def ball_gradient(problem: RelayDigital | TangentQCQP, **options: Unpack[Options]) -> Result:
    """Solve `relay-digital` or `tangent-qcqp` by projected gradient steps with momentum.

    It works where the power is a plain norm, so that the projection is a scaling. The momentum is
    dropped whenever it points uphill, and the objective then converges linearly in practice.

    Parameters
    ----------
    problem : RelayDigital or TangentQCQP
        The problem.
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
    NoOptimumError
        If no point of a `TangentQCQP` meets its constraints.
    """
    require(problem, RelayDigital, TangentQCQP)
    A, b, power, expand, reduce = problem.ball
    step = adjoint(A) / (np.linalg.norm(A, 2) ** 2 if A.any() else 1.0)

    def project(Z: Array) -> Array:
        return shrink_to(Z, squared_norm(Z), power)

    def descend(Z: Array) -> Array:
        return project(Z + step @ (b - A @ Z))

    def steps(x0: Array | None) -> Iterator[Lazy]:
        start = project(np.zeros((A.shape[1], *b.shape[1:])) if x0 is None else reduce(x0))
        yield Lazy(partial(expand, start), 0.0)
        for Z, _ in accelerated(descend, start, nesterov(), restart=nesterov):
            yield Lazy(partial(expand, Z), 0.0)

    return drive(problem, steps, options, max_iter=100_000, every=10)
