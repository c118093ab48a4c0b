"""The minimiser of the Lagrangian, at the multiplier that solves the secular equation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

from mmcvx.problems.linalg import Array
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def closed_form(problem: RelayDigital | TangentQCQP, **options: Unpack[Options]) -> Result:
    """Solve `relay-digital` or `tangent-qcqp` directly.

    After whitening, both are least squares in a ball, whose one multiplier is a scalar root.
    Where the minimiser is not unique, this is one of least power. A start `x0` is kept only if it
    is optimal already. Reference: relay:24, relay:25.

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

    def steps(x0: Array | None) -> Iterator[Array]:
        if x0 is not None:
            yield x0
        if isinstance(problem, RelayDigital):
            yield problem.stage.W
        else:
            yield problem.ball.expand(problem.minimum[0])

    return drive(problem, steps, options, max_iter=2)
