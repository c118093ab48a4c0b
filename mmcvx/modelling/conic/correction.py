"""Moving a point inside the cones until it meets linear equations, to rounding.

Each move is the shortest in the barrier's norm, which is the same in any units. Whatever the moves
did, a point is returned only if it passes a test that has no floor and no scale of its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from mmcvx.modelling.conic.cones import Cones
from mmcvx.problems.linalg import EPS, TINY, Array

#: The share of its terms that an equation may miss by. The point is then exact for coefficients
#: that each differ from the given ones by this much.
RESIDUAL = 32 * EPS
STEPS = 14
LENGTHS = (1, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 0.001)
RIDGE = 1e-13  # keeps dependent equations solvable
DENSE_WORK = 3e10  # operations of a QR factorisation, past which it is not tried


class System:
    """Bv + g = 0. The first entries of v are free and about `free` in size. The rest lie in
    `cones`, or in their duals.
    """

    ridge = RIDGE

    def __init__(self, B: Any, g: Array, free: Array, cones: Cones, dual: bool) -> None:
        self.B, self.g, self.free, self.cones, self.dual = B, g, free, cones, dual
        self.sizes = abs(B)
        #: The entries that an equation of their own sets to zero. Rounding would leave them dust.
        self.zeros = np.zeros(B.shape[1], bool)
        alone = B.indptr[:-1][(np.diff(B.indptr) == 1) & (g == 0)]
        self.zeros[B.indices[alone[B.data[alone] != 0]]] = True

    def terms(self, v: Array) -> Array:
        return self.sizes @ np.abs(v) + np.abs(self.g)

    def miss(self, v: Array) -> float:
        """The largest residual, as a share of its equation's terms."""
        residuals = np.abs(self.B @ v + self.g)
        return float((residuals / np.maximum(self.terms(v), TINY)).max(initial=0))

    def solves(self, v: Array) -> bool:
        return self.miss(v) <= RESIDUAL and self.inside(v)

    def conic(self, v: Array) -> Array:
        v = v[len(self.free) :]
        return self.cones.from_dual(v) if self.dual else v

    def inside(self, v: Array) -> bool:
        return self.cones.contains(self.conic(v))

    def frame(self, v: Array) -> Any:
        S, k = self.cones.frame(self.conic(v)), len(self.free)
        if self.dual:
            S = self.cones.to_dual @ S
        used = np.bincount(S.indices, minlength=S.shape[1]) > 0
        indices = np.concatenate([np.arange(k), k + np.cumsum(used)[S.indices] - 1])
        starts = np.concatenate([np.arange(k), k + S.indptr])
        data = np.concatenate([self.free, S.data])
        return sparse.csr_array((data, indices, starts), (len(v), k + used.sum()))

    def without(self, v: Array, heads: Array) -> Array:
        """v with these heads at zero, and so with all that they limit."""
        rows = np.concatenate([np.zeros(len(self.free), bool), self.cones.vanishing(heads)])
        return np.where(rows, 0, v)


def _shortest(G: Any, terms: Array, ridge: float) -> Callable[[Array], Array]:
    """From r to the shortest u with Gu = r. Neither route squares G's condition number."""
    n, k = G.shape
    lengths = np.sqrt(np.bincount(np.repeat(np.arange(n), np.diff(G.indptr)), G.data**2, n))
    # Relative to their terms, so that dependent equations share their rounding evenly.
    unit = 1 / np.where(lengths > 0, np.maximum(terms, 1e-3 * lengths), np.inf)
    G.data *= np.repeat(unit, np.diff(G.indptr))
    work = float(n) * n * (n + k)
    if work > DENSE_WORK or (work > 3e7 and G.nnz < 0.03 * n * k):
        K = sparse.block_array([[None, G.T], [G, None]], format="csc")
        K += sparse.diags_array(np.repeat([ridge, -ridge], [k, n]))
        factor = splu(K.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        return lambda r: factor.solve(np.concatenate([np.zeros(k), unit * r]))[:k]
    stacked = np.vstack([G.T.toarray(), ridge * np.eye(n)])
    QR, tau, _, _ = lapack.dgeqrf(stacked, lwork=64 * n, overwrite_a=1)

    def solve(r: Array) -> Array:
        u = np.zeros((n + k, 1))
        u[:n, 0] = lapack.dtrtrs(QR[:n], unit * r, trans=1)[0]
        return lapack.dormqr("L", "N", QR, tau, u, 64)[0][:k, 0]

    return solve


def _exact(system: System, v: Array, aim: Array, moved: Array) -> Array | None:
    """A solution at `aim`, or within rounding of it on the way from v, if there is one."""
    for share in 0, 1e-9, 1e-4:  # entries that the moves have cancelled must be exactly zero
        cancelled = (np.abs(aim) <= share * moved) | (system.zeros & (share > 0))
        if system.solves(cleaned := np.where(cancelled, 0, aim)):
            return cleaned
    # The only solutions may lie on the boundary.
    short = aim + min(0.8 * RESIDUAL / system.miss(v), 1) * (v - aim)
    return short if system.solves(short) else None


def corrected(system: System, v: Array) -> tuple[Array, bool]:
    """A point near v, and whether it solves the system. It is inside the cones if v is."""
    if not system.inside(v):
        return v, False
    heads, worst = system.cones.heads, np.inf
    for step in range(STEPS):
        if system.miss(v) <= RESIDUAL:
            return v, True
        S = system.frame(v)
        try:
            shortest = _shortest(system.B @ S, system.terms(v), system.ridge)
        except RuntimeError:  # singular in spite of the ridge
            break
        # With the room that an entry has, so that dust on a zero counts as cancelled.
        aim, moved = v, np.abs(v) + 1e-6 * abs(S).sum(axis=1)
        for _ in range(3):  # each pass removes the rounding of the last
            move = S @ shortest(-(system.B @ aim + system.g))
            aim, moved = aim + move, np.maximum(moved, np.abs(move))
            if (exact := _exact(system, v, aim, moved)) is not None:
                return exact, True
            if (miss := system.miss(aim)) <= RESIDUAL / 8:
                break
        # Where the dual has no interior, some multipliers must be zero. They show by being
        # cancelled, or by crossing zero again and again.
        before, after = system.conic(v), system.conic(aim)
        spent = heads & (before > 0) & (after <= 1e-4 * before)
        if step < 2:
            spent &= after >= -1e-4 * before
        if spent.any() and system.inside(cut := system.without(aim, spent)):
            v = cut
            continue
        length = next((t for t in LENGTHS if system.inside(v + 1.1 * t * (aim - v))), 0.0)
        if not length or (length == 1 and miss >= worst):
            break
        v, worst = v + length * (aim - v), miss if length == 1 else np.inf
    return v, False
