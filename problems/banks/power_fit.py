"""The banks of `power-ml` and `power-glm`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    Array,
    adjoint,
    gaussian,
    row_norms,
)

if TYPE_CHECKING:
    from mmcvx.problems.families.power_fit import PowerFit
    from mmcvx.problems.power_glm import PowerGLM


Fit = TypeVar("Fit", bound="PowerFit")
GLM = TypeVar("GLM", bound="PowerGLM")


def released(kind: type[Fit], rng: np.random.Generator) -> dict[str, Fit]:
    def draw(U: Array, mu: float, snr: float = 4.0) -> Any:
        # Lengths must matter, but far from one they would leave ml:alg2 crawling.
        U = U / row_norms(U.T) * rng.uniform(0.7, 1.4, U.shape[1])
        paths = gaussian(rng, len(U), 2, real=not np.iscomplexobj(U))
        powers = row_norms(adjoint(U) @ paths) ** 2 + row_norms(U.T) ** 2 / snr
        return kind(U, powers * rng.gamma(16, 1 / 16, len(powers)), snr, mu)

    base = draw(gaussian(rng, 3, 11), 0.5)
    U, y, snr, mu = base.U, base.y, base.snr, base.mu
    return {
        "complex": base,
        "unregularised": draw(gaussian(rng, 2, 7), 0.0),
        "real": draw(gaussian(rng, 3, 8, real=True), 0.2),
        "rank-deficient": draw(gaussian(rng, 3, 2) @ gaussian(rng, 2, 6), 0.3),
        "zero-solution": base.replace(y=base.noise * rng.uniform(0, 0.9, len(y))),
        "scaled-1e-8": kind(U, y * 1e-8, snr * 1e8, mu * 1e8),
        "scaled-1e8": kind(U, y * 1e8, snr * 1e-8, mu * 1e-8),
    }


def glm_released(kind: type[GLM], rng: np.random.Generator) -> dict[str, GLM]:
    bank = released(kind, rng)
    base = bank["complex"]
    return bank | {
        "atoms": base.replace(atoms=gaussian(rng, 3, 14) / 2),
        "identity-needed": base.replace(atoms=gaussian(rng, 3, 1), y=base.y + 9 * base.noise),
    }


def everyday(base: Fit, rng: np.random.Generator) -> dict[str, Fit]:
    loss = field.PATH_LOSS**2
    return {
        "duplicate-probe": base.replace(
            U=field.with_duplicate(base.U), y=field.with_duplicate(base.y)
        ),
        "path-loss": base.replace(y=base.y * loss, snr=base.snr / loss, mu=base.mu / loss),
    }


def hard(base: Fit, rng: np.random.Generator) -> dict[str, Fit]:
    def read(U: Array, snr: float, spread_db: float, mu: float) -> Fit:
        paths = field.steering(len(U), rng.uniform(-30, 30, 2)) * field.near_far(rng, 2, spread_db)
        powers = row_norms(adjoint(U) @ paths) ** 2 + row_norms(U.T) ** 2 / snr
        return base.replace(U=U, y=powers * rng.gamma(4, 1 / 4, len(powers)), snr=snr, mu=mu)

    return {
        "uneven-probes": read(gaussian(rng, 4, 14) * field.near_far(rng, 14, 40), 10, 0, 0.5),
        "narrow-sector": read(field.steering(4, np.arange(-20, 21, 2)), 10, 0, 0),
        "dft-beams-near-far": read(np.tile(field.dft_beams(rng, (4,), 4).T, 3), 1e4, 30, 0.1),
    }
