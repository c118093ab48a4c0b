"""Every constraint but a matrix inequality, in closed form as two sides to compare."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.special import rel_entr

from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Function, Point
from mmcvx.modelling.reach import Reach
from mmcvx.problems.linalg import Array


class Comparison(NamedTuple):
    """left ≤ right, or left = right, entry by entry, and the reach of each side."""

    left: Array
    right: Array
    reaches: Callable[[Reach], list[Array]]
    equal: bool = False

    @property
    def excess(self) -> Array:
        left, right = self.left, self.right
        excess = np.abs(left - right) if self.equal else np.maximum((left - right).real, 0)
        return np.where(left == right, 0, np.where(np.isnan(excess), np.inf, excess))

    def misses_by(self, share: float) -> bool:
        """Whether the excess is anywhere above this share of the lesser side."""
        sides = np.minimum(np.abs(self.left), np.abs(self.right))
        return bool((self.excess > share * sides).any())

    def reach(self, reach: Reach) -> Array:
        return reach.joined(self.reaches(reach))


def comparisons(constraint: Any, point: Point) -> list[list[Comparison]]:
    """A constraint in closed form: groups that must all hold, each by any one of its forms."""
    arguments, kinds = constraint.args, cp.constraints

    def side(expression: Any) -> tuple[Array, Callable[[Reach], Array]]:
        return dense(point(expression)), lambda reach: reach.of_term(expression)

    def applied(function: Function, parts: list[Any], sense: int) -> Any:
        value = point.of(function, parts, sense)

        def reach_of(reach: Reach) -> Array:
            return reach.of(function, parts, reach.point.of(function, parts, sense), sense)

        return value, reach_of

    def compared(left: Any, right: Any, equal: bool = False) -> Comparison:
        low, high = np.broadcast_arrays(left[0], right[0])
        return Comparison(low, high, lambda reach: [left[1](reach), right[1](reach)], equal)

    zero = np.zeros(()), lambda reach: 0.0
    if isinstance(constraint, kinds.Inequality | kinds.Equality):
        return [
            [
                compared(
                    side(arguments[0]), side(arguments[1]), isinstance(constraint, kinds.Equality)
                )
            ]
        ]
    if isinstance(constraint, kinds.NonPos | kinds.Zero):
        return [[compared(side(arguments[0]), zero, isinstance(constraint, kinds.Zero))]]
    if isinstance(constraint, kinds.NonNeg):
        return [[compared(zero, side(arguments[0]))]]
    if isinstance(constraint, kinds.SOC):
        t, z = arguments

        def norms(values: list[Array]) -> Array:
            axis = constraint.axis if z.ndim == 2 else None
            return np.linalg.norm(values[0], axis=axis).reshape(t.shape)

        return [[compared(applied(norms, [z], 1), side(t))]]
    if isinstance(constraint, kinds.ExpCone):
        x, y, z = arguments
        # The first form has no value at y = 0, and the second none at z = 0.
        options = [
            compared(applied(_exponential, [x, y], 1), side(z)),
            compared(side(x), applied(_logarithm, [y, z], -1)),
        ]
        return [options, *([compared(zero, side(head))] for head in (y, z))]
    *heads, z = arguments  # a power cone
    alpha = dense(constraint.alpha.value)

    def mean(values: list[Array]) -> Array:
        parts = [np.maximum(value, 0) for value in values]
        if isinstance(constraint, kinds.PowConeND):
            return np.prod(parts[0] ** alpha, axis=constraint.axis).reshape(z.shape)
        return (parts[0] ** alpha * parts[1] ** (1 - alpha)).reshape(z.shape)

    main = compared(applied(lambda values: np.abs(values[0]), [z], 1), applied(mean, heads, -1))
    return [[main], *([compared(zero, side(head))] for head in heads)]


def _exponential(values: list[Array]) -> Array:
    x, y = values
    return np.where(y > 0, y * np.exp(x / y), np.where(x <= 0, 0, np.inf))


def _logarithm(values: list[Array]) -> Array:
    return -rel_entr(np.maximum(values[0], 0), np.maximum(values[1], 0))
