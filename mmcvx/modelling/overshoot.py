"""Limits that a point misses by much of themselves, though by little of their rows' terms.

A loose tolerance can hide that in a deep null. So can a helper variable: z = aᴴw holds closely
beside the terms of aᴴw, while the limit in |z| ≤ 1e-9 is missed many times over.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mmcvx.modelling.comparisons import Comparison
from mmcvx.modelling.feasibility import CANCELLED, EXACT, Test
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.reach import LeastTerm, Reach
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import Array

MISSED = 0.1  # of a limit: the most that a tolerance below this allows
UNLIMITED = 1e60


def overshoot(measured: PlainMeasurement, tol: float, room: Callable[[], Values] | None) -> str:
    """Such a limit in words, or nothing. `room` gives each entry's range, or zero for none."""
    test = _Test(measured, float(np.clip(MISSED / tol, 1, CANCELLED)), room)
    for condition, breach in measured.breaches:
        if breach.amount > EXACT and (found := test.breach(condition.constraint)).amount > tol:
            return (
                f'it misses "{condition.name}" by much of the limit that this row carries '
                f"({found.sides}), though by little of its terms"
            )
    return ""


class _Test(Test):
    def __init__(
        self, measured: PlainMeasurement, cancelled: float, room: Callable[[], Values] | None
    ) -> None:
        super().__init__(measured, cancelled)
        self._room = room

    @cached_property
    def _ranges(self) -> Values:
        room = self._room() if self._room else {k: 0 * x.real for k, x in self.point.values.items()}
        return {key: np.where(size > 0, size, UNLIMITED) for key, size in room.items()}

    def _left_over(self, comparison: Comparison, rounding: Array) -> Array:
        """An equality may define any of its terms, and an inequality only a whole side."""
        least = super()._left_over(comparison, rounding)
        kind = LeastTerm if comparison.equal else Reach
        for side in comparison.reaches(kind(self.point, self._ranges, EXACT, False)):
            least = np.minimum(least, np.where(side > rounding, side, np.inf))
        return least
