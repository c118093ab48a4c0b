"""The bank of `sdr`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    adjoint,
    hermitian_part,
)

if TYPE_CHECKING:
    from mmcvx.problems.sdr import SDR


def released(kind: type[SDR], rng: np.random.Generator) -> dict[str, SDR]:
    A = hermitian_part(rng.standard_normal((9, 9)))
    signs = rng.choice([-1.0, 1.0], 6)
    cycle = np.roll(np.eye(5), 1, axis=0)
    return {
        "indefinite": kind(A),
        "regularised": kind(A, 2.0),
        "heavily-regularised": kind(A[:6, :6], 0.2),
        "rank-one": kind(-np.outer(signs, signs)),
        "odd-cycle": kind(cycle + cycle.T),
        "isolated-node": kind(np.pad(A[:5, :5], (0, 1))),
        "large-diagonal": kind(A + 100 * np.eye(9)),
        "scaled-1e-8": kind(A * 1e-8),
        "scaled-1e8": kind(A * 1e8),
        "regularised-1e-8": kind(A * 1e-8, 2e8),
        "regularised-1e8": kind(A * 1e8, 2e-8),
    }


def everyday(base: SDR, rng: np.random.Generator) -> dict[str, SDR]:
    twin = field.with_duplicate(field.with_duplicate(base.A).T)
    return {
        "duplicate-node": base.replace(A=twin),
        "path-loss": base.replace(A=base.A * field.PATH_LOSS**2),
    }


def hard(base: SDR, rng: np.random.Generator) -> dict[str, SDR]:
    gains, grid = field.near_far(rng, 9, 40), field.steering(8, np.arange(-12, 12, 2))
    return {
        "near-far-nodes": base.replace(A=base.A * gains * gains[:, None]),
        "two-degree-grid": base.replace(A=(adjoint(grid) @ grid).real),
    }
