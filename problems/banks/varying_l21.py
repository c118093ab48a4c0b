"""The bank of `l21-varying`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.linalg import (
    Array,
    gaussian,
    row_norms,
)
from mmcvx.problems.terms.varying_operator import Stack

if TYPE_CHECKING:
    from mmcvx.problems.varying_l21 import VaryingL21


def released(kind: type[VaryingL21], rng: np.random.Generator) -> dict[str, VaryingL21]:
    def observe(A: Array, share: float = 0.2) -> VaryingL21:
        (T, m, _), real = A.shape, np.isrealobj(A)
        Y = Stack(A[:, :, :3]).forward(gaussian(rng, 3, T, real=real))
        Y = Y + 0.3 * gaussian(rng, m, T, real=real)
        return kind(A, Y, share * row_norms(Stack(A).backward(Y)).max())

    base = observe(gaussian(rng, 3, 5, 9))
    A, Y, w = np.asarray(base.A), base.Y, base.weights
    uneven = w * rng.uniform(0.3, 2, len(w))
    waves = np.exp(2j * np.pi * np.outer(np.arange(6), np.arange(12)) / 12)
    return {
        "complex": base,
        "real": observe(gaussian(rng, 4, 6, 10, real=True)),
        "real-dictionary": base.replace(A=A.real),
        "tall": observe(gaussian(rng, 2, 8, 5)),
        "square": observe(gaussian(rng, 4, 4, 4)),
        "one-snapshot": observe(gaussian(rng, 1, 6, 10)),
        "antenna-selection": observe(waves[rng.random((7, 6)).argsort()[:, :3]]),
        "rank-deficient": base.replace(A=A[:, :, :3] @ gaussian(rng, 3, 9) / 2),
        "uneven-gains": base.replace(A=A * np.array([2, 0, 0.5])[:, None, None]),
        "row-weights": base.replace(weights=uneven),
        "zero-weights": base.replace(weights=uneven * (np.arange(len(w)) % 5 != 1)),
        "small-weights": observe(gaussian(rng, 3, 8, 5), share=1e-3),
        "zero-solution": observe(gaussian(rng, 3, 4, 7), share=1.2),
        "scaled-1e-8": kind(A, Y * 1e-8, w * 1e-8),
        "scaled-1e8": kind(A, Y * 1e8, w * 1e8),
        "dictionary-1e-8": kind(A * 1e-8, Y, w * 1e-8),
        "dictionary-1e8": kind(A * 1e8, Y, w * 1e8),
    }


def everyday(base: VaryingL21, rng: np.random.Generator) -> dict[str, VaryingL21]:
    A, Y, w = np.asarray(base.A), base.Y, base.weights
    return {
        "zero-column": base.replace(A=field.with_zero(A)),
        "duplicate-column": base.replace(A=field.with_duplicate(A)),
        "path-loss": base.replace(A=A * field.PATH_LOSS, Y=Y * 1e-6, weights=w * 1e-11),
    }


def hard(base: VaryingL21, rng: np.random.Generator) -> dict[str, VaryingL21]:
    def hopping(beams: Array, spread_db: float, share: float) -> VaryingL21:
        """Another five of the twelve beams for each snapshot."""
        grid = beams @ field.steering(12, np.arange(-45, 46))
        Y, rows = (
            field.received(rng, grid, 4, 40, spread_db)[0],
            rng.random((4, 12)).argsort()[:, :5],
        )
        A, Y = grid[rows], np.take_along_axis(Y.T, rows, 1).T
        return base.replace(A=A, Y=Y, weights=share * row_norms(Stack(A).backward(Y)).max())

    return {
        "one-degree-grid": hopping(np.eye(12), 0, 0.02),
        "dft-beams-near-far": hopping(field.dft_beams(rng, (12,), 12), 30, 5e-3),
    }
