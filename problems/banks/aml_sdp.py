"""The bank of `aml-sdp`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.banks.draws import plane_waves, sample_covariance
from mmcvx.problems.linalg import (
    Array,
    gaussian,
)

if TYPE_CHECKING:
    from mmcvx.problems.aml_sdp import AmlSdp


def released(kind: type[AmlSdp], rng: np.random.Generator) -> dict[str, AmlSdp]:
    def draw(B: Array, T: int = 12, shape: tuple[int, int] | None = None) -> AmlSdp:
        waves = 2 * plane_waves(rng, shape or (B.shape[1],), 2)
        return kind(B, sample_covariance(rng, B @ waves, T, noise=1.0), shape)

    base = draw(gaussian(rng, 4, 6) / 2)
    B, C = base.B, base.C
    return {
        "complex": base,
        "real": kind(B.real, C.real),
        "selection": draw(np.eye(7)[[0, 1, 4, 6]]),
        "hidden-lags": draw(np.eye(7)[[0, 2, 6]]),
        "one-snapshot": draw(gaussian(rng, 3, 5), T=1),
        "rank-deficient": draw(gaussian(rng, 4, 3) @ gaussian(rng, 3, 5) / 3),
        "row-weights": draw(B * np.array([[2], [1], [0], [0.5]])),
        "rectangular": draw(gaussian(rng, 4, 6) / 2, shape=(2, 3)),
        "zero-solution": kind(B, 0.8 * C / np.linalg.norm(C, 2)),
        "strong-signal": kind(B, C * 1e4),
        "scaled-1e-8": kind(B * 1e-8, C),
        "scaled-1e8": kind(B * 1e8, C),
    }


def everyday(base: AmlSdp, rng: np.random.Generator) -> dict[str, AmlSdp]:
    return {"dead-antenna": base.replace(B=field.with_zero(base.B))}


def hard(base: AmlSdp, rng: np.random.Generator) -> dict[str, AmlSdp]:
    def heard(B: Array, shape: tuple[int, ...], snr_db: float, spread_db: float = 0) -> AmlSdp:
        Y, noise = field.received(rng, B @ plane_waves(rng, shape, 3), 12, snr_db, spread_db)
        return base.replace(
            B=B, C=field.covariance_of(Y) / noise, shape=shape if shape[1:] else None
        )

    return {
        "dft-beams": heard(field.dft_beams(rng, (8,), 4), (8,), 10),
        "dft-beams-rectangular": heard(field.dft_beams(rng, (3, 3), 4), (3, 3), 10),
        "subarrays": heard(field.subarrays((8,), 2), (8,), 10),
        "near-far-sources": heard(gaussian(rng, 5, 8), (8,), 50, 40),
    }
