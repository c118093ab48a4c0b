"""The grading of ½‖A(X) − Y‖² + Σ wᵢ‖Xᵢ‖, whatever the linear map A."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.row_sparse import plain_bound
from mmcvx.problems.linalg import ROUNDING, TINY, Array, row_norms, squared_norm

# Below this share of ‖aᵢ‖‖Y‖, the test ‖aᵢᴴΘ‖ ≤ wᵢ drowns in the rounding of Θ.
NEGLIGIBLE_WEIGHT = 1e-12


class RowSparse(Problem):
    Y: Array
    weights: Array

    @abstractmethod
    def forward(self, X: Array) -> Array: ...

    @abstractmethod
    def backward(self, R: Array) -> Array:
        """The adjoint of `forward`.

        Parameters
        ----------
        R : array, m×T
            A residual.

        Returns
        -------
        array, n×T
            Aᴴ times it.
        """

    @property
    @abstractmethod
    def free(self) -> Array:
        """Which rows of X have no weight to speak of."""

    @abstractmethod
    def unexplained(self, R: Array) -> Array:
        """R without what the free rows can fit.

        Parameters
        ----------
        R : array, m×T
            A residual.

        Returns
        -------
        array, m×T
            Its part outside the span of the columns without a weight.
        """

    @property
    def parts(self) -> dict[str, Part]:
        return {"X": Part((len(self.weights), self.Y.shape[1]))}

    def _fit(self, X: Array) -> tuple[float, Array]:
        """The objective and the residual."""
        residual = self.Y - self.forward(X)
        return squared_norm(residual) / 2 + float(self.weights @ row_norms(X)), residual

    def objective(self, X: Any, /) -> float:
        return self._fit(self.as_answer(X))[0]

    def violations(self, X: Array, /) -> dict[str, float]:
        return {}  # declared, so that grading need not look for constraints in `to_cvxpy`

    def lower_bound(self, X: Array, /) -> float:
        return plain_bound(self, self._fit(X)[1])

    def scale(self, optimum: float, /) -> float:
        return max(optimum, ROUNDING * squared_norm(self.Y) / 2, TINY)

    def progress(self, X: Array, /) -> tuple[float, float]:
        value, residual = self._fit(X)
        return value, max(value - plain_bound(self, residual), 0) / self.scale(value)

    def row_penalty(self, X: Array, /) -> tuple[Array, Array]:
        return self.weights, self.backward(self.Y - self.forward(X))
