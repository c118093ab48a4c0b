"""The binary quadratic program."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.bqp import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.bqp import (
    exhaustive_minimum,
    forced,
    ordinary_size,
    relaxation_bound,
)
from mmcvx.problems.iterations import enumeration
from mmcvx.problems.linalg import EPS, TINY, Array, Seed
from mmcvx.problems.sdr import SDR
from mmcvx.problems.terms.binary import binary_violation, merged, sign_form

if TYPE_CHECKING:
    import cvxpy as cp


class BinaryQP(Problem):
    """Minimise ψᵀSψ − 2vᵀψ over ψ in {0, 1}ᴰ, for any symmetric S (D×D) and any v.

    The answer is `psi` (D).

    Parameters
    ----------
    S : array, D×D
        Real and symmetric. It may be indefinite.
    v : array, D
        Real, in the unit of S.

    Raises
    ------
    InputError
        If the sizes disagree, or S is not real and symmetric.

    Notes
    -----
    Variables whose best value does not depend on the rest are fixed first. While at most 30 others
    are left, the bound comes from an exhaustive search. Past that, it is the semidefinite bound.

    Tolerances are relative to the optimum, without the terms that are forced or that dwarf the
    others. Where that is zero, they are relative to the smallest coefficient.
    """

    name = "bqp"
    equations = ("km:10",)
    validates = True

    def __init__(self, S: ArrayLike, v: ArrayLike) -> None:
        self.S = validate.hermitian("S", validate.matrix("S", S, real=True))
        self.v = validate.vector("v", v, len(self.S), why="one for each row of S")
        #: On binary ψ, the objective is ψᵀMψ.
        self.M = merged(self.S, self.v)
        limit = enumeration.EXACT_LIMIT
        self.searchable = len(self.v) <= limit or enumeration.settle(self.M)[1].sum() <= limit
        self.certificate = (
            "exact search in NumPy"
            if self.searchable
            else "SDR bound in NumPy, as exact search is out of reach"
        )

    @property
    def parts(self) -> dict[str, Part]:
        return {"psi": Part(self.v.shape, real=True)}

    def objective(self, psi: Any, /) -> float:
        psi = self.as_answer(psi)
        # Through M, so that a diagonal that cancels against v costs no accuracy.
        return float(psi @ self.M @ psi + 2 * self.v @ (psi * psi - psi))

    def violations(self, psi: Array, /) -> dict[str, float]:
        return binary_violation(psi)

    def repair(self, psi: Array, /) -> Array:
        return (psi > 0.5).astype(float)

    def relaxation(self, gamma: float | None = None) -> SDR:
        """The `sdr` problem in X = zzᵀ for z = (1, 2ψ − 1), less the constant ΣS/4 − Σv.

        Parameters
        ----------
        gamma : float, optional
            The relaxation's γ.

        Returns
        -------
        SDR
            Of order D + 1.
        """
        return SDR(sign_form(self.S, self.v), gamma)

    @cached_property
    def searched(self) -> Array:
        """The minimiser found by exact search, if `searchable`."""
        psi = enumeration.minimise(self.M[None])[0][0]
        psi.flags.writeable = False
        return psi

    @cached_property
    def relaxed(self) -> tuple[Array, float]:
        """A factor of the relaxation's solution, and the bound on the optimum that it proves."""
        return relaxation_bound(self.M)

    @cached_property
    def _forced(self) -> tuple[float, Array]:
        return forced(self.M)

    @cached_property
    def _bound(self) -> float:
        value, rest = self._forced
        exact = len(rest) <= enumeration.EXACT_LIMIT
        if not exact:
            return self.relaxed[1]
        return value + exhaustive_minimum(rest)

    def lower_bound(self, psi: Array, /) -> float:
        # The bound was summed in another order than the objective, so they tie only to rounding.
        value, rounding = self.objective(self.repair(psi)), 4 * EPS * abs(self._bound)
        return value if abs(value - self._bound) <= rounding else self._bound - rounding

    def scale(self, optimum: float, /) -> float:
        sizes, rounding = np.abs(self.M), 4 * EPS * abs(optimum)
        terms = np.vstack([self.S, 2 * self.v])  # M's diagonal would hide a small v in a huge S
        ordinary = min(ordinary_size(self.M, rounding), ordinary_size(terms, rounding))
        size = min(abs(optimum), abs(optimum - self._forced[0]), ordinary)
        least = float(sizes.min(where=sizes > 0, initial=sizes.max()))
        return max(size, min(least, ordinary), 1e6 * len(self.M) * rounding, TINY)

    def to_cvxpy(self) -> cp.Problem:
        """The linearised integer form: no solver that comes with CVXPY takes an integer QP.

        Returns
        -------
        cvxpy.Problem
            With the variable `psi`.
        """
        import cvxpy as cp

        psi = cp.Variable(len(self.v), boolean=True, name="psi")
        value, constraints = self.M.diagonal() @ psi, []
        i, j = np.nonzero(np.triu(self.M, 1))
        if len(i):
            both = cp.Variable(len(i), nonneg=True, name="both")  # ψᵢψⱼ
            value += 2 * self.M[i, j] @ both
            constraints = [both <= psi[i], both <= psi[j], both >= psi[i] + psi[j] - 1]
        return cp.Problem(cp.Minimize(value), constraints)

    def cvxpy_size(self) -> float:
        """The products, times a guess at the nodes of the branch-and-bound tree.

        Returns
        -------
        float
            The estimate, which is held against MMCVX_MAX_CVXPY_SIZE.
        """
        nodes = 2 ** min(len(self.v) / 2, 100)
        return float(len(self.v) + np.count_nonzero(np.triu(self.M, 1)) * nodes)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.bqp import answers

        return answers(self, BinaryQP)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, BinaryQP]:
        return tiered(cls, rng, tier, released, everyday, hard)
