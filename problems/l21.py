"""Row-sparse least squares."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.linalg import (
    Array,
    Seed,
    adjoint,
    compress,
    gaussian,
    range_basis,
    row_norms,
    squared_norm,
)
from mmcvx.problems.row_sparse import NEGLIGIBLE_WEIGHT, RowSparse
from mmcvx.problems.sparrow import Sparrow

if TYPE_CHECKING:
    import cvxpy as cp


class L21(RowSparse):
    """Minimise ½‖AX − Y‖² + Σ wᵢ‖Xᵢ‖ over X (n×T), whose rows are Xᵢ.

    A is m×n, Y is m×T, and `weights` is one non-negative number or n of them.
    Certificate: Re⟨Θ,Y⟩ − ½‖Θ‖² for the residual Θ, scaled until every ‖aᵢᴴΘ‖ ≤ wᵢ.
    Scale: the optimum, floored at the rounding error of ½‖Y‖².
    """

    name = "l21"
    equations = ("aml:7", "juice:7", "juice:9")

    def __init__(self, A: ArrayLike, Y: ArrayLike, weights: ArrayLike) -> None:
        self.A = validate.matrix("A", A)
        self.Y = validate.matrix("Y", Y, len(self.A), why="as many rows as A")
        self.weights = validate.weights("weights", weights, self.A.shape[1])

    def forward(self, X: Array) -> Array:
        return self.A @ X

    def backward(self, R: Array) -> Array:
        """AᴴR, without a conjugated copy of A."""
        return (self.A.T @ R.conj()).conj()

    @cached_property
    def lipschitz(self) -> float:
        """‖A‖₂², the Lipschitz constant of the gradient of the fit."""
        A = min(self.A, adjoint(self.A), key=len)
        return float(np.linalg.eigvalsh(A @ adjoint(A))[-1])

    @cached_property
    def free(self) -> Array:
        """Which rows of X have no weight to speak of."""
        lengths = row_norms(self.A.T)
        return self.weights <= NEGLIGIBLE_WEIGHT * np.sqrt(squared_norm(self.Y)) * lengths

    @cached_property
    def _free_range(self) -> Array:
        return range_basis(self.A[:, self.free])

    def _unexplained(self, R: Array) -> Array:
        """R without what the free columns explain. A second pass clears the first's rounding."""
        for _ in range(2 if self.free.any() else 0):
            R = R - self._free_range @ (adjoint(self._free_range) @ R)
        return R

    def _fit(self, X: Array) -> tuple[float, Array]:
        """The objective and the residual, from the non-zero rows alone."""
        used = np.nonzero(X.any(axis=1))[0]
        rows = used if 2 * len(used) < len(X) else slice(None)
        residual = self.Y - self.A[:, rows] @ X[rows]
        return squared_norm(residual) / 2 + float(self.weights[rows] @ row_norms(X[rows])), residual

    @cached_property
    def reduced(self) -> tuple[Array, Array]:
        """(A, Y) of the same problem with unit weights and the free rows fitted away."""
        if not self.free.any():
            return self.A / self.weights, self.Y
        kept = ~self.free
        return self._unexplained(self.A[:, kept]) / self.weights[kept], self._unexplained(self.Y)

    def expand(self, Z: Array) -> Array:
        """X from an answer Z to the `reduced` problem."""
        if not self.free.any():
            return Z / self.weights[:, None]
        X = np.zeros(self.parts["X"].shape, np.result_type(self.A, self.Y, Z))
        X[~self.free] = Z / self.weights[~self.free, None]
        lengths = np.maximum(np.linalg.norm(self.A[:, self.free], axis=0), 1e-100)
        fit = np.linalg.lstsq(self.A[:, self.free] / lengths, self.Y - self.A @ X)[0]
        X[self.free] = fit / lengths[:, None]
        return X

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems.blocks import constant, l21_norm

        is_complex = np.iscomplexobj(self.A) or np.iscomplexobj(self.Y)
        X = cp.Variable(self.parts["X"].shape, complex=is_complex, name="X")
        fit = cp.sum_squares(constant(self.A) @ X - constant(self.Y)) / 2
        return cp.Problem(cp.Minimize(fit + l21_norm(X, self.weights)))

    def cvxpy_size(self) -> float:
        lifted = 4 if np.iscomplexobj(self.A) or np.iscomplexobj(self.Y) else 1
        return lifted * self.A.size * min(self.Y.shape)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        (m, n), T = self.A.shape, self.Y.shape[1]
        # SPARROW's size does not grow with the snapshots; the cone program is the more accurate.
        if n * min(m, T) > 1000 and m <= 2 * T and not self.free.all():
            yield from self._through_sparrow()
        yield from self._through_cones()

    def _through_sparrow(self) -> Iterator[tuple[Array, str]]:
        A, Y = self.reduced
        sparrow = Sparrow(A, Y @ adjoint(Y), 1.0)
        for d, solver in sparrow.cvxpy_answers():
            d = sparrow.repair(d)
            Theta = np.linalg.solve(sparrow.covariance(d), Y)
            yield self.expand(d[:, None] * (adjoint(A) @ Theta)), solver

    def _through_cones(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.conic import attempts

        F = compress(self.Y)
        lengths = np.linalg.norm(self.A, axis=0)
        lengths[lengths == 0] = 1
        size = np.sqrt(squared_norm(F)) or 1.0
        # Any weight above ‖aᵢ‖‖Y‖ keeps its row at zero, so a huge one can be capped.
        weights = np.where(self.free, 0, np.minimum(self.weights / (lengths * size), 2))
        program = L21(self.A / lengths, F / size, weights).to_cvxpy()
        for solver in attempts(program):
            X = program.var_dict["X"].value * size / lengths[:, None]
            yield X if F is self.Y else X @ np.linalg.lstsq(F, self.Y)[0], solver

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, L21]:
        rng = np.random.default_rng(rng)

        def draw(m: int, n: int, T: int, share: float = 0.2, real: bool = False) -> L21:
            A = gaussian(rng, m, n, real=real)
            Y = A[:, [0, 1, -1]] @ gaussian(rng, 3, T, real=real) + 0.3 * gaussian(
                rng, m, T, real=real
            )
            return cls(A, Y, share * row_norms(adjoint(A) @ Y).max())

        base = draw(6, 11, 3)
        A, Y, w = base.A, base.Y, base.weights
        uneven = w * rng.uniform(0.3, 2, len(w))
        return {
            "complex": base,
            "real": draw(7, 12, 4, real=True),
            "real-dictionary": base.replace(A=A.real),
            "tall": draw(9, 5, 2),
            "square": draw(5, 5, 5),
            "one-snapshot": draw(6, 10, 1),
            "many-snapshots": draw(4, 9, 13),
            "rank-deficient": base.replace(A=A[:, :4] @ gaussian(rng, 4, 11) / 2),
            "row-weights": base.replace(weights=uneven),
            "zero-weights": base.replace(weights=uneven * (np.arange(len(w)) % 5 != 1)),
            "small-weights": draw(8, 6, 3, share=1e-3),
            "zero-solution": draw(5, 8, 3, share=1.2),
            "scaled-1e-8": cls(A, Y * 1e-8, w * 1e-8),
            "scaled-1e8": cls(A, Y * 1e8, w * 1e8),
            "dictionary-1e-8": cls(A * 1e-8, Y, w * 1e-8),
            "dictionary-1e8": cls(A * 1e8, Y, w * 1e8),
        }
