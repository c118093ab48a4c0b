"""The bank of `l21-map`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    Array,
    adjoint,
    gaussian,
    row_norms,
)
from mmcvx.problems.terms.spectra import apply_each

if TYPE_CHECKING:
    from mmcvx.problems.map_l21 import MapL21


def released(kind: type[MapL21], rng: np.random.Generator) -> dict[str, MapL21]:
    def draw(m: int, n: int, T: int, rank: int, real: bool = False) -> MapL21:
        A, F = gaussian(rng, m, n, real=real), gaussian(rng, n, T, rank, real=real)
        F *= rng.uniform(0.5, 1.5, (n, 1, 1)) / np.sqrt(rank)
        X = apply_each(F[:3], gaussian(rng, 3, rank, real=real))
        Y = A[:, :3] @ X + 0.3 * gaussian(rng, m, T, real=real)
        return kind(A, Y, 0.15 * row_norms(adjoint(A) @ Y).max(), F @ adjoint(F), 0.4)

    base, singular = draw(5, 8, 3, 5), draw(5, 7, 4, 2)
    A, Y, w, R, beta2 = base.A, base.Y, base.weights, base.R, base.beta2
    uneven, index = w * rng.uniform(0.3, 2, len(w)), np.arange(len(w))
    basis = np.linalg.qr(gaussian(rng, 7, 4, 4))[0]
    return {
        "complex": base,
        "real": draw(6, 9, 3, 4, real=True),
        "real-covariances": base.replace(R=R.real),
        "tall": draw(7, 4, 2, 3),
        "one-snapshot": draw(5, 8, 1, 2),
        "singular": singular,
        "ill-conditioned": singular.replace(R=basis * [3, 0.1, 1e-5, 1e-17] @ adjoint(basis)),
        "zero-covariance": base.replace(R=R * (index != 1)[:, None, None]),
        "row-weights": base.replace(weights=uneven),
        "zero-weights": base.replace(weights=uneven * (index % 5 != 1)),
        "strong-prior": base.replace(beta2=10.0),
        "zero-solution": base.replace(weights=8 * w),
        "scaled-1e-8": kind(A, Y * 1e-8, w * 1e-8, R * 1e-16, beta2 * 1e-16),
        "scaled-1e8": kind(A, Y * 1e8, w * 1e8, R * 1e16, beta2 * 1e16),
        "dictionary-1e-8": kind(A * 1e-8, Y, w * 1e-8, R * 1e16, beta2),
        "dictionary-1e8": kind(A * 1e8, Y, w * 1e8, R * 1e-16, beta2),
    }


def everyday(base: MapL21, rng: np.random.Generator) -> dict[str, MapL21]:
    loss = field.PATH_LOSS
    return {
        "zero-column": base.replace(A=field.with_zero(base.A)),
        "duplicate-column": base.replace(A=field.with_duplicate(base.A)),
        "path-loss": base.replace(
            Y=base.Y * loss,
            weights=base.weights * loss,
            R=base.R * loss**2,
            beta2=base.beta2 * loss**2,
        ),
    }


def hard(base: MapL21, rng: np.random.Generator) -> dict[str, MapL21]:
    def line_of_sight(gains: Array, noise: float, weight: float) -> MapL21:
        A, paths = (
            gaussian(rng, 6, 10),
            gains[:, None] * field.steering(4, rng.uniform(-60, 60, 10)).T,
        )
        Y = A[:, :3] @ (gaussian(rng, 3, 1) * paths[:3]) + np.sqrt(noise) * gaussian(rng, 6, 4)
        R = paths[:, :, None] * paths[:, None, :].conj()
        return base.replace(A=A, Y=Y, weights=weight * np.sqrt(noise), R=R, beta2=noise / 2)

    return {
        "line-of-sight-70-dB": line_of_sight(np.ones(10), 1e-7, 3),
        "near-far-users": line_of_sight(field.near_far(rng, 10, 40), 1e-5, 5),
    }
