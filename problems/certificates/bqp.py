"""Lower bounds on a quadratic in binary variables."""

from itertools import islice

import numpy as np

from mmcvx.problems.certificates.sdr import dual_bound
from mmcvx.problems.iterations.elliptope import newton_factors, random_factor
from mmcvx.problems.linalg import ROUNDING, Array
from mmcvx.problems.terms.binary import sign_form

HELD = 2**15  # values at a time, few enough to stay in the cache
DWARFS = 100


def relaxation_bound(M: Array) -> tuple[Array, float]:
    """A factor of the relaxation's solution, and the bound on ψᵀMψ that it proves."""
    A = sign_form(M, np.zeros(len(M)))
    constant = M.sum() / 4 + A.trace()
    np.fill_diagonal(A, 0)
    V, size = random_factor(len(A), np.random.default_rng(0)), np.abs(A).sum()
    for V, gap in islice(newton_factors(A, V), 100):  # noqa: B007, B020
        if gap <= 1e-12 * size:
            break
    V.flags.writeable = False
    return V, float(constant + dual_bound(A, -np.vecdot(A @ V, V)) - ROUNDING * size)


def forced(M: Array) -> tuple[float, Array]:
    """The value of the bits whose best setting does not depend on the rest, and the matrix that is
    left for the others. It is written apart from the solver's, so that each checks the other.
    """
    value, own, pairs = 0.0, M.diagonal().copy(), 2 * (M - np.diag(M.diagonal()))
    while len(own):
        off = own + np.minimum(pairs, 0).sum(axis=1) >= 0
        on = ~off & (own + np.maximum(pairs, 0).sum(axis=1) <= 0)
        if (left := ~(on | off)).all():
            break
        value += own[on].sum() + pairs[on][:, on].sum() / 2
        own, pairs = (own + pairs @ on)[left], pairs[left][:, left]
    return float(value), pairs / 2 + np.diag(own)


def _subset_sums(weights: Array) -> Array:
    """Row k holds the sum of the rows of `weights` that the bits of k pick."""
    sums = np.zeros((2 ** len(weights), weights.shape[1]))
    for bit, row in enumerate(weights):
        np.add(sums[: 2**bit], row, out=sums[2**bit : 2 ** (bit + 1)])
    return sums


def exhaustive_minimum(M: Array) -> float:
    """The least ψᵀMψ, from every pair of a first and a second half of ψ.

    It shares no code with the solver's search. A first half is skipped only if even the second
    half's least value, with every negative coupling, could not beat the best so far.
    """
    half = len(M) // 2
    first, second = _subset_sums(np.eye(half)), _subset_sums(np.eye(len(M) - half))
    own = np.vecdot(first @ M[:half, :half], first)
    others = np.vecdot(second @ M[half:, half:], second)
    couplings = first @ (2 * M[:half, half:])
    floors = own + others.min() + np.minimum(couplings, 0).sum(axis=1)
    best, order, rows = np.inf, floors.argsort(), max(HELD // len(second), 4)
    for start in range(0, len(order), rows):
        if floors[order[start]] >= best:
            break
        block = order[start : start + rows]
        values = couplings[block] @ second.T
        values += others
        best = min(best, (values.min(axis=1) + own[block]).min())
    return float(best)


def ordinary_size(M: Array, least: float) -> float:
    """The sum of M's entries below the first that dwarfs all smaller ones, from `least` up."""
    sizes = np.sort(np.abs(M[np.abs(M) > least]))
    sums = np.cumsum(sizes)
    dwarfed = np.flatnonzero(sizes[1:] > DWARFS * sums[:-1])
    return float(sums[dwarfed[0]]) if len(dwarfed) else np.inf
