"""The relay's digital stage, between given analog stages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.relay_digital import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.linalg import Array, Seed, adjoint, range_basis
from mmcvx.problems.terms.ball import Ball, shrink_to
from mmcvx.problems.terms.relay_link import Link, Stage

if TYPE_CHECKING:
    import cvxpy as cp


class RelayDigital(Problem):
    """Minimise ‖(W̃ − GᴴF₂WF₁ᴴ)R^½‖² over W (K×K), subject to ‖F₂WF₁ᴴR^½‖² ≤ power.

    This is the digital stage of `Relay`, for given phase shifters. R = HHᴴ + noise·I and W̃ =
    HᴴR⁻¹. The answer is `W`.

    Parameters
    ----------
    H, G : array, M×Ls
        The channels from the source and from the destination, each times that end's precoder or
        combiner.
    F1, F2 : array, M×K
        The analog stages, which may be any matrices. Columns that are dependent up to rounding
        count as dependent.
    noise : float
        The noise power at each of the relay's antennas.
    power : float
        The most that the relay may send, in the same unit.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.

    Notes
    -----
    The lower bound is the minimum of the Lagrangian, at the multiplier that meets the power limit.

    Tolerances are relative to the optimum, floored at the rounding error of the objective at W = 0.
    """

    name = "relay-digital"
    equations = ("relay:P1", "relay:12")
    validates = True
    certificate = "Lagrangian dual bound in NumPy"

    def __init__(
        self, H: ArrayLike, G: ArrayLike, F1: ArrayLike, F2: ArrayLike, noise: float, power: float
    ) -> None:
        self.link = link = Link(H, G, noise, power)
        self.H, self.G, self.noise, self.power = link.H, link.G, link.noise, link.power
        self.F1 = validate.matrix("F1", F1, len(self.H), why="as many rows as H")
        self.F2 = validate.matrix("F2", F2, len(self.H), self.F1.shape[1], why="the shape of F1")

    @property
    def parts(self) -> dict[str, Part]:
        return {"W": Part((self.F1.shape[1],) * 2)}

    @cached_property
    def stage(self) -> Stage:
        return Stage(self.link, np.array([self.F1, self.F2]))

    @property
    def multiplier(self) -> float:
        """λ of the power limit, zero where that is slack. Reference: relay:25."""
        return self.stage.multiplier

    def transmitted(self, W: Array) -> float:
        return self.link.transmitted(self.F1, W, self.F2)

    def objective(self, W: Any, /) -> float:
        return self.link.objective(self.F1, self.as_answer(W), self.F2)

    def violations(self, W: Array, /) -> dict[str, float]:
        return {"power limit": max(self.transmitted(W) / self.power - 1, 0)}

    def repair(self, W: Array, /) -> Array:
        return shrink_to(W, self.transmitted(W), self.power)

    def lower_bound(self, W: Array, /) -> float:
        return self.stage.bound

    def scale(self, optimum: float, /) -> float:
        return max(optimum, self.link.floor)

    def progress(self, W: Array, /) -> tuple[float, float]:
        value = self.link.objective(self.F1, W, self.F2)
        return value, max(value - self.stage.bound, 0) / self.scale(value)

    @cached_property
    def ball(self) -> Ball:
        """The problem in Z = Q₂ᴴF₂WF₁ᴴR^½Q₁, for orthonormal bases Q. It shares no `stage`."""
        heard = self.link.colour(adjoint(self.F1))
        Q1, Q2 = range_basis(adjoint(heard)), range_basis(self.F2)
        left, right = adjoint(Q2) @ self.F2, heard @ Q1

        def undo(A: Array) -> Array:
            lengths = np.maximum(np.linalg.norm(A, axis=0), 1e-100)
            return np.linalg.pinv(A / lengths) / lengths[:, None]

        before, after = undo(left), undo(right.T).T
        target = self.link.colour(self.link.wiener) @ Q1
        return Ball(
            adjoint(self.G) @ Q2,
            target,
            self.power,
            expand=lambda Z: before @ Z @ after,
            reduce=lambda W: left @ W @ right,
        )

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems.blocks import constant

        is_complex = any(map(np.iscomplexobj, (self.H, self.G, self.F1, self.F2)))
        W = cp.Variable(self.parts["W"].shape, complex=is_complex, name="W")
        heard = W @ constant(self.link.colour(adjoint(self.F1)))
        target = constant(self.link.colour(self.link.wiener))
        error = cp.sum_squares(target - constant(adjoint(self.G) @ self.F2) @ heard)
        sent = cp.sum_squares(constant(self.F2) @ heard)
        return cp.Problem(cp.Minimize(error), [sent <= self.power])

    def cvxpy_size(self) -> float:
        return 4 * self.F1.shape[1] ** 2 * (self.H.shape[1] + 1)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.relay_digital import answers

        return answers(self)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, RelayDigital]:
        return tiered(cls, rng, tier, released, everyday, hard)
