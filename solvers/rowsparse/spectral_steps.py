"""Proximal gradient with Barzilai and Borwein's step, on the columns of a working set."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from mmcvx.problems.linalg import ROUNDING, TINY, Array, inner, row_norms

MEMORY = 8  # a step need only improve on the worst of this many iterates


def spectral_steps(
    gram: Callable[[Array], Array], energies: Array, X: Array, P: Array, fit: float
) -> Iterator[tuple[Array, float]]:
    """Iterates for ½‖AX − Y‖² + Σ‖Xᵢ‖, every other one with its relative gap.

    `gram` multiplies by AᴴA, whose diagonal is `energies`. At the start, P = AᴴΘ and `fit` = ‖Θ‖²
    for the residual Θ. The step follows the curvature on the support, which is far below ‖A‖₂².
    """
    reach, length = 1 / np.maximum(energies, TINY), 1.0
    penalty = float(row_norms(X).sum())
    recent = deque([fit / 2 + penalty], MEMORY)
    for k in count(1):
        steps = length * reach
        V = X + steps[:, None] * P
        norms = row_norms(V)
        kept = np.maximum(norms - steps, 0)
        V *= (kept / np.maximum(norms, TINY))[:, None]
        move = V - X
        bent = gram(move)
        curvature, size = inner(move, bent), float(energies @ np.vecdot(move, move).real)
        new_fit, new_penalty = fit - 2 * inner(P, move) + curvature, float(kept.sum())
        value = new_fit / 2 + new_penalty
        if value <= max(recent) * (1 + ROUNDING) - 1e-4 * size / length:
            X, P, fit, penalty = V, P - bent, new_fit, new_penalty
            recent.append(value)
            length = size / curvature if curvature > 0 else length
        else:
            length = min(length / 2, size / max(curvature, TINY))
        yield X, np.inf if k % 2 else relative_gap(penalty, inner(P, X), fit, row_norms(P))


def relative_gap(penalty: float, pull: float, fit: float, correlations: Array) -> float:
    """From Σ‖Xᵢ‖, ⟨AᴴΘ, X⟩, ‖Θ‖² and each ‖aᵢᴴΘ‖, with Θ scaled until it is dual feasible."""
    shrink = 1 / correlations.max(initial=1)
    return (penalty - shrink * pull + (1 - shrink) ** 2 * fit / 2) / max(fit / 2 + penalty, TINY)
