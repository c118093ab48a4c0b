"""The slopes of a function, enclosed by its differences over steps of many lengths."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from mmcvx.problems.linalg import TINY, Array
from mmcvx.verification.parts.trials import Map, PartError, called

ROUNDING = 8 * np.finfo(float).eps


class Differences:
    """For each length of step, an interval that holds the slope in each direction.

    No one length suits every function: a long step feels the curvature or a nearby kink, and a
    short one feels rounding. Both widen the interval, so the narrowest is the one to trust.
    """

    def __init__(self, function: Map, X: Array, directions: list[Array], typical: float) -> None:
        self.function, self.X, self.directions = function, X, directions
        self.value = self._at(X)
        size = float(np.abs(X).max())
        shortest = 1e-10 * (size or 1e-6 * typical)
        lengths = shortest * 10.0 ** np.arange(np.log10(max(size, typical) / shortest))
        sides = []
        with suppress(PartError):  # longer steps leave the domain
            for length in lengths:
                sides.append(self._sides(length))
        if len(sides) < 2:
            raise PartError("the value of function is not finite near the point")
        noise = _noise(sides, lengths)
        for side, length in zip(sides, lengths, strict=False):
            side[2] += noise / length
        self.intervals = [_interval(*pair) for pair in pairwise(sides)]

    def _at(self, X: Array) -> float:
        value = called("function", self.function, X)
        if value.size != 1 or abs(value.imag.item()) > 1e-9 * abs(value.item()):
            raise PartError("the value of function: expected one real number")
        return float(value.real.item())

    def _sides(self, length: float) -> Array:
        """The forward and backward differences, and how much rounding may have changed them."""
        ahead, behind = (
            np.array([self._at(self.X + step * D) for D in self.directions])
            for step in (length, -length)
        )
        rounding = ROUNDING * np.maximum(np.abs(ahead), np.abs(behind))
        return np.array([ahead - self.value, self.value - behind, rounding]) / length

    def nearest(self, slopes: Array, tol: float) -> tuple[Array, Array]:
        """An interval that confirms these slopes closely, or else the narrowest."""
        size = np.abs(slopes).max()
        for low, high in self.intervals:
            if np.abs([low - slopes, high - slopes]).max() < tol * size:
                return low, high
        if self.is_resolved(0.3):
            return min(self.intervals, key=_width)
        # Intervals that only narrow as the step grows show noise, or a bounded function's turns.
        spans = [(high - low).max() for low, high in self.intervals]
        if spans[-1] < 0.1 * spans[max(len(spans) - 3, 0)]:
            return self.intervals[0]
        return min(self.intervals, key=lambda interval: _width(interval, size))

    @property
    def slopes(self) -> Array:
        return np.mean(min(self.intervals, key=_width), axis=0)

    def is_resolved(self, accuracy: float) -> bool:
        return min(map(_width, self.intervals)) <= accuracy


def _noise(sides: list[Array], lengths: Array) -> float:
    """The function's own rounding, which is far above that of its value if its terms cancel.

    Over the shortest steps that change it at all, it is all that makes the two sides differ. If
    shorter steps changed nothing, it is at least the least change.
    """
    changes = [side[:2] * length for side, length in zip(sides, lengths, strict=False)]
    felt = [change for change in changes if change.any()][:2]
    if not felt:
        return 0.0
    jump = 0.0 if changes[0].any() else np.abs(felt[0][felt[0] != 0]).min()
    return 2 * float(max(jump, *(np.abs(ahead - behind).max() for ahead, behind in felt)))


def _interval(shorter: Array, longer: Array) -> tuple[Array, Array]:
    """At an inflection both one-sided differences err the same way, which the longer step shows."""
    margin = shorter[2] + np.abs(shorter[:2].mean(axis=0) - longer[:2].mean(axis=0))
    return shorter[:2].min(axis=0) - margin, shorter[:2].max(axis=0) + margin


def _width(interval: tuple[Array, Array], size: float = 0.0) -> float:
    low, high = interval
    size = max(size, np.abs(low + high).max() / 2)
    return float((high - low).max() / size) if size > TINY else np.inf
