"""L-BFGS on the relay's phases, with the digital stage eliminated."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from mmcvx.problems.linalg import TINY, Array
from mmcvx.problems.relay import Relay
from mmcvx.problems.terms.phase_shifters import Matrices
from mmcvx.problems.terms.relay_link import Stage
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.general.lbfgs import lbfgs
from mmcvx.solvers.result import Result

MEMORY = 24  # also the longest run before the scaling is renewed


def _design(stage: Stage) -> Matrices:
    return {"F1": stage.F[0], "W": stage.W, "F2": stage.F[1]}


def _scaling(problem: Relay, stage: Stage) -> Callable[[Array], Array]:
    """A symmetric map of the phases under which the objective's curvature is near one."""
    if not problem.mask.all():
        bend = problem.entries(stage.curvatures).ravel()
        return partial(np.multiply, np.maximum(bend, max(1e-8 * bend.max(), TINY)) ** -0.5)
    # The chains that meet at an antenna are strongly coupled.
    values, V = np.linalg.eigh(stage.blocks)
    bend = np.abs(values)
    bend = np.maximum(bend, 0.1 * np.median(bend, axis=1, keepdims=True))
    bend = np.maximum(bend, max(1e-14 * bend.max(), TINY))
    roots = (V / np.sqrt(bend)[..., None, :]) @ V.swapaxes(2, 3)
    K = V.shape[-1]
    return lambda z: np.einsum("smkl,slm->skm", roots, z.reshape(2, K, -1)).ravel()


def phase_descent(problem: Relay, **options: Unpack[Options]) -> Result:
    """Solve `relay` by L-BFGS on the phases of F₁ and F₂, with W at its best for each.

    It starts from the channels' own phases, every iterate is feasible, and it ends at a stationary
    point. Full-connected with K ≥ 2Ls, the start is already the fully digital relay.
    An evaluation takes O(MK(K + Ls)) operations.

    Parameters
    ----------
    problem : Relay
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
    """
    require(problem, Relay)

    def steps(x0: Matrices | None) -> Iterator[Lazy]:
        phases = problem.start if x0 is None else problem.phases(x0)
        stage = problem.stage(problem.analog(phases))

        def iterate() -> Lazy:
            return Lazy(partial(_design, stage), problem.phase_gain(stage))

        def scaled(origin: Array, unit: Callable[[Array], Array], z: Array) -> tuple[float, Array]:
            nonlocal phases, stage
            if phases is not origin or z.any():
                phases = origin + unit(z)
                stage = problem.stage(problem.analog(phases))
            return stage.value, unit(problem.entries(stage.slopes).ravel())

        yield iterate()
        if stage.deficient:
            phases = problem.nudged(phases)
            stage = problem.stage(problem.analog(phases))
            yield iterate()
        length, best, idle, reached = 6, np.inf, 0, (phases, stage)
        while idle < 3:
            function = partial(scaled, phases, _scaling(problem, stage))
            for _ in islice(lbfgs(function, 0 * phases, memory=MEMORY, step=1.0), 1, length + 1):
                reached = phases, stage
                yield iterate()
            phases, stage = reached  # a failed line search leaves its last trial behind
            idle = 0 if stage.value < best else idle + 1
            length, best = min(2 * length, MEMORY), min(best, stage.value)

    return drive(problem, steps, options, max_iter=5000)
