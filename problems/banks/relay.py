"""The bank of `relay`."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import Array, gaussian
from mmcvx.problems.terms.phase_shifters import HybridLink
from mmcvx.problems.terms.relay_link import Link

if TYPE_CHECKING:
    from mmcvx.problems.relay import Relay

Hybrid = TypeVar("Hybrid", bound=HybridLink)


def released(kind: type[Hybrid], rng: np.random.Generator) -> dict[str, Hybrid]:
    def draw(mask: Array, Ls: int, share: float = 0.5, steady: float = 0.0) -> Hybrid:
        """The limit is `share` of the power that a fully digital relay would like."""
        H, G = gaussian(rng, 2, len(mask), Ls)
        if steady:  # near beams, or the best columns can merge and leave no minimum
            beams = steady * np.fft.fft(np.eye(len(mask), Ls), axis=0)
            H, G = (H + beams) / steady, (G + beams[::-1]) / steady
        free = Link(H, G, 0.7, 1e30)
        F1, F2 = free.digital.F
        return kind(H, G, mask, 0.7, share * free.transmitted(F1, free.digital.W, F2))

    base = draw(np.eye(3)[[0, 0, 0, 1, 1, 2, 2]], 2)
    return {
        "sub-connected": base,
        "slack": draw(np.eye(2)[[0, 0, 1, 1, 1]], 1, share=1e3),
        "full-connected": draw(np.ones((6, 2)), 2, steady=4),
        "matches-digital": draw(np.ones((5, 4)), 2),
        "scaled-1e-8-and-1e8": kind(
            base.H * 1e-8, base.G * 1e8, base.mask, base.noise * 1e-16, base.power * 1e-16
        ),
    }


def everyday(base: Relay, rng: np.random.Generator) -> dict[str, Relay]:
    loss = field.PATH_LOSS
    return {
        "path-loss": base.replace(
            H=base.H * loss, G=base.G * loss, noise=base.noise * loss**2, power=base.power / loss**2
        )
    }


def hard(base: Relay, rng: np.random.Generator) -> dict[str, Relay]:
    beams, gains = np.fft.fft(np.eye(8)), field.near_far(rng, 2, 30)
    return {
        "dft-beams": base.replace(
            H=beams[:, [2, 4]],
            G=beams[:, [4, 6]],
            mask=np.eye(2)[np.arange(8) // 4],
            noise=0.1,
            power=10.0,
        ),
        "near-far-streams": base.replace(
            H=base.H * gains, G=base.G * gains, noise=1e-4, power=100.0
        ),
    }
