"""Least squares under a power limit, on the planes tangent to unit circles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.ball import Ball, shrink_to, solve_ball
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import EPS, ROUNDING, TINY, Array, Seed, row_norms, squared_norm

if TYPE_CHECKING:
    import cvxpy as cp

# A limit this little short of the least power is taken for that power, rounded.
SHORTFALL = 1e-10


class Plane(NamedTuple):
    """Bx = 1 as x = origin + Nz, with orthonormal N. Both maps act on the last axis."""

    origin: Array
    along: Callable[[Array], Array]  # X ↦ XN
    back: Callable[[Array], Array]  # Z ↦ ZNᵀ


def plane_of(B: Array) -> Plane:
    m, n = B.shape
    if n == 2 * m:
        cos, sin = B.diagonal(), B.diagonal(m)
        lengths = np.hypot(cos, sin)
        if lengths.all() and np.count_nonzero(B) == np.count_nonzero([cos, sin]):
            cos, sin = cos / lengths, sin / lengths
            return Plane(
                np.concatenate([cos / lengths, sin / lengths]),
                lambda X: X[..., m:] * cos - X[..., :m] * sin,
                lambda Z: np.concatenate([-sin * Z, cos * Z], axis=-1),
            )
    lengths = np.maximum(row_norms(B), 1e-100)
    U, s, Vt = np.linalg.svd(B / lengths[:, None], full_matrices=m < n)
    rank = np.count_nonzero(s > max(m, n) * EPS * s[0])
    origin = (((1 / lengths) @ U[:, :rank]) / s[:rank]) @ Vt[:rank]
    if np.abs(B @ origin - 1).max() > 1e-9:
        raise NoOptimumError("the problem is infeasible: no x has Bx = 1")
    N = Vt[rank:].T
    return Plane(origin, lambda X: X @ N, lambda Z: Z @ N.T)


def whiten(A: Array, C: Array, size_A: float, size_C: float) -> tuple[Array, Array]:
    """Rows Y with CYᵀ orthonormal, and rows Z with CZᵀ = 0 and AZᵀ orthonormal and normal to AYᵀ.

    Together they span all that A or C sees. The sizes say what is rounding error in each.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    n = C.shape[1]
    if len(C) >= n > 0:
        L, failed = dpotrf(C.T @ C, lower=True)
        if not failed:
            Y = dtrtri(L, lower=True)[0]
            if squared_norm(Y.T) * size_C**2 < 1e8:
                return Y, np.zeros((0, n))
    if 0 < len(C) <= n:  # a relay with spare chains, where A sees nothing that C does not
        Q, R = np.linalg.qr(C.T)
        inverse, failed = dtrtri(R)
        if not failed and np.abs(inverse).max() * size_C < 1e6:
            unseen = A - (A @ Q) @ Q.T
            if np.sqrt(squared_norm(unseen)) <= n * EPS * size_A:
                return inverse @ Q.T, np.zeros((0, n))
    # First drop what neither sees, so that A's rounding cannot pass for a direction free of cost.
    both = np.vstack([A / size_A, C / size_C])
    U, s, Vt = np.linalg.svd(both, full_matrices=False)
    rank = int(np.count_nonzero(s > max(both.shape) * EPS))
    _, costs, turn = np.linalg.svd(U[len(A) :, :rank], full_matrices=len(C) < rank)
    rows = (turn / s[:rank]) @ Vt[:rank]
    costs = np.pad(costs, (0, rank - len(costs)))
    paid = costs > max(both.shape) * EPS * row_norms(rows)
    Y, Z = rows[paid] / (size_C * costs[paid, None]), rows[~paid] / size_A
    return Y - ((Y @ A.T) @ (A @ Z.T)) @ Z if len(Z) else Y, Z


