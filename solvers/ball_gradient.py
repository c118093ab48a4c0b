"""Accelerated projected gradient for least squares under a power limit."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.ball import shrink_to
from mmcvx.problems.linalg import Array, adjoint, inner, squared_norm
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.solvers.driver import Lazy, Options, Result, drive, require


def ball_gradient(problem: RelayDigital | TangentQCQP, **options: Unpack[Options]) -> Result:
    """Solve `relay-digital` or `tangent-qcqp` by projected gradient steps with momentum.

    It works where the power is a plain norm, so that the projection is a scaling. The momentum is
    dropped whenever it points uphill, and the objective then converges linearly in practice.
    """
    require(problem, RelayDigital, TangentQCQP)
    A, b, power, expand, reduce = problem.ball
    step = adjoint(A) / (np.linalg.norm(A, 2) ** 2 if A.any() else 1.0)

    def steps(x0: Array | None) -> Iterator[Lazy]:
        Z = np.zeros((A.shape[1], *b.shape[1:])) if x0 is None else reduce(x0)
        Z = shrink_to(Z, squared_norm(Z), power)
        ahead, t = Z, 1.0
        while True:
            yield Lazy(partial(expand, Z), 0.0)
            following = ahead + step @ (b - A @ ahead)
            following = shrink_to(following, squared_norm(following), power)
            move = following - Z
            if inner(ahead - following, move) > 0:
                t = 1.0
            t_next = (1 + np.sqrt(4 * t * t + 1)) / 2
            Z, ahead, t = following, following + (t - 1) / t_next * move, t_next

    return drive(problem, steps, options, max_iter=100_000, every=10)
