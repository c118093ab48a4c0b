"""The AML semidefinite program: a Toeplitz covariance from sketches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.aml_sdp import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.blind_angles import faces, with_exact_nulls
from mmcvx.problems.certificates.row_sparse import scaled_bound
from mmcvx.problems.certificates.toeplitz_ratio import least_ratio
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import (
    ROUNDING,
    TINY,
    Array,
    Seed,
    adjoint,
    hermitian_part,
    inner,
    psd_factor,
    squared_norm,
)
from mmcvx.problems.terms.lags import Lags

if TYPE_CHECKING:
    import cvxpy as cp


def _array_shape(shape: ArrayLike, M: int) -> tuple[int, ...]:
    sizes = tuple(validate.integer("shape", n) for n in validate.vector("shape", shape))
    if len(sizes) > 2 or math.prod(sizes) != M:
        raise InputError(f"shape: expected (Mx, My) with Mx·My = {M}, B's columns, got {sizes}")
    return sizes


class AmlSdp(Problem):
    """Minimise tr((BSBᴴ + I)⁻¹C) + tr(BSBᴴ) over positive semidefinite Toeplitz S (M×M).

    This estimates a channel covariance from sketches, with no grid of angles. The answer is `S`. B
    can hide lags of S, so compare answers through BSBᴴ.

    Parameters
    ----------
    B : array, m×M
        The sampling matrix. If rounding to single precision has filled in its nulls, `problem.B`
        has them restored.
    C : array, m×m
        The sample covariance of the sketches, in units of the noise power.
    shape : (Mx, My), optional
        For a rectangular array, whose element (x, y) has index x·My + y. S is then block-Toeplitz.

    Raises
    ------
    InputError
        If the sizes disagree, or C is not positive semidefinite.

    Notes
    -----
    The lower bound is 2Re⟨Θ,Δ⟩ − ‖Θ‖² with C = ΔΔᴴ, once Bᴴ(I − ΘΘᴴ)B + Z ⪰ 0 for a Z whose lags
    sum to zero.

    Tolerances are relative to the optimum, or if C = 0 to the rounding error of the unit noise.
    """

    name = "aml-sdp"
    equations = ("aml:5", "aml:20")
    validates = True

    def __init__(self, B: ArrayLike, C: ArrayLike, shape: ArrayLike | None = None) -> None:
        given = validate.matrix("B", B)
        self.C = validate.covariance("C", C, len(given), why="as many rows as B")
        self.shape = None if shape is None else _array_shape(shape, given.shape[1])
        self.lags = Lags(self.shape or given.shape[1])
        self.B, self._blind = with_exact_nulls(given, self.lags)
        if not np.array_equal(self.B, given):
            self._remarks = ("B's nulls, which rounding had filled in, were restored",)

    @property
    def parts(self) -> dict[str, Part]:
        return {"S": Part((self.B.shape[1], self.B.shape[1]))}

    @cached_property
    def _faces(self) -> list[Array]:
        return faces(self.B, self.lags) if self._blind else []

    @cached_property
    def factor(self) -> Array:
        """Δ with ΔΔᴴ = C."""
        return psd_factor(self.C)

    @cached_property
    def gain(self) -> float:
        """The mean squared length of B's rows: S = I/gain is as strong as the noise."""
        return squared_norm(self.B) / len(self.B) or 1.0

    @property
    def _unit(self) -> float:
        return 1 / self.gain

    @property
    def is_real(self) -> bool:
        """Whether the data is real. Some optimal S is then real too."""
        return np.isrealobj(self.B) and np.isrealobj(self.C)

    def _fit(self, S: Array) -> tuple[float, Array]:
        """The objective and Θ = (BSBᴴ + I)⁻¹Δ."""
        seen = hermitian_part(self.B @ S @ adjoint(self.B))
        R = seen + np.eye(len(seen))
        try:
            np.linalg.cholesky(R)
            Theta = np.linalg.solve(R, self.factor)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(self.factor)
        return inner(Theta, self.factor) + float(np.trace(seen).real), Theta

    def objective(self, S: Any, /) -> float:
        return self._fit(self.as_answer(S))[0]

    def violations(self, S: Array, /) -> dict[str, float]:
        H = hermitian_part(S)
        values = np.linalg.eigvalsh(H)
        size = max(np.abs(values).max(), 1 / self.gain)
        return {
            "S is Hermitian": np.abs(S - H).max() / size,
            "S is Toeplitz": np.abs(H - self.lags.project(H)).max() / size,
            "S is positive semidefinite": max(-values[0], 0) / size,
        }

    def repair(self, S: Array, /) -> Array:
        S = self.lags.project(hermitian_part(S))
        return S + max(-np.linalg.eigvalsh(S)[0], 0) * np.eye(len(S))

    def lower_bound(self, S: Array, /) -> float:
        Theta = self._fit(S)[1]
        N = adjoint(Theta) @ self.B
        ratio = least_ratio(N, self.B, self.lags, self._faces)
        return scaled_bound(Theta, self.factor, 1.0, math.sqrt(ratio))

    def scale(self, optimum: float, /) -> float:
        return max(optimum, TINY) if self.C.any() else ROUNDING

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems import blocks

        S = blocks.hermitian_variable(self.B.shape[1], "S", real=self.is_real)
        seen = blocks.constant(self.B) @ S @ blocks.constant(adjoint(self.B))
        fit, schur = blocks.inverse_trace(seen + np.eye(len(self.B)), self.factor)
        constraints = [schur, S >> 0, blocks.toeplitz_constraint(S, self.lags)]
        return cp.Problem(cp.Minimize(blocks.real(cp.trace(seen)) + fit), constraints)

    def cvxpy_size(self) -> float:
        m, M = self.B.shape
        return 2 * m * m * self.lags.size + 40 * M * M  # a cone's entries cost more than a map's

    def compact_cvxpy(self) -> tuple[cp.Problem, cp.Expression]:
        """The problem in its lags alone and scaled to order one, and S as an expression of it.

        Returns
        -------
        tuple
            The `cvxpy.Problem`, and the M×M expression of S.
        """
        from mmcvx.problems.forms.aml_sdp import compact

        return compact(self)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.aml_sdp import answers

        return answers(self)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, AmlSdp]:
        return tiered(cls, rng, tier, released, everyday, hard)
