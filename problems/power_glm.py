"""The covariance from power readings as a non-negative mix of fixed atoms."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems.banks.power_fit import everyday, glm_released, hard
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part
from mmcvx.problems.families.power_fit import PowerFit, beams
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import ROUNDING, Array, Seed, adjoint, row_norms
from mmcvx.problems.terms.power_cones import Cone, Orthant

if TYPE_CHECKING:
    import cvxpy as cp


class PowerGLM(PowerFit):
    """Minimise the objective of `PowerML` over q ≥ 0, with Q = q₀I + Σ q_g a_g a_gᴴ.

    The answer `q` has 1 + G entries, the identity's weight first. `covariance` turns it into Q.

    Parameters
    ----------
    U : array, N×L
        The probes uₗ, as columns.
    y : array, L
        The power read through each probe, in linear units.
    snr : float
        One over the noise power at an antenna, so in the inverse unit of y. It is not in decibels.
    mu : float
        μ ≥ 0, the weight of the trace, in the inverse unit of y.
    atoms : array, N×G, optional
        The vectors a_g, as columns. By default they are the probes.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.

    Notes
    -----
    The objective is not convex, so a pass is `stationary`. The certificate measures what one more
    step could still gain.

    Tolerances are relative to the number of readings L. If the model fits so badly that the
    objective lies more than L above that of a perfect fit, they are relative to that distance.
    """

    name = "power-glm"
    equations = ("ml:23",)
    validates = True

    def __init__(
        self,
        U: ArrayLike,
        y: ArrayLike,
        snr: float,
        mu: float = 0.0,
        atoms: ArrayLike | None = None,
    ) -> None:
        super().__init__(U, y, snr, mu)
        why = "as many rows as U"
        self.atoms = None if atoms is None else beams("atoms", atoms, len(self.U), why)
        self._atoms = self.U if self.atoms is None else self.atoms
        require_size("atoms", (1 + len(self.y), 1 + self._atoms.shape[1]))

    @property
    def parts(self) -> dict[str, Part]:
        return {"q": Part((1 + self._atoms.shape[1],), real=True)}

    @cached_property
    def A(self) -> Array:
        """The map from q to tr Q and then the L signal powers (ml:21)."""
        A = np.empty((1 + len(self.y), 1 + self._atoms.shape[1]))
        A[0, 0], A[0, 1:], A[1:, 0] = (
            len(self.U),
            row_norms(self._atoms.T) ** 2,
            self.noise * self.snr,
        )
        A[1:, 1:] = np.abs(adjoint(self.U) @ self._atoms) ** 2
        # Otherwise a huge weight could fit the readings with the rounding error of a right angle.
        A[1:, 1:] *= A[1:, 1:] > ROUNDING**2 * A[1:, :1] * A[:1, 1:]
        A.flags.writeable = False
        return A

    def covariance(self, q: Any) -> Array:
        """The Q that the weights stand for (ml:36).

        Parameters
        ----------
        q : array, 1 + G
            An answer.

        Returns
        -------
        array, N×N
            Q, in the unit of y.
        """
        q = self.as_answer(q)
        return (self._atoms * q[1:]) @ adjoint(self._atoms) + q[0] * np.eye(len(self.U))

    @cached_property
    def _printed(self) -> Cone:
        return Orthant(self.A[1:].T, self.A[0], np.ones(self.A.shape[1]))

    def signal(self, q: Array) -> Array:
        return self.A[1:] @ q

    def trace(self, q: Array) -> float:
        return float(self.A[0] @ q)

    @cached_property
    def cone(self) -> Cone:
        sensing = self.A[1:].T / self.noise
        seen = sensing.any(axis=1)
        return Orthant(sensing[seen], self.mu * self.A[0, seen], seen.astype(float))

    def violations(self, q: Array, /) -> dict[str, float]:
        shares = q * self.A[0]  # of the trace, so that an atom's length does not matter
        size = max(np.abs(shares).max(), 1 / self.snr)
        return {"q ≥ 0": float(max(-shares.min(), 0) / size)}

    def repair(self, q: Array, /) -> Array:
        return np.maximum(q, 0)

    def cone_variable(self, cone: Cone, name: str) -> tuple[cp.Expression, cp.Constraint]:
        import cvxpy as cp

        q = cp.Variable(cone.order, name=name)
        return q, q >= 0

    def cvxpy_size(self) -> float:
        return 20 * self.A.size

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, Self]:
        return tiered(cls, rng, tier, glm_released, everyday, hard)
