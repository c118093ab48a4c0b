"""The semidefinite relaxation of a quadratic in signs, or in phases."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_lapack_funcs

from mmcvx.problems import validate
from mmcvx.problems.banks.sdr import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.sdr import gain_bound
from mmcvx.problems.linalg import (
    EPS,
    ROUNDING,
    TINY,
    Array,
    Seed,
    adjoint,
    hermitian_part,
    inner,
    project_psd,
    squared_norm,
)

if TYPE_CHECKING:
    import cvxpy as cp

# A tolerance of 1e-6 times this share of an added constant is a few units in its last place.
CONSTANT_ROUNDING = 1e7 * EPS


class SDR(Problem):
    """Minimise ⟨A,X⟩ over X ⪰ 0 with a unit diagonal, plus ‖X‖²/(2γ) if `gamma` is given.

    This is the semidefinite relaxation of a quadratic problem over signs or phases. The answer is
    `X` (n×n), which is complex only if A is.

    Parameters
    ----------
    A : array, n×n
        The costs: real and symmetric, or complex and Hermitian.
    gamma : float, optional
        γ > 0, in the inverse unit of A.

    Raises
    ------
    InputError
        If A is not Hermitian and finite, or γ is not positive.

    Notes
    -----
    The lower bound rests on n·λ_min(G + diag u) − Σu, for the gradient G at X and u = −diag(GX).
    With `gamma`, it is the better of that and the dual function at u.

    Tolerances are relative to how far the optimum lies below the objective at X = I, which A's
    diagonal does not move.
    """

    name = "sdr"
    equations = ("km:26", "km:27")
    validates = True

    def __init__(self, A: ArrayLike, gamma: float | None = None) -> None:
        A = validate.hermitian("A", validate.matrix("A", A))
        rounded = np.iscomplexobj(A) and np.abs(A.imag).max() <= ROUNDING * np.abs(A.real).max()
        self.A = A.real.copy() if rounded else A
        self.gamma = None if gamma is None else validate.positive("gamma", gamma)
        #: A without its diagonal, which adds only a constant.
        self.couplings = self.A - np.diag(self.A.diagonal())
        self._weight = 0.0 if self.gamma is None else 1 / self.gamma
        self._at_identity = float(self.A.trace().real) + self._weight * len(self.A) / 2

    @property
    def parts(self) -> dict[str, Part]:
        return {"X": Part(self.A.shape, real=np.isrealobj(self.A))}

    def _gain(self, X: Array) -> float:
        """The objective's terms off the diagonal."""
        value = inner(self.couplings, X)
        if self._weight:
            value += self._weight * squared_norm(X - np.diag(X.diagonal())) / 2
        return value

    def objective(self, X: Any, /) -> float:
        X = self.as_answer(X)
        d = X.diagonal().real
        return self._gain(X) + float(self.A.diagonal().real @ d + self._weight * (d @ d) / 2)

    def violations(self, X: Array, /) -> dict[str, float]:
        kind = "symmetric" if np.isrealobj(self.A) else "Hermitian"
        return {
            f"X is {kind}": float(np.abs(X - adjoint(X)).max()),
            "diag(X) = 1": float(np.abs(X.diagonal() - 1).max()),
            "X ⪰ 0": max(-float(np.linalg.eigvalsh(hermitian_part(X))[0]), 0.0),
        }

    def repair(self, X: Array, /) -> Array:
        n = len(X)
        X = hermitian_part(X)
        if np.abs(X.diagonal() - 1).max() <= ROUNDING:
            np.fill_diagonal(X, 1 + n * ROUNDING)
            failed = get_lapack_funcs("potrf", (X,))(X, lower=1)[1]
            np.fill_diagonal(X, 1)
            if not failed:
                return X
        X = project_psd(X)
        # The floor keeps a row that is mere rounding error from being blown up to unit length.
        d = X.diagonal().real
        lengths = np.sqrt(np.maximum(d, max(1e-3 * d.max(), TINY)))
        X = hermitian_part(X / lengths / lengths[:, None])
        np.fill_diagonal(X, 1)
        return X

    def lower_bound(self, X: Array, /) -> float:
        return self._at_identity + gain_bound(self, X)

    def scale(self, optimum: float, /) -> float:
        size = float(np.abs(self.A.diagonal()).sum()) + self._weight * len(self.A) / 2
        return max(self._at_identity - optimum, CONSTANT_ROUNDING * size, TINY)

    def progress(self, X: Array, /) -> tuple[float, float]:
        gain = self._gain(X)
        value = self._at_identity + gain
        return value, max(gain - gain_bound(self, X), 0) / self.scale(value)

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems import blocks

        X = blocks.hermitian_variable(len(self.A), "X", real=np.isrealobj(self.A))
        value = blocks.real(cp.sum(cp.multiply(blocks.constant(self.A.conj()), X)))
        if self.gamma is not None:
            value += cp.sum_squares(X) / (2 * self.gamma)
        return cp.Problem(cp.Minimize(value), [cp.diag(X) == 1, X >> 0])

    def cvxpy_size(self) -> float:
        return len(self.A) ** 3  # SCS takes an eigendecomposition at each of thousands of steps

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.sdr import answers

        return answers(self, SDR)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, SDR]:
        return tiered(cls, rng, tier, released, everyday, hard)
