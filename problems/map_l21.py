"""Row-sparse least squares with a Gaussian prior on each row."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.map_l21 import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.row_sparse import prior_bound
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import (
    TINY,
    Array,
    Seed,
    row_norms,
    squared_norm,
)
from mmcvx.problems.terms.spectra import (
    Spectra,
    apply_each,
    covariance_stack,
    into_bases,
)

if TYPE_CHECKING:
    import cvxpy as cp

FLOOR = 1e-7  # the least eigenvalue of a covariance, in units of β₂/‖A‖₂²
SLIGHT = 1e-2  # the share of an answer that may lie in the null spaces and still be called tiny


class MapL21(Problem):
    """Minimise ½‖AX − Y‖² + Σ wᵢ‖xᵢ‖ + β₂ Σ xᵢᴴRᵢ⁻¹xᵢ over X (n×T).

    This is `L21` with a Gaussian prior on each row. xᵢ is row i of the answer `X`, taken as a
    column and not conjugated.

    Parameters
    ----------
    A : array, m×n
        The dictionary, such as the users' pilots.
    Y : array, m×T
        The measurements.
    weights : float or array, n
        The wᵢ ≥ 0, in the unit of AᴴY. One number stands for every row.
    R : array, n×T×T
        The covariance of each row. It may be singular.
    beta2 : float
        β₂ > 0, in the unit of Y squared. For the MAP estimate, it is half of the noise variance.

    Raises
    ------
    InputError
        If the sizes disagree, a weight is negative, or an Rᵢ is not positive semidefinite.

    Notes
    -----
    Eigenvalues of R below `floor` = 1e-7·β₂/‖A‖₂², or below the rounding error of the largest, are
    set to `floor`. That gives a finite objective to an answer just outside the range of R. It
    lowers the optimum by at most 5e-8, relative.

    The lower bound is Re⟨Θ,Y⟩ − ½‖Θ‖² − Σ (zᵢ − uᵢ)ᴴRᵢ(zᵢ − uᵢ)/(4β₂) for the residual Θ, the rows
    zᵢ of AᴴΘ and the best ‖uᵢ‖ ≤ wᵢ.

    Tolerances are relative to the optimum, floored at the rounding error of ½‖Y‖².
    """

    name = "l21-map"
    equations = ("juice:24",)
    validates = True
    _snapshots = MappingProxyType({"Y": (1,), "R": (1, 2)})

    def __init__(
        self, A: ArrayLike, Y: ArrayLike, weights: ArrayLike, R: ArrayLike, beta2: float
    ) -> None:
        #: The same problem without the prior.
        self.plain = L21(A, Y, weights)
        self.A, self.Y, self.weights = self.plain.A, self.plain.Y, self.plain.weights
        why = "one covariance for each row of X"
        self.R = covariance_stack("R", R, self.A.shape[1], self.Y.shape[1], why)
        self.beta2 = validate.positive("beta2", beta2)
        self.floor = FLOOR * self.beta2 / (self.plain.lipschitz or 1.0)
        self._spectra = Spectra(self.R)

    def replace(self, **changes: Any) -> Self:
        if not changes or changes.keys() - {"Y", "weights"} or type(self) is not MapL21:
            return super().replace(**changes)
        plain = self.plain.replace(**changes)
        if plain.Y.shape != self.Y.shape:
            return super().replace(**changes)
        # A reweighted pass keeps the checked covariances and what is known of their spectra.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, plain=plain, Y=plain.Y, weights=plain.weights)
        return twin

    @property
    def parts(self) -> dict[str, Part]:
        return self.plain.parts

    def prior(self, rows: Array | None = None) -> tuple[Array, Array]:
        """The eigenvalues v and eigenvectors U of Rᵢ/(2β₂), for some rows or for all.

        Parameters
        ----------
        rows : array, k, optional
            Indices of rows of X. By default, all.

        Returns
        -------
        tuple of array
            v (k×T), after the floor, and U (k×T×T).
        """
        values, vectors = self._spectra[np.arange(len(self.R)) if rows is None else rows]
        return np.maximum(values, self.floor) / (2 * self.beta2), vectors

    def _fit(self, X: Array) -> tuple[float, Array]:
        used = np.flatnonzero(X.any(axis=1))
        rows, (variances, U) = X[used], self.prior(used)
        residual = self.Y - self.A[:, used] @ rows
        quadratic = squared_norm(residual) + squared_norm(into_bases(U, rows) / np.sqrt(variances))
        return quadratic / 2 + float(self.weights[used] @ row_norms(rows)), residual

    def objective(self, X: Any, /) -> float:
        return self._fit(self.as_answer(X))[0]

    def violations(self, X: Array, /) -> dict[str, float]:
        return {}  # declared, so that grading need not look for constraints in `to_cvxpy`

    def lower_bound(self, X: Array, /) -> float:
        return prior_bound(self, self._fit(X)[1])

    def scale(self, optimum: float, /) -> float:
        return self.plain.scale(optimum)

    def progress(self, X: Array, /) -> tuple[float, float]:
        value, residual = self._fit(X)
        return value, max(value - prior_bound(self, residual), 0) / self.scale(value)

    def row_penalty(self, X: Array, /) -> tuple[Array, Array]:
        variances, U = self.prior()
        prior = apply_each(U, into_bases(U, X) / variances)
        return self.weights, self.plain.row_penalty(X)[1] - prior

    def explain(self, x: Array, passes: Callable[[Array], bool]) -> list[str]:
        """A hint, if `x` passes once its tiny components in the null spaces of R are removed.

        Parameters
        ----------
        x : array, n×T
            An answer that failed.
        passes : callable
            Says whether a changed answer is right.

        Returns
        -------
        list of str
            That hint, or nothing.
        """
        used = np.flatnonzero(x.any(axis=1))
        variances, U = self.prior(used)
        least = self.floor / (2 * self.beta2)
        coordinates = into_bases(U, x[used])
        # Spectra often decay without a gap, so try a few ideas of where the null space begins.
        for cut in 0, 1e-8, 1e-6:
            null = variances <= np.maximum(cut * variances[:, -1:], least)
            stray = apply_each(U, coordinates * null)
            share = np.sqrt(squared_norm(stray) / max(squared_norm(x), TINY))
            repaired = x.astype(stray.dtype)
            repaired[used] -= stray
            if 0 < share <= SLIGHT and passes(repaired):
                return [
                    f"It fails only through tiny components ({share:.1e} of its norm) in the null "
                    "space of R, and passes without them. Project each row on the range of its "
                    "covariance, or iterate longer."
                ]
        return []

    def to_cvxpy(self) -> cp.Problem:
        from mmcvx.problems.forms.map_l21 import whitened

        variances, U = self.prior()
        return whitened(self.A, self.Y, self.weights, U * np.sqrt(variances)[:, None, :])

    def cvxpy_size(self) -> float:
        (m, n), T = self.A.shape, self.Y.shape[1]
        lifted = 4 if any(np.iscomplexobj(value) for value in (self.A, self.Y, self.R)) else 1
        # Every row of X meets every entry of the residual in the factorisation, which fills in.
        return lifted * n * T * (m + T + m * T / 2)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.map_l21 import answers

        return answers(self)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, MapL21]:
        return tiered(cls, rng, tier, released, everyday, hard)
