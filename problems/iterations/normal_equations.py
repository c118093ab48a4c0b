"""Solving (Σ KᵢᴴWᵢKᵢ)x = r for diagonal weights Wᵢ, in the cheapest way that the maps allow."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg, splu

from mmcvx.problems.linalg import Array, adjoint
from mmcvx.problems.terms.affine import Affine, Space, pulled
from mmcvx.problems.terms.steps import Product

Solver = Callable[[Array], Array]
RIDGE = 1e-13  # of the diagonal, so that dependent columns can be factored
REPEATED = 3e5  # non-zeros up to which a dense product on many columns may be written out
PROBED = 1000  # rows up to which such a product is written out row by row
LARGEST = 2e7  # non-zeros of a matrix that is factored
DENSE = 0.05  # the share of non-zeros from which dense arithmetic is quicker
CG_ACCURACY, CG_STEPS = 1e-6, 300


def diagonal(space: Space, maps: Sequence[Affine], weights: Sequence[Any]) -> list[Array]:
    """About the diagonal, for each unknown. It is exact for a product or a mask."""
    spread = [np.broadcast_to(w, each.shape) for w, each in zip(weights, maps, strict=True)]
    return pulled(space, [each.sized(2) for each in maps], spread)


def _real_matrix(K: Affine, space: Space) -> Any:
    steps = (step for piece in K.pieces for step in piece.steps)
    dense = [step for step in steps if isinstance(step, Product) and not sparse.issparse(step.M)]
    rows, n = prod(K.shape) * (1 if K.real else 2), space.size
    if n * n > LARGEST and any(step.repeats == 1 for step in dense):
        return None
    if sum(step.M.size * step.repeats for step in dense if step.repeats > 1) > REPEATED:
        if rows > PROBED or n * n > LARGEST:
            return None
        units = np.eye(prod(K.shape)).reshape(-1, *K.shape)
        units = units if K.real else np.concatenate([units, 1j * units])
        return np.array([space.join(pulled(space, [K], [unit])) for unit in units])
    if not sparse.issparse(J := K.matrix(space)):
        return np.ascontiguousarray(J.real) if K.real else np.vstack([J.real, J.imag])
    J = sparse.csr_array(J.real if K.real else sparse.vstack([J.real, J.imag]))
    return J.toarray() if J.nnz > DENSE * rows * n else J


class NormalEquations:
    """What is computed from the maps is kept, and so is the latest factorisation."""

    def __init__(self, space: Space, maps: Sequence[Affine]) -> None:
        self.space, self.maps = space, list(maps)
        self._latest: tuple[bytes, Solver] | None = None

    def serves(self, maps: Sequence[Affine]) -> bool:
        """Whether these maps differ from its own in their offsets alone."""
        return [each.pieces for each in maps] == [each.pieces for each in self.maps]

    def solver(
        self, weights: Sequence[Any], kept: Array | None = None, ridge: float = RIDGE
    ) -> Solver:
        """An approximate inverse, to be applied to residuals. Only the `kept` unknowns move."""
        kept = None if kept is None or kept.all() else kept
        key = b"".join(
            np.asarray(each).tobytes() for each in (*weights, ridge, kept is None or kept)
        )
        if self._latest is None or self._latest[0] != key:
            if kept is None and self._product and not any(map(np.ndim, weights)):
                self._latest = key, self._spectral(self._product, weights, ridge)
            elif self._matrices:
                self._latest = key, self._factored(self._matrices, weights, kept, ridge)
            else:
                self._latest = key, self._iterative(weights, kept, ridge)
        return self._latest[1]

    @cached_property
    def _product(self) -> list[Product] | None:
        """The dense factors of L·X·R, if every other map is a multiple of the one unknown."""
        steps = [each.pieces[0].steps for each in self.maps if each.pieces[0].steps]
        block = self.space.blocks[0]
        alone = len(self.space.blocks) == 1 and all(len(each.pieces) == 1 for each in self.maps)
        if not alone or len(steps) != 1 or block.hermitian:
            return None
        dense = [s for s in steps[0] if isinstance(s, Product) and not sparse.issparse(s.M)]
        fits = not (block.real and any(np.iscomplexobj(step.M) for step in dense))
        return dense if fits and len({s.right for s in dense}) == len(steps[0]) else None

    def _spectral(self, factors: list[Product], weights: Sequence[float], ridge: float) -> Solver:
        pieces = [each.pieces[0] for each in self.maps]
        gains = [w * abs(piece.factor) ** 2 for w, piece in zip(weights, pieces, strict=True)]
        plain = sum(gain for gain, piece in zip(gains, pieces, strict=True) if not piece.steps)
        values: Any = next(gain for gain, piece in zip(gains, pieces, strict=True) if piece.steps)
        turns = []
        for step in factors:
            squares, V = step.spectrum
            values = values * (squares if step.right or len(step.before) < 2 else squares[:, None])
            turns.append(Product(V if step.right else adjoint(V), step.before, step.right))
        # Without a multiple of the unknown, the least-norm solution leaves the null space alone.
        rest = 1 / plain if plain else 0.0
        inverse = 1 / (plain + values + ridge * values.max()) - rest

        def solve(r: Array) -> Array:
            (Z,) = self.space.split(r)
            for turn in turns:
                Z = turn(Z)
            Z = inverse * Z
            for turn in turns:
                Z = turn.adjoint(Z)
            return self.space.join([Z]) + rest * r

        return solve

    @cached_property
    def _matrices(self) -> list[Any] | None:
        """Each map as a real matrix, its real parts first; None if they would be too large."""
        found, fill, n = [], 0.0, self.space.size
        for each in self.maps:
            if (J := _real_matrix(each, self.space)) is None:
                return None
            fill += np.sum(np.diff(J.indptr) ** 2.0) if sparse.issparse(J) else n * n
            found.append(J)
        return found if min(fill, n * n) <= LARGEST else None

    def _factored(
        self, matrices: list[Any], weights: Sequence[Any], kept: Array | None, ridge: float
    ) -> Solver:
        G: Any = sparse.csr_array((self.space.size if kept is None else kept.sum(),) * 2)
        for J, w, each in zip(matrices, weights, self.maps, strict=True):
            J = J if kept is None else J[:, kept]
            rows = np.tile(np.broadcast_to(w, each.shape).ravel(), 1 if each.real else 2)
            G = G + J.T @ (sparse.diags_array(rows) @ J)
        d = G.diagonal()
        G = G + sparse.diags_array(np.where(d > 0, ridge * d, 1))
        if sparse.issparse(G) and G.nnz < DENSE * len(d) ** 2:
            symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
            inverse = splu(G.tocsc(), "MMD_AT_PLUS_A", **symmetric).solve
        else:
            try:
                factor = cho_factor(G.toarray() if sparse.issparse(G) else G, check_finite=False)
            except np.linalg.LinAlgError:  # the rounding of a low rank grows with the order
                if not 0 < ridge < 1e-9:
                    raise
                return self._factored(matrices, weights, kept, 100 * ridge)

            def inverse(r: Array) -> Array:
                return cho_solve(factor, r, check_finite=False)

        def solve(r: Array) -> Array:
            x, moving = np.zeros(len(r)), slice(None) if kept is None else kept
            x[moving] = inverse(r[moving]) * (d > 0)
            return self.space.join(self.space.split(x))

        return solve

    def _iterative(self, weights: Sequence[Any], kept: Array | None, ridge: float) -> Solver:
        space = self.space
        d = space.spread(diagonal(space, self.maps, weights))
        units = np.where(d > 0, 1 / np.sqrt(np.where(d > 0, d, 1)), 0) * (
            1 if kept is None else kept
        )

        def product(x: Array) -> Array:
            parts = space.split(units * x)
            images = [w * each.linear(parts) for w, each in zip(weights, self.maps, strict=True)]
            return units * space.join(pulled(space, self.maps, images)) + ridge * x

        G = LinearOperator((space.size,) * 2, product, dtype=float)
        return lambda r: units * cg(G, units * r, rtol=CG_ACCURACY, maxiter=CG_STEPS)[0]
