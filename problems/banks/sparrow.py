"""The bank of `sparrow`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.banks.draws import sample_covariance
from mmcvx.problems.linalg import (
    adjoint,
    gaussian,
    row_norms,
)

if TYPE_CHECKING:
    from mmcvx.problems.sparrow import Sparrow


def released(kind: type[Sparrow], rng: np.random.Generator) -> dict[str, Sparrow]:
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


def everyday(base: Sparrow, rng: np.random.Generator) -> dict[str, Sparrow]:
    beams = field.dft_beams(rng, (10,), 5)
    return {
        "duplicate-column": base.replace(A=field.with_duplicate(base.A)),
        "dft-beams": base.replace(
            A=beams, C=field.covariance_of(field.received(rng, beams, 9, 10)[0]), lam=0.2
        ),
        "path-loss": base.replace(
            A=base.A * field.PATH_LOSS, C=base.C * 1e-12, lam=base.lam * 1e-11
        ),
    }


def hard(base: Sparrow, rng: np.random.Generator) -> dict[str, Sparrow]:
    grid, A = field.steering(12, np.arange(-60, 61)), gaussian(rng, 6, 14)
    return {
        "one-degree-grid": base.replace(
            A=grid, C=field.covariance_of(field.received(rng, grid, 20, 20)[0]), lam=0.5
        ),
        "near-far-users": base.replace(
            A=A, C=field.covariance_of(field.received(rng, A, 20, 60, 40)[0]), lam=5e-3
        ),
    }
