"""Projected Newton on the row norms, with a growing working set.

It minimises φ(d) = ⟨Y, Θ⟩ + Σd over d ≥ 0, where Θ = (I + A diag(d) Aᴴ)⁻¹Y. With P = AᴴΘ, the
gradient is 1 − ‖Pᵢ‖².
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mmcvx.problems.linalg import EPS, TINY, Array, row_norms, squared_norm
from mmcvx.solvers.general.nonnegative_qp import bounded_step

LEAST_DAMPING = 1e-11  # the Hessian is singular when the working set outgrows the data's rank


class Point(NamedTuple):
    """φ at d and its rounding error, W such that WᴴW is the inverse in φ, and Θ."""

    d: Array
    value: float
    noise: float
    W: Array
    Theta: Array
    #: The non-zero rows of the fit, where they come with Θ.
    X: Array = np.zeros((0, 0))


class Phi(Protocol):
    def evaluate(self, d: Array) -> Point | None:
        """None where d is too large for double precision."""

    def correlate(self, Theta: Array) -> Array:
        """P."""

    def hessian(self, point: Point, rows: Array, P: Array) -> Array:
        """Its block for some rows, given those rows of P."""


def _step(
    phi: Phi, point: Point, rows: Array, P: Array, norms: Array, damping: float
) -> tuple[Point, float] | None:
    """A step on the working set `rows` that lowers φ, and the damping for the next one."""
    H, d, squares = phi.hessian(point, rows, P), point.d[rows], norms * norms
    diagonal, gradient = H.diagonal(), 1 - squares
    diagonal = diagonal + (EPS * diagonal.max() or 1.0)
    # φ is like 1/(1 + d), on which Newton creeps. Solving 1/‖Pᵢ‖ = 1 is exact on orthogonal
    # columns, and the same step in the limit.
    target = np.where(norms > 1, 2 * squares * (1 - norms), gradient)
    for _ in range(30):
        H.flat[:: len(H) + 1] = diagonal * (1 + damping)
        step = bounded_step(H, target, d, rough=True)
        if step is not None and (slope := gradient @ step) <= point.noise:
            for length in (1.0, 0.5, 0.2):
                trial = np.zeros(len(point.d))
                trial[rows] = np.maximum(d + length * step, 0)
                new = phi.evaluate(trial)
                if new and new.value <= point.value + 1e-4 * length * slope + point.noise:
                    return new, max(damping / 100, LEAST_DAMPING)
        if target is gradient:
            damping = max(30 * damping, 1e-6)
        target = gradient
    return None


def most_promising(candidates: Array, norms: Array, room: int) -> Array:
    """The strongest candidates. On a fine grid they crowd round one peak, so peaks go first."""
    chosen = candidates[(-norms[candidates]).argpartition(room)[:room]]
    chosen.sort()
    if 2 * np.count_nonzero(chosen[1:] - chosen[:-1] == 1) < room:
        return chosen
    padded = np.concatenate([[0], norms, [0]])
    peak = (norms >= padded[:-2]) & (norms >= padded[2:])
    return candidates[np.argpartition(-(norms + peak * norms.max())[candidates], room)[:room]]


def descend(phi: Phi, d: Array, room: int) -> Iterator[tuple[Point, float]]:
    """Iterates from d, each with an estimate of its relative gap.

    A step admits `room` new rows, or as many as are in use if that is more.
    """
    point = phi.evaluate(d) or phi.evaluate(np.zeros_like(d))
    damping, best, idle = LEAST_DAMPING, np.inf, 0
    while point and idle < 4:
        P = phi.correlate(point.Theta)
        norms, used = row_norms(P), point.d.nonzero()[0]
        shrink = 1 / norms.max(initial=1)
        gap = 2 * float(point.d @ (norms - shrink * norms * norms))
        gap = (gap + squared_norm(point.Theta) * (1 - shrink) ** 2) / max(point.value, TINY)
        yield point, gap

        violated = norms > 1
        violated[used] = False
        entering, most = violated.nonzero()[0], max(len(used), room)
        if len(entering) > most:
            entering = most_promising(entering, norms, most)
        rows = np.concatenate([used, entering])
        stepped = _step(phi, point, rows, P[rows], norms[rows], damping) if len(rows) else None
        if stepped is None:
            return
        moving = stepped[0].value < point.value - point.noise or gap < 0.9 * best
        (point, damping), best, idle = stepped, min(best, gap), 0 if moving else idle + 1