class TangentQCQP(Problem):
    """Minimise ‖a − Ax‖² over real x (n), subject to ‖Cx‖² ≤ power and Bx = 1.

    A is p×n, C is q×n and B is m×n, all real and of any rank. B = [diag cos φ, diag sin φ] is
    recognised, and needs no factorisation.
    Certificate: the minimum of the Lagrangian on Bx = 1, at the multiplier that meets the limit.
    A column shorter than the rounding error of the longest counts as zero.
    A limit within rounding of the least power on that plane counts as equal to it.
    Scale: the optimum, floored at the rounding error of ‖a‖² and of ‖Ax‖² on the plane.
    """

    name = "tangent-qcqp"
    equations = ("relay:Qtilde2", "relay:Qtilde3")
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
    def _plane(self) -> Plane:
        return plane_of(self.B)

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        return np.sqrt(squared_norm(self.A)) or 1.0, np.sqrt(squared_norm(self.C)) or 1.0

    @cached_property
    def ball(self) -> Ball:
        """The problem around its point of least power. Raises `NoOptimumError` if infeasible."""
        origin, along, back = self._plane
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
        origin, along, back = self._plane
        x = origin + back(along(x))
        # The excess is measured from the centre: the total would lose it where there is no room.
        z = self.ball.reduce(x)
        inside = shrink_to(z, squared_norm(z), self.ball.power)
        return x if inside is z else x - self.ball.expand(z) + self.ball.expand(inside)

    def lower_bound(self, x: Array, /) -> float:
        return self.minimum[1]

    def scale(self, optimum: float, /) -> float:
        size = squared_norm(self.a) + squared_norm(self.A @ self._plane.origin)
        return max(optimum, ROUNDING * size, TINY)

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        x = cp.Variable(self.A.shape[1], name="x")
        constraints = [cp.norm(self.C @ x) <= np.sqrt(self.power), self.B @ x == 1]
        return cp.Problem(cp.Minimize(cp.sum_squares(self.a - self.A @ x)), constraints)

    def cvxpy_size(self) -> float:
        return 4 * float(sum(np.count_nonzero(part) for part in (self.A, self.C, self.B)))

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        import cvxpy as cp

        from mmcvx.problems.conic import attempts

        spare, origin = self.ball.power / self.power, self._plane.origin
        unit = np.abs(origin).max()
        size = np.sqrt(squared_norm(self.a) + squared_norm(self.A @ origin)) or 1.0
        A, a = self.A * (unit / size), self.a / size
        # Conic solvers need an interior. `repair` takes back what they are lent here.
        limit = 1 + max(1e-7 - spare, 0)
        C = self.C * (unit / np.sqrt(self.power))
        program = TangentQCQP(A, a, C, self.B * unit, limit).to_cvxpy()
        x = program.var_dict["x"]
        # The norm resolves an optimum near zero, which its square cannot.
        rooted = cp.Problem(cp.Minimize(cp.norm(a - A @ x)), program.constraints)
        for solver in "CLARABEL", "SCS":
            for form, accuracy in (program, 1e-10), (rooted, 1e-12):
                for _ in attempts(form, [solver], accuracy):
                    yield unit * x.value, solver

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, TangentQCQP]:
        from mmcvx.problems.relay import Relay  # which is built on this module

        rng = np.random.default_rng(rng)
        relays = Relay.bank(rng)

        def built(name: str, part: str, spare: float = 0.0) -> TangentQCQP:
            """A subproblem at random phases, with `spare` more power than they use."""
            relay = relays[name]
            x = relay.design(relay.analog(rng.uniform(0, 2 * np.pi, 2 * relay.shifters)))
            used = relay.link.transmitted(**x)
            return relay.tangent_problem(x, part).replace(power=(1 + spare) * used)

        base = built("sub-connected", "F1")
        A, a, C, B, power = base.A, base.a, base.C, base.B, base.power
        mixed = rng.dirichlet(np.ones(len(B) - 2), len(B)) @ B[2:]  # dense, with dependent rows
        return {
            "combiner": base,
            "combiner-slack": built("sub-connected", "F1", spare=1e3),
            "precoder": built("sub-connected", "F2", spare=0.02),
            "precoder-slack": built("sub-connected", "F2", spare=1e3),
            "no-interior": built("sub-connected", "F2"),
            "full-connected": built("full-connected", "F1"),
            "spare-chains": built("matches-digital", "F2"),
            "general-plane": base.replace(B=mixed),
            "free-directions": base.replace(C=C[:3], power=power / 100),
            "scaled-1e-8": base.replace(A=A * 1e-8, a=a * 1e-8),
            "scaled-1e8": base.replace(A=A * 1e8, a=a * 1e8),
            "power-1e-16": base.replace(C=C * 1e-8, power=power * 1e-16),
        }
