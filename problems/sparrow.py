"""SPARROW: row-sparse recovery in terms of the row norms alone."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_lapack_funcs

from mmcvx.problems import validate
from mmcvx.problems.banks.sparrow import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.row_sparse import scaled_bound
from mmcvx.problems.linalg import (
    ROUNDING,
    TINY,
    Array,
    Seed,
    adjoint,
    inner,
    psd_factor,
    row_norms,
    squared_norm,
)
from mmcvx.problems.terms.dictionary import Dictionary

if TYPE_CHECKING:
    import cvxpy as cp

MANY_ROWS = 100  # past which it pays to avoid decomposing an m×m matrix


class Sparrow(Problem):
    """Minimise tr((A diag(s) Aᴴ + λI)⁻¹C) + Σs over s ≥ 0.

    This is `L21` written in the row norms alone, so that its size does not grow with the snapshots.
    The answer is `s` (n).

    Parameters
    ----------
    A : array, m×n
        The dictionary.
    C : array, m×m
        The sample covariance YYᴴ/T of the measurements.
    lam : float
        λ > 0, in the unit of AᴴY. It is the weight of `L21` over √T.

    Raises
    ------
    InputError
        If the sizes disagree, C is not positive semidefinite, or λ is not positive.

    Notes
    -----
    The lower bound is 2Re⟨Θ,Δ⟩ − λ‖Θ‖² with C = ΔΔᴴ, once every ‖aᵢᴴΘ‖ ≤ 1.

    Tolerances are relative to the optimum, or if C = 0 to the rounding error of λ/‖A‖².
    """

    name = "sparrow"
    equations = ("sparrow:22", "aml:16")
    validates = True

    def __init__(self, A: ArrayLike, C: ArrayLike, lam: float) -> None:
        self.A = validate.matrix("A", A)
        self.C = validate.covariance("C", C, len(self.A), why="as many rows as A")
        self.lam = validate.positive("lam", lam)

    @property
    def parts(self) -> dict[str, Part]:
        return {"s": Part((self.A.shape[1],), real=True)}

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self.A)

    @cached_property
    def factor(self) -> Array:
        """Δ with ΔΔᴴ = C."""
        if len(self.C) <= MANY_ROWS:
            return psd_factor(self.C)
        L, order, rank, _ = get_lapack_funcs("pstrf", (self.C,))(self.C, lower=1)
        return np.tril(L[:, : max(rank, 1)])[np.argsort(order)] * (rank > 0)

    @property
    def _unit(self) -> float:
        """The power at which a source is as strong as the regulariser."""
        return self.lam / (squared_norm(self.A) or 1.0)

    def covariance(self, s: Array) -> Array:
        """The covariance that an answer predicts for the measurements.

        Parameters
        ----------
        s : array, n
            The answer.

        Returns
        -------
        array, m×m
            A diag(s) Aᴴ + λI.
        """
        A = self.A[:, s != 0]
        return (A * s[s != 0]) @ adjoint(A) + self.lam * np.eye(len(A))

    def _whitened(self, s: Array) -> Array:
        """Θ, or a LinAlgError if the covariance is not positive definite."""
        if len(self.A) <= max(MANY_ROWS, 2 * int(np.count_nonzero(s))) or s.min() < 0:
            np.linalg.cholesky(R := self.covariance(s))
            return np.linalg.solve(R, self.factor)
        # By the matrix inversion lemma, and again on the error that its subtraction leaves.
        B, Theta = self.A[:, s > 0] * np.sqrt(s[s > 0]), np.zeros_like(self.factor)
        core = adjoint(B) @ B + self.lam * np.eye(B.shape[1])
        for _ in range(3):
            error = self.factor - self.lam * Theta - B @ (adjoint(B) @ Theta)
            Theta = Theta + (error - B @ np.linalg.solve(core, adjoint(B) @ error)) / self.lam
        if np.linalg.norm(error) <= 1e-8 * np.linalg.norm(self.factor):
            return Theta
        return np.linalg.solve(self.covariance(s), self.factor)

    def _fit(self, s: Array) -> tuple[float, Array]:
        """The objective and Θ = (A diag(s) Aᴴ + λI)⁻¹Δ."""
        try:
            Theta = self._whitened(s)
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
        from mmcvx.problems.forms.sparrow import answers

        return answers(self, Sparrow)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, Sparrow]:
        return tiered(cls, rng, tier, released, everyday, hard)
