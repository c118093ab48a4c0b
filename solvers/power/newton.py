"""A primal-dual Newton method on the likelihood of power readings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Unpack

import numpy as np

from mmcvx.problems.families.power_fit import PowerFit
from mmcvx.problems.iterations.power_path import central_path
from mmcvx.problems.linalg import Array
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result

FAR = 0.1  # the gap for each reading above which the exact curvature misleads


class Likelihood(NamedTuple):
    """Σ (log level + reading/level), in units of the noise."""

    readings: Array

    def change(self, levels: Array, move: Array) -> float:
        share = move / levels
        return float((np.log1p(share) - self.readings * share / (levels + move)).sum())

    def slopes(self, levels: Array) -> Array:
        return (1 - self.readings / levels) / levels

    def curvatures(self, levels: Array, gap: float) -> Iterator[Array]:
        """Far away Fisher's, which aims straight at the readings; then the exact ones."""
        fisher, ratios = levels**-2, self.readings / levels
        if gap > FAR * len(levels):
            yield np.maximum(ratios / 2, 1) * fisher
        yield (2 * ratios - 1) * fisher
        yield np.maximum(2 * ratios - 1, 0.1) * fisher


def power_newton(problem: PowerFit, **options: Unpack[Options]) -> Result:
    """Solve `power-ml` or `power-glm` by Newton steps along the central path.

    Ten to twenty steps are usual, whatever the conditioning of the probes and the range of the
    readings. Each factorises one matrix, of order L or the number of unknowns if that is less.
    The limit is a stationary point. Reference: ml:9, ml:23.

    Parameters
    ----------
    problem : PowerML or PowerGLM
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
    require(problem, PowerML, PowerGLM)

    def steps(x0: Array | None) -> Iterator[Array | Lazy]:
        levels = problem.guess
        size = problem.size(levels)
        near, gap = None, size
        if x0 is not None:
            yield (x0 := problem.repair(x0))
            # A start that is far from stationary would only make the path longer.
            if (distance := problem.progress(x0)[1]) < 1:
                near, levels, gap = x0, problem.levels(x0), size * np.clip(distance, 1e-6, 0.1)
        for stop in central_path(
            problem.cone.whitened(levels), Likelihood(problem.readings), near, gap
        ):
            yield Lazy(stop.answer, 2 * stop.gap / size)

    return drive(problem, steps, options, max_iter=1000)
