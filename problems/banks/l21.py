"""The bank of `l21`."""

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

if TYPE_CHECKING:
    from mmcvx.problems.l21 import L21


def released(kind: type[L21], rng: np.random.Generator) -> dict[str, L21]:
    def draw(m: int, n: int, T: int, share: float = 0.2, real: bool = False) -> L21:
        A = gaussian(rng, m, n, real=real)
        Y = A[:, [0, 1, -1]] @ gaussian(rng, 3, T, real=real) + 0.3 * gaussian(rng, m, T, real=real)
        return kind(A, Y, share * row_norms(adjoint(A) @ Y).max())

    base = draw(6, 11, 3)
    A, Y, w = base.A, base.Y, base.weights
    uneven = w * rng.uniform(0.3, 2, len(w))
    return {
        "complex": base,
        "real": draw(7, 12, 4, real=True),
        "real-dictionary": base.replace(A=A.real),
        "tall": draw(9, 5, 2),
        "square": draw(5, 5, 5),
        "one-snapshot": draw(6, 10, 1),
        "many-snapshots": draw(4, 9, 13),
        "rank-deficient": base.replace(A=A[:, :4] @ gaussian(rng, 4, 11) / 2),
        "row-weights": base.replace(weights=uneven),
        "zero-weights": base.replace(weights=uneven * (np.arange(len(w)) % 5 != 1)),
        "small-weights": draw(8, 6, 3, share=1e-3),
        "zero-solution": draw(5, 8, 3, share=1.2),
        "scaled-1e-8": kind(A, Y * 1e-8, w * 1e-8),
        "scaled-1e8": kind(A, Y * 1e8, w * 1e8),
        "dictionary-1e-8": kind(A * 1e-8, Y, w * 1e-8),
        "dictionary-1e8": kind(A * 1e8, Y, w * 1e8),
    }


def everyday(base: L21, rng: np.random.Generator) -> dict[str, L21]:
    A, Y, w, beams = base.A, base.Y, base.weights, field.dft_beams(rng, (12,), 6)
    return {
        "zero-column": base.replace(A=field.with_zero(A)),
        "duplicate-column": base.replace(A=field.with_duplicate(A)),
        "dft-beams": _heard(base, rng, beams, 10, 0.2),
        "path-loss": base.replace(A=A * field.PATH_LOSS, Y=Y * 1e-6, weights=w * 1e-11),
    }


def hard(base: L21, rng: np.random.Generator) -> dict[str, L21]:
    return {
        "one-degree-grid": _heard(base, rng, field.steering(16, np.arange(-60, 61)), 20, 0.02),
        "near-far-users": _heard(base, rng, gaussian(rng, 8, 20), 50, 1e-3, spread_db=40),
        "near-far-columns": _heard(
            base, rng, gaussian(rng, 8, 12) * field.near_far(rng, 12, 50), 60, 1e-5
        ),
    }


def _heard(
    base: L21, rng: np.random.Generator, A: Array, snr_db: float, share: float, spread_db: float = 0
) -> L21:
    Y, _ = field.received(rng, A, 4, snr_db, spread_db)
    return base.replace(A=A, Y=Y, weights=share * row_norms(adjoint(A) @ Y).max())
