"""Row-sparse least squares."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.l21 import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.families.row_sparse import NEGLIGIBLE_WEIGHT, RowSparse
from mmcvx.problems.linalg import (
    Array,
    Seed,
    adjoint,
    range_basis,
    row_norms,
    squared_norm,
)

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
    validates = True
    keeps_checks = True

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

    def unexplained(self, R: Array) -> Array:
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
        return self.unexplained(self.A[:, kept]) / self.weights[kept], self.unexplained(self.Y)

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
        from mmcvx.problems.forms.l21 import answers

        return answers(self, L21)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, L21]:
        return tiered(cls, rng, tier, released, everyday, hard)
