"""Mehrotra's step, for any primal-dual interior-point method."""

from collections.abc import Callable
from typing import NamedTuple

from mmcvx.problems.linalg import Array, inner

LEAST_SHARE = 1e-3  # of the gap; aiming lower leaves the point too near the boundary


class Prediction(NamedTuple):
    """The Newton step that aims at a gap of zero, and how much of it stays in the cone.

    `unsettled` is the least share of the gap to keep while a curved objective is still moving.
    Closing the gap sooner jams the point against the boundary.
    """

    dx: Array
    ds: Array
    primal: float
    dual: float
    unsettled: float


def corrected_aim(
    x: Array,
    s: Array,
    gap: float,
    predicted: Prediction,
    inverse: Array,
    second_order: Callable[[Array, Array], Array],
    caution: float = 1.0,
) -> tuple[float, Array]:
    """The barrier weight μ for the corrector, and its target μx⁻¹ less the second-order term.

    x and s are the point and its multiplier, `gap` their inner product and `inverse` is x⁻¹.
    `caution` multiplies μ, to back away from the boundary.
    """
    dx, ds, primal, dual, unsettled = predicted
    left = max(inner(x + primal * dx, s + dual * ds), 0) / gap
    barrier = max(left**2, unsettled, LEAST_SHARE) * gap / len(x) * caution
    return barrier, barrier * inverse - second_order(dx, ds)
