"""Least squares under a power limit, on the planes tangent to unit circles."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.tangent_qcqp import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import ROUNDING, TINY, Array, Seed, squared_norm
from mmcvx.problems.terms.ball import Ball, shrink_to, solve_ball
from mmcvx.problems.terms.tangent_plane import Plane, plane_of, whiten

if TYPE_CHECKING:
    import cvxpy as cp

# A limit this little short of the least power is taken for that power, rounded.
SHORTFALL = 1e-10
SHORT = 1e-6  # a column this much shorter than the longest is lost in a joint factorisation


class TangentQCQP(Problem):
    """Minimise ‖a − Ax‖² over real x (n), subject to ‖Cx‖² ≤ power and Bx = 1.

    This is the step of the relay paper's algorithm in one analog stage, with each unit circle
    replaced by a tangent. The answer is `x`. All data is real, and of any rank.

    Parameters
    ----------
    A : array, p×n
        The map to be fitted.
    a : array, p
        Its target.
    C : array, q×n
        The map whose output's power is limited.
    B : array, m×n
        The tangents. B = [diag cos φ, diag sin φ] is recognised, and needs no factorisation.
    power : float
        The limit, in the unit of Cx squared.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.

    Notes
    -----
    The lower bound is the minimum of the Lagrangian on Bx = 1, at the multiplier that meets the
    limit. A limit within rounding of the least power on that plane counts as equal to it.

    Tolerances are relative to the optimum, floored at the rounding error of ‖a‖² and of ‖Ax‖² on
    the plane.
    """

    name = "tangent-qcqp"
    equations = ("relay:Qtilde2", "relay:Qtilde3")
    validates = True
    _snapshots = MappingProxyType({})  # its C is no covariance
    certificate = "Lagrangian dual bound in NumPy"

    def __init__(
        self, A: ArrayLike, a: ArrayLike, C: ArrayLike, B: ArrayLike, power: float
    ) -> None:
        self.A = validate.matrix("A", A, real=True)
        self.a = validate.vector("a", a, len(self.A), why="one for each row of A")
        n, why = self.A.shape[1], "as many columns as A"
        self.C = validate.matrix("C", C, None, n, real=True, why=why)
        self.B = validate.matrix("B", B, None, n, real=True, why=why)
        self.power = validate.positive("power", power)

    @property
    def parts(self) -> dict[str, Part]:
        return {"x": Part((self.A.shape[1],), real=True)}

    @cached_property
    def _balanced(self) -> tuple[TangentQCQP, Array] | None:
        """If some columns are short: the same problem in x/units, and those units."""
        A, C = (np.abs(each).max(axis=0) for each in (self.A, self.C))
        lengths = np.maximum(A / (A.max() or 1.0), C / (C.max() or 1.0))
        if not (short := (lengths > validate.SMALLEST) & (lengths < SHORT)).any():
            return None
        units = 1 / np.where(short, lengths, 1)
        return TangentQCQP(
            self.A * units, self.a, self.C * units, self.B * units, self.power
        ), units

    @cached_property
    def plane(self) -> Plane:
        return plane_of(self.B)

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        return np.sqrt(squared_norm(self.A)) or 1.0, np.sqrt(squared_norm(self.C)) or 1.0

    @cached_property
    def ball(self) -> Ball:
        """The problem around its point of least power. Raises `NoOptimumError` if infeasible."""
        if self._balanced:
            ball, units = self._balanced[0].ball, self._balanced[1]
            return ball._replace(
                expand=lambda z: units * ball.expand(z), reduce=lambda x: ball.reduce(x / units)
            )
        origin, along, back = self.plane
        A, C = along(self.A), along(self.C)
        Y, free = whiten(A, C, *self._sizes)
        centre = origin - back((Y @ ((self.C @ origin) @ C)) @ Y)
        if len(free):
            centre = centre + back((free @ ((self.a - self.A @ centre) @ A)) @ free)
        sent = self.C @ centre
        least = squared_norm(sent)
        spare = self.power - least
        if spare < -SHORTFALL * self.power:
            raise NoOptimumError(
                f"the problem is infeasible: Bx = 1 needs a power of {least:.10g}, "
                f"above the limit of {self.power:.10g}"
            )
        whole = self.C  # the maps must not hold `self`, which would delay freeing it
        return Ball(
            A @ Y.T,
            self.a - self.A @ centre,
            spare if spare > ROUNDING * self.power else 0.0,
            expand=lambda z: centre + back(z @ Y),
            reduce=lambda x: Y @ ((whole @ x - sent) @ C),
        )

    @cached_property
    def minimum(self) -> tuple[Array, float]:
        """The minimiser of the Lagrangian, in the ball's coordinates, and its value."""
        return solve_ball(self.ball.A, self.ball.b, self.ball.power)

    def objective(self, x: Any, /) -> float:
        return squared_norm(self.a - self.A @ self.as_answer(x))

    def violations(self, x: Array, /) -> dict[str, float]:
        return {
            "power limit": max(squared_norm(self.C @ x) / self.power - 1, 0),
            "Bx = 1": float(np.abs(self.B @ x - 1).max()),
        }

    def repair(self, x: Array, /) -> Array:
        if self._balanced:
            twin, units = self._balanced
            return units * twin.repair(x / units)
        origin, along, back = self.plane
        x = origin + back(along(x))
        # The excess is measured from the centre: the total would lose it where there is no room.
        z = self.ball.reduce(x)
        inside = shrink_to(z, squared_norm(z), self.ball.power)
        return x if inside is z else x - self.ball.expand(z) + self.ball.expand(inside)

    def lower_bound(self, x: Array, /) -> float:
        return self.minimum[1]

    def scale(self, optimum: float, /) -> float:
        if self._balanced:
            return self._balanced[0].scale(optimum)
        size = squared_norm(self.a) + squared_norm(self.A @ self.plane.origin)
        return max(optimum, ROUNDING * size, TINY)

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        x = cp.Variable(self.A.shape[1], name="x")
        constraints = [cp.norm(self.C @ x) <= np.sqrt(self.power), self.B @ x == 1]
        return cp.Problem(cp.Minimize(cp.sum_squares(self.a - self.A @ x)), constraints)

    def cvxpy_size(self) -> float:
        return 4 * float(sum(np.count_nonzero(part) for part in (self.A, self.C, self.B)))

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.tangent_qcqp import answers

        problem, units = self._balanced or (self, 1.0)
        return ((units * x, solver) for x, solver in answers(problem, TangentQCQP))

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, TangentQCQP]:
        return tiered(cls, rng, tier, released, everyday, hard)
