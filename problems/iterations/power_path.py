"""Primal-dual path following for a sum of scalar functions of the readings, over a cone.

The test of stationarity follows the path of a convex model to find multipliers, which it then
checks for itself. The default solver follows that of the likelihood.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.iterations.predictor_corrector import Prediction, corrected_aim
from mmcvx.problems.linalg import ROUNDING, Array, inner
from mmcvx.problems.terms.power_cones import Cone

Solve = Callable[[Array], Array]

TO_BOUNDARY = 0.95
STIFF = 1e6  # past this, a solve over the readings loses digits that the step needs
TRUST = 0.3  # the relative change of a level over which its second derivative is believed


class Terms(Protocol):
    """Σ φ(level), where a level is one plus the signal power of a reading."""

    def change(self, levels: Array, move: Array) -> float:
        """By how much the sum rises."""

    def slopes(self, levels: Array) -> Array: ...

    def curvatures(self, levels: Array, gap: float) -> Iterator[Array]:
        """Second derivatives to try in turn. The last must be positive."""


class Stop(NamedTuple):
    """The point `cone.diagonal(values)`, its levels, and its complementarity gap."""

    cone: Cone
    values: Array
    levels: Array
    gap: float

    def answer(self) -> Array:
        return self.cone.leave(self.cone.diagonal(self.values))


def central_path(cone: Cone, terms: Terms, x: Array | None, gap: float) -> Iterator[Stop]:
    """Interior points of a whitened cone, from near an answer x or zero, until rounding wins."""
    barrier = gap / cone.order
    lift = cone.diagonal(np.full(cone.order, barrier))
    values = np.full(cone.order, np.sqrt(barrier))
    try:
        cone = cone.changed(cone.root(lift if x is None else cone.enter(x) + lift) / barrier**0.25)
        while True:
            point = cone.diagonal(values)
            stop = Stop(cone, values, 1 + cone.forward(point), float(values @ values))
            yield stop
            if stop.gap < ROUNDING or (step := _step(stop, terms)) is None:
                return
            change, values = cone.balance(point + step[0], point + step[1])
            cone = cone.changed(change)
    except np.linalg.LinAlgError:
        return


def _step(stop: Stop, terms: Terms) -> tuple[Array, Array] | None:
    """Mehrotra's step for the point and its multiplier, cut back until the barrier falls."""
    cone, values, levels, gap = stop
    point, inverse = cone.diagonal(values), cone.diagonal(1 / values)
    gradient = cone.cost + cone.backward(terms.slopes(levels))

    dx = None
    for solve, curvature in _newton_systems(cone, terms.curvatures(levels, gap)):
        dx = solve(-gradient)
        move = cone.forward(dx)
        # Concave terms can leave the system nearly singular, and its step far too long.
        if curvature.min() > 0 or np.abs(move / levels).max() < TRUST:
            break
    if dx is None:
        return None
    ds, rates = -point - dx, cone.spectrum(dx, values)
    primal, dual = _reach(rates), _reach(-1 - rates)
    unsettled = float(np.abs(curvature) @ move**2) / gap
    caution = min(max(3, unsettled / 5), 100) if min(primal, dual) < 0.2 else 1  # if jammed
    predicted = Prediction(dx, ds, primal, dual, min(unsettled / 10, 0.5))
    second_order = partial(cone.second_order, values=values)
    barrier, corrected = corrected_aim(point, point, gap, predicted, inverse, second_order, caution)

    for aim, cuts in (corrected, 1), (barrier * inverse, 30):
        dx = solve(aim - gradient)
        rates, move = cone.spectrum(dx, values), cone.forward(dx)
        length, cost = _reach(rates, TO_BOUNDARY), inner(cone.cost, dx)
        for _ in range(cuts):
            rise = terms.change(levels, length * move) + length * cost
            if rise - barrier * np.log1p(length * rates).sum() <= ROUNDING * len(levels):
                ds = aim - point - dx
                return length * dx, _reach(cone.spectrum(ds, values), TO_BOUNDARY) * ds
            length /= 2
    return None


def _reach(rates: Array, share: float = 1.0) -> float:
    """The longest step, up to one, that goes this share of the way to the boundary."""
    return share / max(-float(rates.min()), share)


def _newton_systems(cone: Cone, curvatures: Iterator[Array]) -> Iterator[tuple[Solve, Array]]:
    """The inverse of I + AᵀHA for each diagonal H that makes it positive definite.

    It is factorised over the unknowns or over the readings, whichever are fewer.
    """
    few_unknowns = cone.cost.size < cone.sensing.shape[1]
    A = cone.matrix() if few_unknowns else cone.gram()
    for curvature in curvatures:
        if few_unknowns:
            factor, failed = lapack.dpotrf(np.eye(A.shape[1]) + (A.T * curvature) @ A)
            if not failed:
                yield partial(_over_unknowns, cone, factor), curvature
            continue
        roots, concave = np.sqrt(np.abs(curvature)), curvature < 0
        K = A * roots * roots[:, None]
        stiff = K.diagonal().max() > STIFF
        K.flat[:: len(K) + 1] += np.where(concave, -1, 1)
        factor, pivots, failed = lapack.dsytrf(K.T, lwork=32 * len(K), overwrite_a=1)
        # Definite exactly when K has the inertia of H. A 2×2 pivot holds one negative eigenvalue.
        if not failed and np.where(pivots < 0, 0.5, factor.diagonal() < 0).sum() == concave.sum():
            solve = partial(_over_readings, cone, factor, pivots, roots)
            yield partial(_refined, solve, cone, curvature) if stiff else solve, curvature


def _over_unknowns(cone: Cone, factor: Array, right: Array) -> Array:
    return cone.unflat(lapack.dpotrs(factor, cone.flat(right))[0])


def _over_readings(cone: Cone, factor: Array, pivots: Array, roots: Array, right: Array) -> Array:
    weights = lapack.dsytrs(factor, pivots, (roots * cone.forward(right))[:, None])[0]
    return right - cone.backward(roots * weights[:, 0])


def _refined(solve: Solve, cone: Cone, curvature: Array, right: Array) -> Array:
    x = solve(right)
    return x + solve(right - x - cone.backward(curvature * cone.forward(x)))
