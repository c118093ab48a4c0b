"""How far a fit to power readings is from a stationary point, in the units of the objective.

The measure is the most that a convex quadratic model of the likelihood could gain anywhere in the
cone. It is zero exactly under the first-order conditions S ⪰ 0 and ⟨S, x⟩ = 0. Near a minimum it is
about the distance to it in objective, which a norm of the gradient would miss in a long valley.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.iterations.power_path import central_path
from mmcvx.problems.linalg import Array, inner
from mmcvx.problems.terms.power_cones import Cone

if TYPE_CHECKING:
    from mmcvx.problems.families.power_fit import PowerFit

# The model ignores concavity, so the true distance to the minimum can exceed its gain.
MARGIN = 2
LEAST_CURVATURE = 0.01  # as a share of the Fisher information, where the likelihood is concave


class Model:
    """The model at a point with these levels and this trace penalty."""

    def __init__(self, cone: Cone, readings: Array, levels: Array, penalty: float) -> None:
        self.cone, self.levels, self.penalty = cone.whitened(levels), levels, penalty
        self.slope = (1 - readings / levels) / levels
        self.curvature = np.maximum(2 * readings / levels - 1, LEAST_CURVATURE) / levels**2

    def change(self, levels: Array, move: Array) -> float:
        return float((self.slopes(levels) + self.curvature * move / 2) @ move)

    def slopes(self, levels: Array) -> Array:
        return self.slope + self.curvature * (levels - self.levels)

    def curvatures(self, levels: Array, gap: float) -> Iterator[Array]:
        yield self.curvature

    def bound(self, multipliers: Array) -> float:
        """A bound on the gain by weak duality, once the multipliers are moved to make S ⪰ 0."""
        S = self.cone.cost + self.cone.backward(multipliers)
        deficit = max(-float(self.cone.spectrum(S).min()), 0)
        w = (multipliers + deficit / self.levels) / (1 + deficit)
        slackness = float(w @ (self.levels - 1)) + self.penalty
        return float(((w - self.slope) ** 2 / self.curvature).sum()) / 2 + abs(slackness)

    def tight_bound(self, x: Array, enough: float) -> float:
        """The bound from better multipliers than the gradient, to a tenth or below `enough`."""
        best = self.bound(self.slope)
        if not enough < best < np.inf:
            return best
        gap = min(best, len(self.levels) + self.penalty)
        for stop in islice(central_path(self.cone, self, x, gap), 60):
            best = min(best, self.bound(self.slopes(stop.levels)))
            penalty = inner(stop.cone.cost, stop.cone.diagonal(stop.values))
            gain = self.penalty - penalty - self.change(self.levels, stop.levels - self.levels)
            if best <= max(1.1 * gain, enough):
                break
        return best


def measure(problem: PowerFit, x: Array, near: float, far: float) -> tuple[float, float]:
    """The objective and the measure. The tight bound is sought only from `near` to `far`."""
    value = problem.value(x)
    scale = problem.scale(value) / MARGIN
    try:
        model = problem.model(x)
        gain = model.bound(model.slope)
        if near < gain / scale < far:
            gain = model.tight_bound(x, 1e-10 * scale)
    except (np.linalg.LinAlgError, NoOptimumError):  # levels too far apart for doubles
        return value, np.inf
    return value, gain / scale if np.isfinite(gain) else np.inf
