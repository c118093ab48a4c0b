"""The bank of `km`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import adjoint

if TYPE_CHECKING:
    from mmcvx.problems.km import KM


def released(kind: type[KM], rng: np.random.Generator) -> dict[str, KM]:
    gaps = rng.uniform(0.05, 0.95, (6, 4))
    gaps[[0, 1, 3, 4, 5], [1, 3, 0, 2, 1]] = np.nan
    planted = rng.dirichlet(np.ones(2), 4) @ np.array([[1.0, 0, 1], [0, 1, 1]])
    one_pair = np.array([[0, np.nan, 0], [np.nan, 1, 0], [0, 0, np.nan]])
    return {
        "unsounded-pairs": kind(gaps, 3),
        "wide": kind(rng.integers(0, 9, (3, 5)) / 8, 2),
        "perfect-fit": kind(planted, 2),
        "one-good-pair": kind(one_pair, 3),
        "many-sweeps": kind(rng.random((5, 14)) ** 2, 4),
        "one-event": kind(rng.random((3, 2)), 1),
    }


def everyday(base: KM, rng: np.random.Generator) -> dict[str, KM]:
    return {
        "blocked-beam": base.replace(P=field.with_zero(base.P)),
        "duplicate-beam": base.replace(P=field.with_duplicate(base.P)),
    }


def hard(base: KM, rng: np.random.Generator) -> dict[str, KM]:
    sides = [
        field.dft_beams(rng, (n,), n) @ field.steering(n, rng.uniform(-60, 60, 3)) for n in (8, 6)
    ]
    gains = np.abs((sides[0] * field.near_far(rng, 3, 15)) @ adjoint(sides[1])) ** 2
    return {"dft-beams": base.replace(P=rng.binomial(8, np.exp(-3 / (1 + gains))) / 8, D=4)}
