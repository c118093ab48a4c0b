"""Gridless SPARROW: SPARROW for a uniform linear array, over all angles at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.banks.gridless_sparrow import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.linalg import Array, Seed, psd_factor

if TYPE_CHECKING:
    import cvxpy as cp


class GridlessSparrow(Problem):
    """Minimise tr((S + λI)⁻¹C) + tr(S)/m over positive semidefinite Toeplitz S (m×m).

    This finds plane waves on a uniform line of m antennas, with no grid of angles. The answer is
    `S`, which `mmcvx.systems.doa.decompose` turns into angles.

    Parameters
    ----------
    C : array, m×m
        The sample covariance YYᴴ/T of the snapshots.
    lam : float
        λ > 0, in the unit of Y. For a noise power σ², take √(σ²m ln m).

    Raises
    ------
    InputError
        If C is not positive semidefinite, or λ is not positive.

    Notes
    -----
    It is `aml-sdp` with B = I and data mC/λ², whose S is multiplied by λ and whose value by λ/m. It
    has that problem's lower bound.

    Tolerances are relative to the optimum, or if C = 0 to the rounding error of λ/m.
    """

    name = "sparrow-gridless"
    equations = ("sparrow:gridless",)
    validates = True

    def __init__(self, C: ArrayLike, lam: float) -> None:
        self.C = validate.covariance("C", C)
        self.lam = validate.positive("lam", lam)

    @property
    def parts(self) -> dict[str, Part]:
        return {"S": Part(self.C.shape)}

    @cached_property
    def aml(self) -> AmlSdp:
        """The equivalent problem in S/λ."""
        m = len(self.C)
        return AmlSdp(np.eye(m), m * self.C / self.lam**2)

    @property
    def _unit(self) -> float:
        return self.lam

    def objective(self, S: Any, /) -> float:
        return self.aml.objective(self.as_answer(S) / self.lam) * self.lam / len(self.C)

    def violations(self, S: Array, /) -> dict[str, float]:
        return self.aml.violations(S / self.lam)

    def repair(self, S: Array, /) -> Array:
        return self.aml.repair(S)

    def lower_bound(self, S: Array, /) -> float:
        return self.aml.lower_bound(S / self.lam) * self.lam / len(self.C)

    def scale(self, optimum: float, /) -> float:
        return self.aml.scale(optimum * len(self.C) / self.lam) * self.lam / len(self.C)

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems import blocks

        m = len(self.C)
        S = blocks.hermitian_variable(m, "S", real=np.isrealobj(self.C))
        fit, schur = blocks.inverse_trace(S + self.lam * np.eye(m), psd_factor(self.C))
        constraints = [schur, S >> 0, blocks.toeplitz_constraint(S, self.aml.lags)]
        return cp.Problem(cp.Minimize(fit + blocks.real(cp.trace(S)) / m), constraints)

    def cvxpy_size(self) -> float:
        return 200 * self.C.size

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        return ((self.lam * S, solver) for S, solver in self.aml.cvxpy_answers())

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, GridlessSparrow]:
        return tiered(cls, rng, tier, released, everyday, hard)
