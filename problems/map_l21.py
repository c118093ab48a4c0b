"""Row-sparse least squares with a Gaussian prior on each row."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import (
    TINY,
    Array,
    Seed,
    adjoint,
    gaussian,
    inner,
    row_norms,
    squared_norm,
)
from mmcvx.problems.row_sparse import residual_bound
from mmcvx.problems.spectra import (
    Spectra,
    apply_each,
    covariance_stack,
    into_bases,
    shrinkage_gains,
)

if TYPE_CHECKING:
    import cvxpy as cp

FLOOR = 1e-7  # the least eigenvalue of a covariance, in units of β₂/‖A‖₂²
SLIGHT = 1e-2  # the share of an answer that may lie in the null spaces and still be called tiny


def _conic_form(A: Array, Y: Array, weights: Array, F: Array) -> cp.Problem:
    """With FᵢFᵢᴴ = Rᵢ/(2β₂) and xᵢ = Fᵢsᵢ, the prior is ½‖s‖² and needs no inverse."""
    import cvxpy as cp
    import scipy.sparse

    from mmcvx.problems.blocks import constant, l21_norm

    is_complex = any(np.iscomplexobj(value) for value in (A, Y, F))
    X = cp.Variable(F.shape[:2], complex=is_complex, name="X")
    s = cp.Variable(X.size, complex=is_complex, name="whitened")
    colour = constant(scipy.sparse.block_diag(list(F), format="csc"))
    fit = cp.sum_squares(constant(A) @ X - constant(Y)) + cp.sum_squares(s)
    cost = fit / 2 + l21_norm(X, weights)
    return cp.Problem(cp.Minimize(cost), [cp.vec(X, order="C") == colour @ s])


class MapL21(Problem):
    """Minimise ½‖AX − Y‖² + Σ wᵢ‖xᵢ‖ + β₂ Σ xᵢᴴRᵢ⁻¹xᵢ over X (n×T).

    xᵢ is row i of X as a column, not conjugated. A is m×n, Y is m×T, `weights` is one non-negative
    number or n of them, R is n×T×T and positive semidefinite, and `beta2` is positive.

    R may be singular. Eigenvalues below `floor` = 1e-7·β₂/‖A‖₂², or below the rounding error of the
    largest, are raised to it. The floor lowers the optimum by at most 5e-8, relative, from that
    with each xᵢ held in the range of Rᵢ, and gives a finite objective to an answer just outside.

    Certificate: Re⟨Θ,Y⟩ − ½‖Θ‖² − Σ (zᵢ − uᵢ)ᴴRᵢ(zᵢ − uᵢ)/(4β₂) for the residual Θ, the rows zᵢ of
    AᴴΘ and the best ‖uᵢ‖ ≤ wᵢ. Scale: the optimum, floored at the rounding error of ½‖Y‖².
    """

    name = "l21-map"
    equations = ("juice:24",)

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
        """The eigenvalues v and eigenvectors U of Rᵢ/(2β₂), for some rows or for all."""
        values, vectors = self._spectra[np.arange(len(self.R)) if rows is None else rows]
        return np.maximum(values, self.floor) / (2 * self.beta2), vectors

    def _fit(self, X: Array) -> tuple[float, Array]:
        used = np.flatnonzero(X.any(axis=1))
        rows, (variances, U) = X[used], self.prior(used)
        residual = self.Y - self.A[:, used] @ rows
        quadratic = squared_norm(residual) + squared_norm(into_bases(U, rows) / np.sqrt(variances))
        return quadratic / 2 + float(self.weights[used] @ row_norms(rows)), residual

    def _bound(self, Theta: Array) -> float:
        Z = self.plain.backward(Theta)
        norms = row_norms(Z)
        over = np.flatnonzero(norms > self.weights)
        (variances, U), weights = self.prior(over), self.weights[over]
        Z = into_bases(U, Z[over])
        share = 1 - shrinkage_gains(Z, weights, variances) / variances
        # Whatever the root's accuracy, u is scaled into its ball, so the bound holds.
        share *= (weights / np.maximum(row_norms(share * Z), np.maximum(weights, TINY)))[:, None]
        conjugate = squared_norm((1 - share) * np.sqrt(variances) * Z)
        bound = inner(Theta, self.Y) - (squared_norm(Theta) + conjugate) / 2
        # Under a weak prior, scaling Θ until no row is over costs less.
        return float(np.fmax(bound, residual_bound(Theta, self.Y, norms, self.weights)))

    def objective(self, X: Any, /) -> float:
        return self._fit(self.as_answer(X))[0]

    def lower_bound(self, X: Array, /) -> float:
        return self._bound(self._fit(X)[1])

    def scale(self, optimum: float, /) -> float:
        return self.plain.scale(optimum)

    def progress(self, X: Array, /) -> tuple[float, float]:
        value, residual = self._fit(X)
        return value, max(value - self._bound(residual), 0) / self.scale(value)

    def explain(self, x: Array, passes: Callable[[Array], bool]) -> list[str]:
        """A hint, if `x` passes once its tiny components in the null spaces of R are removed."""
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
        variances, U = self.prior()
        return _conic_form(self.A, self.Y, self.weights, U * np.sqrt(variances)[:, None, :])

    def cvxpy_size(self) -> float:
        (m, n), T = self.A.shape, self.Y.shape[1]
        lifted = 4 if any(np.iscomplexobj(value) for value in (self.A, self.Y, self.R)) else 1
        # Every row of X meets every entry of the residual in the factorisation, which fills in.
        return lifted * n * T * (m + T + m * T / 2)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.conic import attempts

        lengths = np.linalg.norm(self.A, axis=0)
        lengths[lengths == 0] = lengths.max() or 1.0
        size = np.sqrt(squared_norm(self.Y)) or 1.0
        variances, U = self.prior()
        F = U * (np.sqrt(variances) * lengths[:, None])[:, None, :]
        # Any weight above ‖aᵢ‖‖Y‖ keeps its row at zero, so a huge one can be capped.
        weights = np.minimum(self.weights / (lengths * size), 2)
        program = _conic_form(self.A / lengths, self.Y / size, weights, F)
        # SCS factorises once, and Clarabel at every step. The objective's error goes as the square
        # of the residuals, so a loose run may already be certified.
        quick = attempts(program, ["SCS"], 1e-6) if self.cvxpy_size() > 2e4 else ()
        for solver in chain(quick, attempts(program)):
            # X itself meets its constraint only to the solver's tolerance, which R⁻¹ magnifies.
            s = program.var_dict["whitened"].value.reshape(variances.shape)
            yield apply_each(F, s) * size / lengths[:, None], solver

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, MapL21]:
        rng = np.random.default_rng(rng)

        def draw(m: int, n: int, T: int, rank: int, real: bool = False) -> MapL21:
            A, F = gaussian(rng, m, n, real=real), gaussian(rng, n, T, rank, real=real)
            F *= rng.uniform(0.5, 1.5, (n, 1, 1)) / np.sqrt(rank)
            X = apply_each(F[:3], gaussian(rng, 3, rank, real=real))
            Y = A[:, :3] @ X + 0.3 * gaussian(rng, m, T, real=real)
            return cls(A, Y, 0.15 * row_norms(adjoint(A) @ Y).max(), F @ adjoint(F), 0.4)

        base, singular = draw(5, 8, 3, 5), draw(5, 7, 4, 2)
        A, Y, w, R, beta2 = base.A, base.Y, base.weights, base.R, base.beta2
        uneven, index = w * rng.uniform(0.3, 2, len(w)), np.arange(len(w))
        basis = np.linalg.qr(gaussian(rng, 7, 4, 4))[0]
        return {
            "complex": base,
            "real": draw(6, 9, 3, 4, real=True),
            "real-covariances": base.replace(R=R.real),
            "tall": draw(7, 4, 2, 3),
            "one-snapshot": draw(5, 8, 1, 2),
            "singular": singular,
            "ill-conditioned": singular.replace(R=basis * [3, 0.1, 1e-5, 1e-17] @ adjoint(basis)),
            "zero-covariance": base.replace(R=R * (index != 1)[:, None, None]),
            "row-weights": base.replace(weights=uneven),
            "zero-weights": base.replace(weights=uneven * (index % 5 != 1)),
            "strong-prior": base.replace(beta2=10.0),
            "zero-solution": base.replace(weights=8 * w),
            "scaled-1e-8": cls(A, Y * 1e-8, w * 1e-8, R * 1e-16, beta2 * 1e-16),
            "scaled-1e8": cls(A, Y * 1e8, w * 1e8, R * 1e16, beta2 * 1e16),
            "dictionary-1e-8": cls(A * 1e-8, Y, w * 1e-8, R * 1e16, beta2),
            "dictionary-1e8": cls(A * 1e8, Y, w * 1e8, R * 1e-16, beta2),
        }
