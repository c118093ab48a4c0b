"""Exact minimisation of ψᵀMψ over binary ψ, for a stack of symmetric matrices at once."""

from functools import cache

import numpy as np

from mmcvx.problems.linalg import Array

EXACT_LIMIT = 30  # undecided variables; each one more doubles the work
BLOCK = 2**16  # values held at a time, few enough to stay in the cache
DIRECT = 8  # up to this many variables, one product gives every value


def quadratic(M: Array, psi: Array) -> Array:
    """ψᵀMψ, for one pair or for stacks of both."""
    return np.vecdot(psi, (M @ psi[..., None])[..., 0])


def settle(M: Array) -> tuple[Array, Array]:
    """Masks of the variables that some optimum sets to one, and of those still undecided.

    A variable is decided when its sign of change is the same whatever the undecided ones do.
    """
    own = M.diagonal(axis1=-2, axis2=-1)
    pairs = 2 * (M - own[..., None] * np.eye(M.shape[-1]))
    falls, rises = np.minimum(pairs, 0), np.maximum(pairs, 0)
    ones, free = np.zeros(own.shape, bool), np.ones(own.shape, bool)
    while True:
        change = own + (pairs @ ones[..., None])[..., 0]
        off = free & (change + (falls @ free[..., None])[..., 0] >= 0)
        on = free & ~off & (change + (rises @ free[..., None])[..., 0] <= 0)
        if not (off | on).any():
            return ones, free
        ones, free = ones | on, free & ~(off | on)


def minimise(M: Array) -> tuple[Array, Array]:
    """A minimiser for each of B matrices (B×D), and a mask of those within `EXACT_LIMIT`.

    Outside the mask, only the variables that `settle` decides are right.
    """
    if M.shape[-1] <= DIRECT:
        return _search(M), np.ones(len(M), bool)
    ones, free = settle(M)
    psi, counts = ones.astype(float), free.sum(axis=1)
    shifts = 2 * (M @ psi[..., None])[..., 0]
    for count in np.unique(counts[(counts > 0) & (counts <= EXACT_LIMIT)]):
        which = np.flatnonzero(counts == count)[:, None]
        kept = np.nonzero(free[which[:, 0]])[1].reshape(-1, count)
        reduced = M[which[..., None], kept[:, :, None], kept[:, None, :]]
        psi[which, kept] = _search(reduced + shifts[which, kept][..., None] * np.eye(count))
    return psi, counts <= EXACT_LIMIT


@cache
def _vertices(D: int) -> Array:
    return (np.arange(2**D)[:, None] >> np.arange(D) & 1).astype(float)


@cache
def _products(D: int) -> Array:
    return np.einsum("ki,kj->ijk", _vertices(D), _vertices(D)).reshape(D * D, -1)


def _values(M: Array) -> Array:
    """ψᵀMψ at every vertex, B×2ᴰ."""
    D = M.shape[-1]
    if D <= DIRECT:
        return M.reshape(len(M), -1) @ _products(D)
    return np.vecdot(_vertices(D) @ M, _vertices(D))


def _search(M: Array) -> Array:
    """Split ψ into (a, b). The values f(a) + 2aᵀMb + g(b) of all pairs are a matrix product."""
    D = M.shape[-1]
    if D <= DIRECT:
        return _vertices(D)[_values(M).argmin(axis=1)]
    if len(M) > (most := max(BLOCK >> (D - D // 2 + 3), 1)):
        return np.concatenate([_search(M[k : k + most]) for k in range(0, len(M), most)])
    half = D - D // 2
    a, b = _vertices(half), _vertices(D - half)
    f, g = _values(M[:, :half, :half]), _values(M[:, half:, half:])
    cross = a @ (2 * M[:, :half, half:])
    # Two bounds on each row: with b's own terms at their least, or with its pair terms alone.
    own = M[:, half:, half:].diagonal(axis1=1, axis2=2)
    bounds = f + np.maximum(
        g.min(axis=1)[:, None] + np.minimum(cross, 0).sum(axis=2),
        (g - own @ b.T).min(axis=1)[:, None] + np.minimum(cross + own[:, None], 0).sum(axis=2),
    )
    left = np.concatenate([cross, f[..., None], np.ones((*f.shape, 1))], axis=2)
    right = np.vstack([b.T, np.ones((2, len(b)))])
    psi, rows = np.empty((len(M), D)), max(BLOCK // len(b) // 4, 8)
    for k, order in enumerate(bounds.argsort(axis=1)):
        right[-1], best, i, j = g[k], np.inf, 0, 0
        for start in range(0, len(a), rows):
            block = order[start : start + rows]
            if bounds[k, block[0]] >= best:
                break
            values = left[k, block] @ right
            row, column = divmod(int(values.argmin()), len(b))
            if values[row, column] < best:
                best, i, j = values[row, column], block[row], column
        psi[k, :half], psi[k, half:] = a[i], b[j]
    return psi
