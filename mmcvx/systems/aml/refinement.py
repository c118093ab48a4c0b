"""From AML's compressed powers to physical ones. The sketches are in units of the noise."""

from collections.abc import Iterator

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint
from mmcvx.problems.terms.varying_operator import VaryingOperator
from mmcvx.solvers.rowsparse.varying_newton import whiteners
from mmcvx.systems.aml.grids import Grid
from mmcvx.systems.aml.lobes import summits

BLOCK = 2**19  # entries held at once


def _whitened(A: VaryingOperator, X: Array, powers: Array) -> Iterator[tuple[Array, Array]]:
    """For a few sketches at a time: the whitened columns in use, and each aᴴKₜxₜ as a row.

    An operator of one matrix serves every sketch.
    """
    used, (T, m, _) = np.flatnonzero(powers), A.shape
    sketches = X.T[:, :, None] if T > 1 else X[None]
    W, width = whiteners(A, powers), max(BLOCK // (m * len(used)), 1)
    for times in (slice(start, start + width) for start in range(0, T, width)):
        WA = W[times] @ A.columns(used, times)
        seen = (adjoint(W[times] @ sketches[times]) @ WA).conj()
        yield np.sqrt(sketches.shape[2]) * WA.reshape(-1, len(used)), seen.reshape(-1, len(used))


def raise_likelihood(A: VaryingOperator, X: Array, powers: Array) -> Array:
    """A fixed-point step towards the Gaussian maximum-likelihood powers, on the same support.

    At a maximum, Σₜ|aᴴKₜxₜ|² = Σₜ aᴴKₜa for each direction in use. A step multiplies its power by
    their ratio.
    """
    sums = sum(
        np.array([(np.abs(part) ** 2).sum(axis=0) for part in parts])
        for parts in _whitened(A, X, powers)
    )
    expected, seen = np.asarray(sums)
    raised = powers.copy()
    raised[powers != 0] *= seen / np.maximum(expected, TINY)
    return raised


def at_received_power(A: VaryingOperator, X: Array, grid: Grid, powers: Array) -> Array:
    """Each lobe scaled to the power that its part of the channel has, given the sketches.

    A source between two directions drives them in step, where the model has them independent.
    The likeliest powers then add up to as little as half of its own.
    """
    used = np.flatnonzero(powers)
    p, responses = powers[used], grid.columns(used)
    excess = sum(seen.T @ seen.conj() - adjoint(WA) @ WA for WA, seen in _whitened(A, X, powers))
    moments = np.diag(p) + np.outer(p, p) * excess / X.shape[1]  # of the coefficients' posterior
    gram, lobes = adjoint(responses) @ responses, summits(grid, powers)[used]
    shares = (moments * gram.T).real
    own = np.bincount(lobes, (shares * (lobes[:, None] == lobes)).sum(axis=1), grid.size)
    modelled = np.bincount(lobes, p * gram.diagonal().real, grid.size)
    scaled = np.zeros_like(powers)
    scaled[used] = p * np.maximum(own[lobes], 0) / np.maximum(modelled[lobes], TINY)
    # What lobes have in common is shared out, so that the total is right as well.
    return scaled * max(shares.sum(), 0) / max(own.sum(), TINY)


def refined(A: VaryingOperator, X: Array, grid: Grid, powers: Array, steps: int) -> Array:
    for _ in range(steps):
        if powers.any():
            powers = raise_likelihood(A, X, powers)
    return at_received_power(A, X, grid, powers) if steps and powers.any() else powers
