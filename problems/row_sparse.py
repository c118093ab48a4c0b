"""The grading of ½‖A(X) − Y‖² + Σ wᵢ‖Xᵢ‖, whatever the linear map A."""

from abc import abstractmethod
from typing import Any

from mmcvx.problems.base import Part, Problem
from mmcvx.problems.linalg import ROUNDING, TINY, Array, inner, row_norms, squared_norm

# Below this share of ‖aᵢ‖‖Y‖, the test ‖aᵢᴴΘ‖ ≤ wᵢ drowns in the rounding of Θ.
NEGLIGIBLE_WEIGHT = 1e-12


def residual_bound(Theta: Array, Y: Array, correlations: Array, weights: Array) -> float:
    """The best of Re⟨tΘ,Y⟩ − ½‖tΘ‖² over t ≥ 0 with t·correlations ≤ weights."""
    gain, energy = inner(Theta, Y), squared_norm(Theta)
    if gain <= 0 or energy == 0:
        return 0.0
    t = gain / energy
    if (over := t * correlations > weights).any():
        t = float((weights[over] / correlations[over]).min())
    return t * gain - t * t * energy / 2


class RowSparse(Problem):
    Y: Array
    weights: Array

    @abstractmethod
    def forward(self, X: Array) -> Array: ...

    @abstractmethod
    def backward(self, R: Array) -> Array:
        """The adjoint of `forward`."""

    @property
    @abstractmethod
    def free(self) -> Array:
        """Which rows of X have no weight to speak of."""

    @abstractmethod
    def _unexplained(self, R: Array) -> Array:
        """R without what the free rows can fit."""

    @property
    def parts(self) -> dict[str, Part]:
        return {"X": Part((len(self.weights), self.Y.shape[1]))}

    def _fit(self, X: Array) -> tuple[float, Array]:
        """The objective and the residual."""
        residual = self.Y - self.forward(X)
        return squared_norm(residual) / 2 + float(self.weights @ row_norms(X)), residual

    def _bound(self, residual: Array) -> float:
        Theta = self._unexplained(residual)
        correlations = row_norms(self.backward(Theta))
        correlations[self.free] = 0
        return residual_bound(Theta, self._unexplained(self.Y), correlations, self.weights)

    def objective(self, X: Any, /) -> float:
        return self._fit(self.as_answer(X))[0]

    def lower_bound(self, X: Array, /) -> float:
        return self._bound(self._fit(X)[1])

    def scale(self, optimum: float, /) -> float:
        return max(optimum, ROUNDING * squared_norm(self.Y) / 2, TINY)

    def progress(self, X: Array, /) -> tuple[float, float]:
        value, residual = self._fit(X)
        return value, max(value - self._bound(residual), 0) / self.scale(value)
