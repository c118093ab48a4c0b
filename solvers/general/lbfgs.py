"""Limited-memory BFGS, for solvers that minimise a smooth function of a real or complex array."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import Array

#: The value and the gradient g, such that the value changes by Re⟨g, dx⟩. Infinity is allowed.
Smooth = Callable[[Array], tuple[float, Array]]

NOISE = 1e-12  # relative changes of the value below this may be rounding
PATIENCE = 50  # steps that lower neither the value nor the gradient before giving up


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array


def lbfgs(
    function: Smooth, x: Array, *, memory: int = 10, step: float | None = None
) -> Iterator[Point]:
    """Yield the start and then each iterate, until no step makes progress.

    The first trial is x − step·gradient, by default a move of length one. A complex problem needs
    a complex start. Each point is yielded straight after `function` was called on it, and is never
    written to. For `drive`, yield `point.x`, or a `Lazy` whose guess comes from the gradient.
    """
    x = np.array(x, complex if np.iscomplexobj(x) else float, order="C")
    shape, dtype = x.shape, x.dtype

    def flat(array: Array) -> Array:
        return np.ascontiguousarray(array, dtype).reshape(-1).view(float)

    def evaluate(z: Array) -> tuple[Point, Array]:
        x = z.view(dtype).reshape(shape)
        value, gradient = function(x)
        return Point(x, float(value), gradient), flat(gradient)

    z = flat(x)
    point, g = evaluate(z)
    # The compact form of Byrd, Nocedal and Schnabel, which needs no loop over the pairs. They sit
    # in a ring, and `inverse` inverts the triangle of sᵢ·yⱼ with pair i no newer than pair j.
    S, Y = np.zeros((2, memory, len(z)))
    inverse, curvatures = np.zeros((memory, memory)), np.zeros(memory)
    least_value, least_slope = point.value, float(g @ g)
    gamma = step or 1 / (math.sqrt(least_slope) or 1.0)
    slot = idle = 0
    while True:
        yield point
        found = None
        while found is None:
            p = inverse @ (S @ g)
            r = gamma * (p @ Y - g)
            direction = r - ((curvatures * p + Y @ r) @ inverse) @ S
            found = _line_search(evaluate, z, point.value, direction, float(g @ direction))
            if found is None:
                if not inverse.any():
                    return
                inverse[:] = 0
        point, s, following = found
        y = following - g
        z, g = z + s, following
        if (curvature := float(s @ y)) > 0 and (change := float(y @ y)) > 0:
            S[slot], Y[slot], curvatures[slot] = s, y, curvature
            inverse[slot] = inverse[:, slot] = 0
            inverse[:, slot] = inverse @ (S @ y) / -curvature
            inverse[slot, slot] = 1 / curvature
            gamma, slot = curvature / change, (slot + 1) % memory
        slope = float(g @ g)
        idle = 0 if point.value < least_value or slope < least_slope else idle + 1
        least_value, least_slope = min(least_value, point.value), min(least_slope, slope)
        if idle > PATIENCE:
            return


def _line_search(
    evaluate: Callable[[Array], tuple[Point, Array]],
    z: Array,
    value: float,
    direction: Array,
    slope: float,
) -> tuple[Point, Array, Array] | None:
    """A point that meets the weak Wolfe conditions, the move to it, and its gradient.

    Where the decrease is lost in rounding, the slope there decides, as Hager and Zhang propose.
    """
    if not slope < 0:
        return None
    low, high, t, best = 0.0, math.inf, 1.0, None
    for _ in range(40):
        move = direction if t == 1 else t * direction
        point, g = evaluate(z + move)
        rise = point.value - value
        there = float(g @ direction) if math.isfinite(rise) else math.nan
        unresolved = rise <= NOISE * abs(value) and there <= -0.8 * slope
        if math.isfinite(there) and (rise <= 1e-4 * t * slope or unresolved):
            if there >= 0.9 * slope:
                return point, move, g
            low, best = t, move if rise < 0 else best
            t = 4 * t if high == math.inf else (low + high) / 2
        else:
            high, excess = t, rise - t * slope
            share = -t * slope / (2 * excess) if excess > 0 and not low else 0.5
            t = low + (high - low) * min(max(share, 0.1), 0.5)
    if best is None:
        return None
    point, g = evaluate(z + best)
    return point, best, g
