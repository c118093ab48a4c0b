"""The binary quadratic program."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import binary_search, validate
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.elliptope import dual_bound, newton_factors, random_factor
from mmcvx.problems.linalg import ROUNDING, TINY, Array, Seed, hermitian_part
from mmcvx.problems.sdr import SDR

if TYPE_CHECKING:
    import cvxpy as cp


def binary_violation(psi: Array) -> dict[str, float]:
    return {"psi is 0 or 1": float(np.minimum(np.abs(psi), np.abs(psi - 1)).max())}


def merged(S: Array, v: Array) -> Array:
    """M with ψᵀMψ = ψᵀSψ − 2vᵀψ on binary ψ. Stacks give a stack."""
    return S - 2 * v[..., None] * np.eye(v.shape[-1])


def sign_form(S: Array, v: Array) -> Array:
    """A with zᵀAz = ψᵀSψ − 2vᵀψ less a constant, for z = (1, 2ψ − 1). Stacks give a stack.

    The constant is ΣS/4 − Σv. Reference: km:24, km:25.
    """
    A = np.zeros((*v.shape[:-1], v.shape[-1] + 1, v.shape[-1] + 1))
    A[..., 1:, 1:] = S / 4
    A[..., 0, 1:] = A[..., 1:, 0] = (S.sum(axis=-1) / 2 - v) / 2
    return A


class BinaryQP(Problem):
    """Minimise ψᵀSψ − 2vᵀψ over ψ in {0, 1}ᴰ, for any symmetric S (D×D) and any v.

    Certificate: exact search, while at most 30 variables are left after those whose best value
    does not depend on the rest. Past that, the dual bound of the semidefinite relaxation.
    Scale: the size of the optimum; where that is zero, the smallest coefficient.
    """

    name = "bqp"
    equations = ("km:10",)

    def __init__(self, S: ArrayLike, v: ArrayLike) -> None:
        self.S = validate.hermitian("S", validate.matrix("S", S, real=True))
        self.v = validate.vector("v", v, len(self.S), why="one for each row of S")
        #: On binary ψ, the objective is ψᵀMψ.
        self.M = merged(self.S, self.v)
        limit = binary_search.EXACT_LIMIT
        self.searchable = len(self.v) <= limit or binary_search.settle(self.M)[1].sum() <= limit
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
        """The `sdr` problem in X = zzᵀ for z = (1, 2ψ − 1), less the constant ΣS/4 − Σv."""
        return SDR(sign_form(self.S, self.v), gamma)

    @cached_property
    def searched(self) -> Array:
        """The minimiser found by exact search, if `searchable`."""
        psi = binary_search.minimise(self.M[None])[0][0]
        psi.flags.writeable = False
        return psi

    @cached_property
    def relaxed(self) -> tuple[Array, float]:
        """A factor of the relaxation's solution, and the bound on the optimum that it proves."""
        A = sign_form(self.M, np.zeros(len(self.v)))
        constant = self.M.sum() / 4 + A.trace()
        np.fill_diagonal(A, 0)
        V, size = random_factor(len(A), np.random.default_rng(0)), np.abs(A).sum()
        for V, gap in islice(newton_factors(A, V), 100):  # noqa: B007, B020
            if gap <= 1e-12 * size:
                break
        V.flags.writeable = False
        return V, float(constant + dual_bound(A, -np.vecdot(A @ V, V)) - ROUNDING * size)

    def lower_bound(self, psi: Array, /) -> float:
        return float(self.searched @ self.M @ self.searched) if self.searchable else self.relaxed[1]

    def scale(self, optimum: float, /) -> float:
        sizes = np.abs(self.M)
        return max(abs(optimum), float(sizes.min(where=sizes > 0, initial=sizes.max())), TINY)

    def to_cvxpy(self) -> cp.Problem:
        """The linearised integer form: no solver that comes with CVXPY takes an integer QP."""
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
        """The products, times a guess at the nodes of the branch-and-bound tree."""
        nodes = 2 ** min(len(self.v) / 2, 100)
        return float(len(self.v) + np.count_nonzero(np.triu(self.M, 1)) * nodes)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.conic import attempts

        # HiGHS ignores costs below about 1e-7, so the largest is made 1e3 and not 1.
        M = self.M / (np.abs(self.M).max() or 1.0) * 1e3
        program = BinaryQP(M, np.zeros(len(M))).to_cvxpy()
        for solver in attempts(program, ["HIGHS"]):
            yield program.var_dict["psi"].value, solver

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, BinaryQP]:
        rng = np.random.default_rng(rng)
        S, v = hermitian_part(rng.standard_normal((8, 8))), 0.5 * rng.standard_normal(8)
        v[:2] = np.abs(S[:2]).sum(axis=1) * [1, -1]  # so neither all zeros nor all ones is best
        theta = rng.dirichlet(np.full(7, 0.5), 12)
        F = rng.standard_normal((3, 7))
        # Ones on the first three beat zero, though every single flip from zero climbs.
        trap = np.diag([1.0, 1, 1, -0.5]) - np.pad(1 - np.eye(3), (0, 1))
        trap[3, :3] = trap[:3, 3] = 2
        return {
            "indefinite": cls(S, v),
            "learning": cls(theta.T @ theta, theta.T @ rng.uniform(0.2, 0.8, 12)),
            "rank-deficient": cls(F.T @ F, F.T @ F @ rng.random(7)),
            "local-minimum": cls(trap, np.zeros(4)),
            "zero-solution": cls(np.abs(S[:5, :5]), -np.abs(v[:5])),
            "one-variable": cls([[1.0]], [0.75]),
            "scaled-1e-8": cls(S * 1e-8, v * 1e-8),
            "scaled-1e8": cls(S * 1e8, v * 1e8),
        }
