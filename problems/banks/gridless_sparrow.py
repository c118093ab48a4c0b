"""The bank of `sparrow-gridless`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.banks.draws import plane_waves, sample_covariance
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.gridless_sparrow import GridlessSparrow


def released(kind: type[GridlessSparrow], rng: np.random.Generator) -> dict[str, GridlessSparrow]:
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


def everyday(base: GridlessSparrow, rng: np.random.Generator) -> dict[str, GridlessSparrow]:
    return {
        "path-loss": base.replace(C=base.C * field.PATH_LOSS**2, lam=base.lam * field.PATH_LOSS)
    }


def hard(base: GridlessSparrow, rng: np.random.Generator) -> dict[str, GridlessSparrow]:
    def heard(degrees: list[float], T: int, snr_db: float, spread_db: float) -> GridlessSparrow:
        Y, noise = field.received(rng, field.steering(8, np.array(degrees)), T, snr_db, spread_db)
        return base.replace(C=field.covariance_of(Y), lam=np.sqrt(noise * 8 * np.log(8)))

    return {
        "close-sources": heard([10, 14, -30], 20, 30, 0),
        "near-far-sources": heard([-40, 5, 35], 20, 60, 40),
        "one-snapshot-80-dB": heard([-40, 5, 35], 1, 80, 0),
    }
