"""Learning a Kolmogorov model from probabilities with gaps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.km import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.certificates.km import block_gain
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations import enumeration
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import EPS, ROUNDING, Array, Seed, squared_norm
from mmcvx.problems.terms.binary import binary_violation, merged
from mmcvx.problems.terms.simplex import onto_simplex, simplex_violations

if TYPE_CHECKING:
    import cvxpy as cp


def probabilities(name: str, value: Any) -> Array:
    """A matrix of probabilities, with NaN where a pair was not sounded."""
    P = validate.matrix(name, value, real=True, missing=True)
    if (bad := (P < -ROUNDING) | (P > 1 + ROUNDING)).any():
        raise InputError(f"{name}: expected probabilities from 0 to 1, or NaN, got {P[bad][0]:g}")
    return P


class KM(Problem):
    """Minimise Σ (θₜᵀψᵣ − Pₜᵣ)² over the sounded pairs, with θₜ on the simplex and ψᵣ binary.

    This learns a Kolmogorov model of which beam pairs are good. The answer has the parts `theta`
    (T×D) and `psi` (R×D).

    Parameters
    ----------
    P : array, T×R
        The share of slots in which each pair of a transmit and a receive beam was good, and NaN
        where it was not sounded.
    D : int
        The number of elementary events.

    Raises
    ------
    InputError
        If a share is outside [0, 1], or a row or column has no sounded pair.

    Notes
    -----
    The problem is not convex. A pass means that neither `theta` nor `psi` alone can improve, and
    nor can redrawing an unused or duplicate event. Only a perfect fit is shown to be optimal.

    Tolerances are relative to the best objective known, floored at a millionth of ΣP².
    """

    name = "km"
    equations = ("km:8",)
    validates = True
    gaps = ("P",)
    local = True
    certificate = "both blocks solved exactly in NumPy, and idle events redrawn"

    def __init__(self, P: ArrayLike, D: int) -> None:
        self.P = probabilities("P", P)
        self.D = validate.integer("D", D)
        self.sounded = ~np.isnan(self.P)
        for axis, kind in (1, "row"), (0, "column"):
            if not (seen := self.sounded.any(axis=axis)).all():
                raise InputError(
                    f"P: expected a sounded pair in every row and column, got none in {kind} "
                    f"{seen.argmin() + 1} (counting from 1), so nothing can be learned about it"
                )
        T, R = self.P.shape
        require_size("D", (max(T, R), self.D, max(min(T, R), self.D)))
        #: P with zeros for NaN, and the mask as numbers.
        self.filled, self.weights = np.where(self.sounded, self.P, 0), self.sounded.astype(float)
        self._searched: dict[bytes, tuple[Array, Array]] = {}

    @property
    def parts(self) -> dict[str, Part]:
        T, R = self.P.shape
        return {"theta": Part((T, self.D), real=True), "psi": Part((R, self.D), real=True)}

    def residual(self, theta: Array, psi: Array) -> Array:
        return self.weights * (theta @ psi.T) - self.filled

    def objective(self, x: Any, /) -> float:
        return squared_norm(self.residual(**self.as_answer(x)))

    def violations(self, x: Answer, /) -> dict[str, float]:
        return simplex_violations(x["theta"]) | binary_violation(x["psi"])

    def repair(self, x: Answer, /) -> Answer:
        feasible = x["theta"].min() >= 0 and np.abs(x["theta"].sum(axis=1) - 1).max() <= 4 * EPS
        theta = x["theta"] if feasible else onto_simplex(x["theta"])
        return {"theta": theta, "psi": (x["psi"] > 0.5).astype(float)}

    def lower_bound(self, x: Answer, /) -> float:
        return 0.0

    def scale(self, optimum: float, /) -> float:
        return max(optimum, 1e-6 * squared_norm(self.filled), ROUNDING)

    def row_problems(self, psi: Array) -> tuple[Array, Array]:
        """The data of every row's `simplex-qp`. Reference: km:9.

        Parameters
        ----------
        psi : array, R×D
            The part that is held fixed.

        Returns
        -------
        tuple of array
            Q (T×D×D) and w (T×D).
        """
        return (self.weights[:, None, :] * psi.T) @ psi, self.filled @ psi

    def column_problems(self, theta: Array) -> tuple[Array, Array]:
        """The data of every column's `bqp`. Reference: km:10.

        Parameters
        ----------
        theta : array, T×D
            The part that is held fixed.

        Returns
        -------
        tuple of array
            S (R×D×D) and v (R×D).
        """
        return (self.weights.T[:, None, :] * theta.T) @ theta, self.filled.T @ theta

    def best_theta(self, psi: Array) -> Array:
        """Every row's minimiser for this `psi`, binary or not.

        On the simplex a row's residual is Bθ, with B = Ψ − p1ᵀ. The x ≥ 0 that minimises
        ‖Bx‖² + (Σx − 1)² is a multiple of the best θ, so non-negative least squares finds it.

        Parameters
        ----------
        psi : array, R×D
            The part that is held fixed.

        Returns
        -------
        array, T×D
            The best `theta`.
        """
        from scipy.optimize import nnls

        T, R = self.P.shape
        B, target = np.ones((T, R + 1, self.D)), np.zeros(R + 1)
        B[:, :R] = self.weights[..., None] * psi - self.filled[..., None]
        target[R] = 1
        return onto_simplex(np.array([nnls(row, target, maxiter=50 * self.D)[0] for row in B]))

    def best_psi(self, theta: Array) -> tuple[Array, Array]:
        """Every column's minimiser for this `theta`, and which are within reach of exact search.

        The last result is kept, because grading a solver's answer repeats its last search.

        Parameters
        ----------
        theta : array, T×D
            The part that is held fixed.

        Returns
        -------
        tuple of array
            `psi` (R×D), and a mask (R) of the columns that were searched exactly.
        """
        key = theta.tobytes()
        if (found := self._searched.get(key)) is None:
            found = enumeration.minimise(merged(*self.column_problems(theta)))
            self._searched.clear()
            self._searched[key] = found
        return found[0].copy(), found[1].copy()

    def stationarity(self, x: Answer, /) -> float:
        return block_gain(self, x["theta"], x["psi"])

    def _escapes(self, x: Answer, /) -> Iterator[Answer]:
        return iter(())  # `stationarity` redraws idle events, and bits have no small moves

    def progress(self, x: Answer, /) -> tuple[float, float]:
        return squared_norm(self.residual(**x)), self.stationarity(x)

    def to_cvxpy(self) -> cp.Problem:
        """The whole problem as a convex integer QP, with each θψ linearised exactly.

        No solver that comes with CVXPY takes it, so the ground truth alternates between blocks.

        Returns
        -------
        cvxpy.Problem
            With the variables `theta` and `psi`.
        """
        import cvxpy as cp

        theta = cp.Variable(self.parts["theta"].shape, nonneg=True, name="theta")
        psi = cp.Variable(self.parts["psi"].shape, boolean=True, name="psi")
        t, r = np.nonzero(self.sounded)
        both = cp.Variable((len(t), self.D), nonneg=True, name="both")
        exact = [both <= theta[t], both <= psi[r], both >= theta[t] + psi[r] - 1]
        fit = cp.sum_squares(cp.sum(both, axis=1) - self.P[t, r])
        return cp.Problem(cp.Minimize(fit), [cp.sum(theta, axis=1) == 1, *exact])

    def cvxpy_size(self) -> float:
        """Some twenty sweeps, each with an integer program for every column.

        Returns
        -------
        float
            The estimate, which is held against MMCVX_MAX_CVXPY_SIZE.
        """
        return float(20 * self.P.shape[1] * (500 + self.D**2 * 2 ** min(self.D / 2, 100)))

    def cvxpy_steps(self, x: Answer, /) -> Iterator[Answer]:
        from mmcvx.problems.forms.km import steps

        return steps(self, x)

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        from mmcvx.problems.forms.km import answers

        return answers(self)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, KM]:
        return tiered(cls, rng, tier, released, everyday, hard)
