"""The maximum-likelihood covariance from analog power readings."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.base import Part
from mmcvx.problems.families.power_fit import PowerFit
from mmcvx.problems.linalg import (
    EPS,
    ROUNDING,
    Array,
    adjoint,
    hermitian_part,
    project_psd,
    row_norms,
)
from mmcvx.problems.terms.power_cones import Cone, Semidefinite

if TYPE_CHECKING:
    import cvxpy as cp


class PowerML(PowerFit):
    """Minimise Σ (log λₗ + yₗ/λₗ) + μ tr Q over Q ⪰ 0 (N×N), with λₗ = uₗᴴ(Q + I/snr)uₗ.

    This fits a channel covariance to powers that were read through analog beams. The answer is `Q`.
    For a good estimate use `mmcvx.systems.ml.estimate`, as the minimum itself fits the noise.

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

    name = "power-ml"
    equations = ("ml:7", "ml:9")

    @property
    def parts(self) -> dict[str, Part]:
        return {"Q": Part((len(self.U), len(self.U)))}

    @cached_property
    def _printed(self) -> Cone:
        identity = np.eye(len(self.U))
        return Semidefinite(self.U, identity, identity)

    def signal(self, Q: Array) -> Array:
        return self._printed.forward(Q)

    def trace(self, Q: Array) -> float:
        return float(Q.trace().real)

    @cached_property
    def cone(self) -> Cone:
        # Only the span of the probes matters: outside it, Q can but add to the trace.
        left, sizes, right = np.linalg.svd(self.U / row_norms(self.U.T), full_matrices=False)
        seen = sizes > ROUNDING * sizes[0]
        basis = left[:, seen] / (sizes[seen] * np.sqrt(self.snr))
        return Semidefinite(right[seen], np.diag(self.mu / self.snr / sizes[seen] ** 2), basis)

    def violations(self, Q: Array, /) -> dict[str, float]:
        values = np.linalg.eigvalsh(hermitian_part(Q))
        size = max(np.abs(values).max(), 1 / self.snr)
        return {
            "Q is Hermitian": float(np.abs(Q - adjoint(Q)).max() / size),
            "Q ⪰ 0": float(max(-values[0], 0) / size),
        }

    def repair(self, Q: Array, /) -> Array:
        Q = hermitian_part(Q)
        values = np.linalg.eigvalsh(Q)
        # Projecting would add as much rounding error as it removes.
        return Q if values[0] >= -len(Q) * EPS * values[-1] else project_psd(Q)

    def cone_variable(self, cone: Cone, name: str) -> tuple[cp.Expression, cp.Constraint]:
        import cvxpy as cp

        from mmcvx.problems.blocks import hermitian_variable

        Q = hermitian_variable(cone.order, name, real=not np.iscomplexobj(self.U))
        return cp.vec(cp.real(Q) + cp.imag(Q) if Q.is_complex() else Q, order="C"), Q >> 0

    def cvxpy_size(self) -> float:
        # Weighted, as the ground truth solves dozens of subproblems.
        return 30 * len(self.U) ** 2 * len(self.y)
