"""The bank of `sdr`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.linalg import (
    hermitian_part,
)

if TYPE_CHECKING:
    from mmcvx.problems.sdr import SDR


def instances(kind: type[SDR], rng: np.random.Generator) -> dict[str, SDR]:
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
