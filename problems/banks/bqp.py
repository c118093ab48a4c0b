"""The bank of `bqp`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    Array,
    hermitian_part,
)

if TYPE_CHECKING:
    from mmcvx.problems.bqp import BinaryQP


def released(kind: type[BinaryQP], rng: np.random.Generator) -> dict[str, BinaryQP]:
    S, v = hermitian_part(rng.standard_normal((8, 8))), 0.5 * rng.standard_normal(8)
    v[:2] = np.abs(S[:2]).sum(axis=1) * [1, -1]  # so neither all zeros nor all ones is best
    theta = rng.dirichlet(np.full(7, 0.5), 12)
    F = rng.standard_normal((3, 7))
    # Ones on the first three beat zero, though every single flip from zero climbs.
    trap = np.diag([1.0, 1, 1, -0.5]) - np.pad(1 - np.eye(3), (0, 1))
    trap[3, :3] = trap[:3, 3] = 2
    return {
        "indefinite": kind(S, v),
        "learning": kind(theta.T @ theta, theta.T @ rng.uniform(0.2, 0.8, 12)),
        "rank-deficient": kind(F.T @ F, F.T @ F @ rng.random(7)),
        "local-minimum": kind(trap, np.zeros(4)),
        "zero-solution": kind(np.abs(S[:5, :5]), -np.abs(v[:5])),
        "one-variable": kind([[1.0]], [0.75]),
        "scaled-1e-8": kind(S * 1e-8, v * 1e-8),
        "scaled-1e8": kind(S * 1e8, v * 1e8),
    }


def everyday(base: BinaryQP, rng: np.random.Generator) -> dict[str, BinaryQP]:
    F, bits = rng.standard_normal((10, 7)), np.arange(7) % 2
    return {
        "zero-column": _detection(base, rng, field.with_zero(F), bits),
        "duplicate-column": _detection(base, rng, field.with_duplicate(F), bits),
        "near-far-users": _detection(
            base, rng, field.PATH_LOSS * F * field.near_far(rng, 7, 40), bits
        ),
        "huge-forced-term": base.replace(v=base.v + 1e7 * (np.arange(len(base.v)) == 0)),
    }


def hard(base: BinaryQP, rng: np.random.Generator) -> dict[str, BinaryQP]:
    grid = field.steering(8, np.arange(-12, 12, 2))
    return {
        "two-degree-grid": _detection(
            base, rng, np.vstack([grid.real, grid.imag]), np.arange(12) % 3 == 0
        )
    }


def _detection(base: BinaryQP, rng: np.random.Generator, F: Array, bits: Array) -> BinaryQP:
    y = F @ bits + 0.01 * np.abs(F).max() * rng.standard_normal(len(F))
    return base.replace(S=F.T @ F, v=F.T @ y)
