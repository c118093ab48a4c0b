"""The bank of `sparrow`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks.draws import sample_covariance
from mmcvx.problems.linalg import (
    adjoint,
    gaussian,
    row_norms,
)

if TYPE_CHECKING:
    from mmcvx.problems.sparrow import Sparrow


def instances(kind: type[Sparrow], rng: np.random.Generator) -> dict[str, Sparrow]:
    def draw(m: int, n: int, T: int, lam: float = 0.7, real: bool = False) -> Sparrow:
        A = gaussian(rng, m, n, real=real)
        return kind(A, sample_covariance(rng, A[:, [0, -1]], T), lam)

    base = draw(5, 9, 12)
    A, C, lam = base.A, base.C, base.lam
    return {
        "complex": base,
        "real": draw(5, 8, 9, real=True),
        "tall": draw(6, 4, 8),
        "one-snapshot": draw(5, 8, 1),
        "rank-deficient": base.replace(A=A[:, :3] @ gaussian(rng, 3, 9) / 2),
        # Per-row weights fold into the columns; a very small one makes its column very long.
        "row-weights": base.replace(A=A / np.geomspace(0.05, 3, 9)),
        "zero-column": base.replace(A=A * (np.arange(9) != 1)),
        "zero-solution": base.replace(lam=1.2 * row_norms(adjoint(A) @ base.factor).max()),
        "scaled-1e-8": kind(A, C * 1e-16, lam * 1e-8),
        "scaled-1e8": kind(A, C * 1e16, lam * 1e8),
    }
