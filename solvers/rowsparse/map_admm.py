"""The paper's ADMM for row-sparse least squares with a Gaussian prior."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from mmcvx.problems.linalg import Array, adjoint, shrink_rows, squared_norm
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.terms.spectra import apply_each, into_bases
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.l21_admm import Splitting


def prior_filters(problem: MapL21, rho: float, printed: bool = False) -> Array:
    """ρRᵢ(ρRᵢ + 2β₂I)⁻¹, which maps xᵢ + λᵢ/ρ to the minimiser of juice:32.

    With `printed`, β₂ stands in place of 2β₂, as in juice:33.
    """
    variances, U = problem.prior()
    gains = rho * variances / (rho * variances + (0.5 if printed else 1))
    return (U * gains[:, None, :]) @ adjoint(U)


class MapSplitting(Splitting):
    """ADMM on X = Z = V, with the fit on Z, the prior on V and the row norms on X."""

    def __init__(
        self,
        problem: MapL21,
        rho: float | None = None,
        X: Array | None = None,
        printed: bool = False,
    ) -> None:
        super().__init__(problem.plain, rho, X)
        self.problem, self.printed = problem, printed
        self.filters = prior_filters(problem, self.rho, printed)
        self.V, self.Uv = self.X, np.zeros(self.X.shape)
        if X is not None:
            # The prior's gradient, cut to a length that it can have at an optimum.
            variances, U = problem.prior()
            gradient = apply_each(U, into_bases(U, X) / variances) / self.rho
            self.Uv = gradient - shrink_rows(gradient, np.linalg.norm(self.Uz, axis=1))

    def step(self, weights: Array) -> None:
        self.Z = self.fit(self.X + self.Uz, self.rho)
        self.V = apply_each(self.filters, self.X + self.Uv)
        from_fit, from_prior = self.Z - self.Uz, self.V - self.Uv
        self.X = shrink_rows(0.5 * (from_fit + from_prior), weights / (2 * self.rho))
        self.Uz, self.Uv = self.X - from_fit, self.X - from_prior

    def answer(self) -> Array:
        """V on the support of X. It respects the null spaces of R long before X does."""
        return self.V * self.X.any(axis=1, keepdims=True)

    def residuals(self) -> tuple[float, float]:
        primal, multipliers = super().residuals()
        return primal + squared_norm(self.X - self.V), multipliers + squared_norm(self.Uv)

    def scale_rho(self, factor: float) -> None:
        super().scale_rho(factor)
        self.Uv = self.Uv / factor
        self.filters = prior_filters(self.problem, self.rho, self.printed)


def map_admm(
    problem: MapL21, *, rho: float | None = None, printed: bool = False, **options: Unpack[Options]
) -> Result:
    """Solve `l21-map` by ADMM on the split X = Z = V: one pass of MAP-ADMM.

    Reference: juice:26.

    Parameters
    ----------
    problem : MapL21
        The problem.
    rho : float, optional
        The penalty ρ, as in `l21_admm`.
    printed : bool
        Whether the V-update is juice:33 as printed. That converges to the answer for β₂/2, and so
        never closes this problem's gap.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, MapL21)

    def steps(X: Array | None) -> Iterator[Array]:
        splitting = MapSplitting(problem, rho, X, printed)
        return (splitting.answer() for _ in splitting.iterates(problem.weights))

    return drive(problem, steps, options, max_iter=2000 if printed else 50_000, every=10)
