"""SPARROW: row-sparse recovery in terms of the row norms alone."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.linalg import (
    ROUNDING,
    TINY,
    Array,
    Seed,
    adjoint,
    gaussian,
    inner,
    psd_factor,
    row_norms,
    squared_norm,
)

if TYPE_CHECKING:
    import cvxpy as cp


def scaled_bound(Theta: Array, F: Array, lam: float, peak: float) -> float:
    """The best of 2Re⟨tΘ,F⟩ − λ‖tΘ‖² over t ≥ 0 with t·peak ≤ 1."""
    gain, energy = inner(Theta, F), lam * squared_norm(Theta)
    if gain <= 0 or energy == 0:
        return 0.0
    t = 1 / max(energy / gain, peak)
    return 2 * t * gain - t * t * energy


def sample_covariance(rng: np.random.Generator, A: Array, T: int, noise: float = 0.3) -> Array:
    """For the banks: T noisy snapshots of sources on the columns of A."""
    real = np.isrealobj(A)
    Y = A @ gaussian(rng, A.shape[1], T, real=real) + noise * gaussian(rng, len(A), T, real=real)
    return Y @ adjoint(Y) / T


class Sparrow(Problem):
    """Minimise tr((A diag(s) Aᴴ + λI)⁻¹C) + Σs over s ≥ 0.

    A is m×n, C is an m×m sample covariance, and `lam` is λ > 0.
    Certificate: 2Re⟨Θ,Δ⟩ − λ‖Θ‖² with C = ΔΔᴴ, once every ‖aᵢᴴΘ‖ ≤ 1.
    Scale: the optimum; if C = 0, the rounding error of λ/‖A‖².
    """

    name = "sparrow"
    equations = ("sparrow:22", "aml:16")

    def __init__(self, A: ArrayLike, C: ArrayLike, lam: float) -> None:
        self.A = validate.matrix("A", A)
        self.C = validate.covariance("C", C, len(self.A), why="as many rows as A")
        self.lam = validate.positive("lam", lam)

    @property
    def parts(self) -> dict[str, Part]:
        return {"s": Part((self.A.shape[1],), real=True)}

    @cached_property
    def factor(self) -> Array:
        """Δ with ΔΔᴴ = C."""
        return psd_factor(self.C)

    @cached_property
    def _unit(self) -> float:
        """The power at which a source is as strong as the regulariser."""
        return self.lam / (squared_norm(self.A) or 1.0)

    def covariance(self, s: Array) -> Array:
        """A diag(s) Aᴴ + λI."""
        A = self.A[:, s != 0]
        return (A * s[s != 0]) @ adjoint(A) + self.lam * np.eye(len(A))

    def _fit(self, s: Array) -> tuple[float, Array]:
        """The objective and Θ = (A diag(s) Aᴴ + λI)⁻¹Δ."""
        R = self.covariance(s)
        try:
            np.linalg.cholesky(R)
            Theta = np.linalg.solve(R, self.factor)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(self.factor)
        # Equal to ⟨Θ,Δ⟩, but only of second order in the error of Θ when R is ill-conditioned.
        quadratic = self.lam * squared_norm(Theta) + s @ row_norms(adjoint(self.A) @ Theta) ** 2
        return float(2 * inner(Theta, self.factor) - quadratic + s.sum()), Theta

    def objective(self, s: Any, /) -> float:
        return self._fit(self.as_answer(s))[0]

    def violations(self, s: Array, /) -> dict[str, float]:
        return {"s ≥ 0": max(-s.min(), 0) / max(np.abs(s).max(), self._unit)}

    def repair(self, s: Array, /) -> Array:
        return np.maximum(s, 0)

    def lower_bound(self, s: Array, /) -> float:
        Theta = self._fit(s)[1]
        return scaled_bound(Theta, self.factor, self.lam, row_norms(adjoint(self.A) @ Theta).max())

    def scale(self, optimum: float, /) -> float:
        return max(optimum, TINY) if self.C.any() else ROUNDING * self._unit

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems.blocks import gram, inverse_trace

        s = cp.Variable(self.A.shape[1], name="s")
        fit, schur = inverse_trace(gram(self.A, s) + self.lam * np.eye(len(self.A)), self.factor)
        return cp.Problem(cp.Minimize(fit + cp.sum(s)), [schur, s >= 0])

    def cvxpy_size(self) -> float:
        return (4 if np.iscomplexobj(self.A) else 1) * self.A.size * len(self.A) / 2

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.conic import attempts

        length = float(np.linalg.norm(self.A, axis=0).max()) or 1.0
        # Both diagonal blocks of the cone are about this large at the optimum.
        size = max(length * np.linalg.norm(self.factor, 2), self.lam)
        C = self.C * (length / size) ** 2
        program = Sparrow(self.A / length, C, self.lam / size).to_cvxpy()
        for solver in attempts(program, ("SCS", "CLARABEL")):
            yield program.var_dict["s"].value * size / length**2, solver

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, Sparrow]:
        rng = np.random.default_rng(rng)

        def draw(m: int, n: int, T: int, lam: float = 0.7, real: bool = False) -> Sparrow:
            A = gaussian(rng, m, n, real=real)
            return cls(A, sample_covariance(rng, A[:, [0, -1]], T), lam)

        base = draw(5, 9, 12)
        A, C, lam = base.A, base.C, base.lam
        return {
            "complex": base,
            "real": draw(5, 8, 9, real=True),
            "tall": draw(6, 4, 8),
            "one-snapshot": draw(5, 8, 1),
            "rank-deficient": base.replace(A=A[:, :3] @ gaussian(rng, 3, 9) / 2),
            # Per-row weights fold into the columns; a very small one makes its column very long.
            "row-weights": base.replace(A=A / np.geomspace(0.05, 3, 9)),
            "zero-column": base.replace(A=A * (np.arange(9) != 1)),
            "zero-solution": base.replace(lam=1.2 * row_norms(adjoint(A) @ base.factor).max()),
            "scaled-1e-8": cls(A, C * 1e-16, lam * 1e-8),
            "scaled-1e8": cls(A, C * 1e16, lam * 1e8),
        }
