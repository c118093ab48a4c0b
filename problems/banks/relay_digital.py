"""The bank of `relay-digital`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    gaussian,
)

if TYPE_CHECKING:
    from mmcvx.problems.relay_digital import RelayDigital


def released(kind: type[RelayDigital], rng: np.random.Generator) -> dict[str, RelayDigital]:
    def draw(M: int, K: int, Ls: int, share: float = 0.2, real: bool = False) -> RelayDigital:
        """The limit is `share` of the power that the relay would like."""
        H, G, F1, F2 = (gaussian(rng, M, n, real=real) for n in (Ls, Ls, K, K))
        free = kind(H, G, F1, F2, 0.7, 1e30)
        return free.replace(power=share * free.transmitted(free.stage.W))

    base = draw(7, 3, 2)
    H, G, noise, power = base.H, base.G, base.noise, base.power
    blocks = np.kron(np.eye(3), np.ones((2, 1)))
    F1, F2 = blocks * np.exp(2j * np.pi * rng.random((2, 6, 3)))
    return {
        "binding": base,
        "slack": draw(7, 2, 2, share=3),
        "slack-spare-chains": draw(7, 4, 2, share=3),
        "few-chains": draw(6, 2, 3),
        "one-stream": draw(5, 2, 1),
        "real": draw(6, 3, 2, real=True),
        "sub-connected": kind(H[:6], G[:6], F1, F2, noise, power),
        "all-ones": base.replace(F1=np.ones((7, 3)), F2=np.ones((7, 3))),
        "rank-deficient": base.replace(G=G[:, :1] @ gaussian(rng, 1, 2)),
        "zero-solution": base.replace(G=0 * G),
        "scaled-1e-8": base.replace(H=H * 1e-8, noise=noise * 1e-16),
        "scaled-1e8": base.replace(H=H * 1e8, noise=noise * 1e16),
        "second-hop-1e-8": base.replace(G=G * 1e-8, power=power * 1e16),
    }


def everyday(base: RelayDigital, rng: np.random.Generator) -> dict[str, RelayDigital]:
    beams, loss = field.dft_beams(rng, (7,), 3).T, field.PATH_LOSS
    return {
        "zero-column": base.replace(F1=field.with_zero(base.F1, 1)),
        "duplicate-column": base.replace(F2=field.with_duplicate(base.F2)),
        "dft-beams": base.replace(F1=beams, F2=beams),
        "path-loss": base.replace(H=base.H * loss, G=base.G * loss, noise=1e-12, power=0.2),
    }


def hard(base: RelayDigital, rng: np.random.Generator) -> dict[str, RelayDigital]:
    close, gains = field.steering(7, np.array([10, 11, 12])), field.near_far(rng, 2, 40)
    return {
        "one-degree-beams": base.replace(F1=close, F2=close),
        "near-far-streams": base.replace(H=base.H * gains, G=base.G * gains, noise=1e-6, power=1e3),
    }
