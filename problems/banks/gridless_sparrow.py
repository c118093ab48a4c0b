"""The bank of `sparrow-gridless`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks.draws import plane_waves, sample_covariance
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.gridless_sparrow import GridlessSparrow


def instances(kind: type[GridlessSparrow], rng: np.random.Generator) -> dict[str, GridlessSparrow]:
    def draw(m: int, T: int, noise: float = 0.3) -> Array:
        return sample_covariance(rng, plane_waves(rng, (m,), 2), T, noise)

    C = draw(5, 12)
    return {
        "complex": kind(C, 0.9),
        "real": kind(draw(6, 10).real, 0.8),
        "one-snapshot": kind(draw(6, 1), 0.7),
        "rank-deficient": kind(draw(6, 8, noise=0), 0.5),
        "small-weight": kind(draw(4, 20), 1e-2),
        "zero-solution": kind(C, 1.1 * np.sqrt(5 * np.linalg.norm(C, 2))),
        "scaled-1e-8": kind(C * 1e-16, 0.9e-8),
        "scaled-1e8": kind(C * 1e16, 0.9e8),
    }
