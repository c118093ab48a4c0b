"""The bank of `simplex-qp`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.simplex_qp import SimplexQP


def released(kind: type[SimplexQP], rng: np.random.Generator) -> dict[str, SimplexQP]:
    def fit(F: Array, theta: Array) -> SimplexQP:
        return kind(F.T @ F, F.T @ (F @ theta + 0.05 * rng.standard_normal(len(F))))

    # Negative entries put the unconstrained minimiser outside the simplex.
    outside = np.array([0.6, -0.4, 0.5, 0.4, -0.3, 0.5])
    base = fit(rng.standard_normal((14, 6)), outside)
    Q, w = base.Q, base.w
    return {
        "boundary": base,
        "interior": fit(rng.standard_normal((12, 4)), np.array([0.1, 0.2, 0.3, 0.4])),
        "vertex": base.replace(w=w + 3 * np.abs(Q).max() * np.eye(6)[2]),
        "indicators": fit(rng.integers(0, 2, (9, 6)).astype(float), outside),
        "rank-deficient": kind(np.cov(rng.standard_normal((7, 3))), 0.2 * rng.random(7)),
        "linear": kind(np.zeros((4, 4)), rng.standard_normal(4)),
        "added-constant": base.replace(Q=Q + 100),
        "scaled-1e-8": kind(Q * 1e-8, w * 1e-8),
        "scaled-1e8": kind(Q * 1e8, w * 1e8),
    }


def everyday(base: SimplexQP, rng: np.random.Generator) -> dict[str, SimplexQP]:
    F, y = rng.standard_normal((12, 6)), rng.standard_normal(12)
    return {
        "zero-column": _fit(base, field.with_zero(F), y),
        "duplicate-column": _fit(base, field.with_duplicate(F), y),
        "path-loss": _fit(base, field.PATH_LOSS * F, field.PATH_LOSS * y),
    }


def hard(base: SimplexQP, rng: np.random.Generator) -> dict[str, SimplexQP]:
    grid = field.steering(8, np.arange(-15, 16))
    F, weak = (
        np.vstack([grid.real, grid.imag]),
        rng.standard_normal((12, 8)) * field.near_far(rng, 8, 60),
    )
    return {
        "one-degree-grid": _fit(
            base, F, F[:, [8, 20]].mean(axis=1) + 0.01 * rng.standard_normal(16)
        ),
        "near-far-columns": _fit(base, weak, weak.mean(axis=1)),
    }


def _fit(base: SimplexQP, F: Array, y: Array) -> SimplexQP:
    return base.replace(Q=F.T @ F, w=F.T @ y)
