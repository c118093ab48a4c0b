"""What the two maximum-likelihood fits to power readings share."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.convex_concave import Values, convex_concave
from mmcvx.problems.errors import ConvergenceWarning, InputError, NoOptimumError
from mmcvx.problems.linalg import Array, Seed, adjoint, gaussian, row_norms
from mmcvx.problems.power_cones import Cone
from mmcvx.problems.power_stationarity import Model

if TYPE_CHECKING:
    import cvxpy as cp

# Beyond this ratio of a reading to its noise, the noise is lost in the rounding of uᴴQu.
LARGEST_READING = 1e15
STARTS = 3
# The model ignores concavity, so the true distance to the minimum can exceed its gain.
MARGIN = 2


def beams(name: str, value: ArrayLike, rows: int | None = None, why: str = "") -> Array:
    """Probes or atoms in columns, none of them zero."""
    U = validate.matrix(name, value, rows, why=why)
    if (dead := row_norms(U.T) < validate.SMALLEST).any():
        raise InputError(f"{name}: expected no zero column, got one at {dead.argmax() + 1}")
    return U


def power_vector(name: str, value: ArrayLike, size: int, remedy: str) -> Array:
    """One linear power for each probe."""
    y = validate.vector(name, value, size, why="one for each probe; the probes are columns")
    try:
        return validate.nonnegative(name, y)
    except InputError as error:
        raise InputError(f"{error}. If these are in dB, {remedy}.") from None


class PowerFit(Problem):
    """Minimise Σ (log λₗ + yₗ/λₗ) + μ tr Q, with λₗ = uₗᴴ(Q + I/snr)uₗ, over some cone of Q.

    The work is done in units of each probe's noise: `readings` are the y, and levels the λ.
    """

    local = True
    certificate = "first-order conditions in NumPy, which do not rule out a lower minimum"

    def __init__(self, U: ArrayLike, y: ArrayLike, snr: float, mu: float = 0.0) -> None:
        self.U = beams("U", U)
        self.y = power_vector("y", y, self.U.shape[1], "pass 10**(y/10)")
        self.snr = validate.positive("snr", snr)
        self.mu = validate.positive("mu", mu, or_zero=True)
        self.noise = row_norms(self.U.T) ** 2 / self.snr
        self.readings = self.y / self.noise
        if (peak := self.readings.max()) > LARGEST_READING:
            raise InputError(
                f"snr: expected noise ‖u‖²/snr within {LARGEST_READING:g} times the readings y, "
                f"got a ratio of {peak:.3g}. Check their units."
            )

    # Each formulation's linear parts

    @abstractmethod
    def signal(self, x: Array) -> Array:
        """uₗᴴQuₗ for each probe."""

    @abstractmethod
    def trace(self, x: Array) -> float:
        """tr Q."""

    @property
    @abstractmethod
    def cone(self) -> Cone:
        """The feasible set, with its map to the levels less one."""

    @property
    @abstractmethod
    def _printed(self) -> Cone:
        """The cone in the answer's coordinates, with `signal` as its map and `trace` as cost."""

    @abstractmethod
    def _variable(self, cone: Cone, name: str) -> tuple[cp.Expression, cp.Constraint]:
        """A variable in the form of `cone.flat`, and the constraint that keeps it in the cone."""

    # Grading

    def powers(self, x: Array) -> Array:
        """The mean λₗ of each reading (ml:5)."""
        return self.signal(x) + self.noise

    def gradient(self, x: Array) -> Array:
        """The gradient of the objective (ml:13, ml:25)."""
        powers, cone = self.powers(x), self._printed
        return cone.backward((1 - self.y / powers) / powers) + self.mu * cone.cost

    def objective(self, x: Any, /) -> float:
        return self.value(self.as_answer(x))

    def value(self, x: Array) -> float:
        """`objective` without the checks on x, for inner loops."""
        if not (powers := self.powers(x)).min() > 0:
            return np.inf
        return float((np.log(powers) + self.y / powers).sum()) + self.mu * self.trace(x)

    @cached_property
    def saturated(self) -> float:
        """The objective if every reading had a free λₗ. It takes up the logarithms' units."""
        powers = np.maximum(self.y, self.noise)
        return float((np.log(powers) + self.y / powers).sum())

    def scale(self, optimum: float, /) -> float:
        excess = optimum - self.saturated
        return max(len(self.y), excess if np.isfinite(excess) else 0.0)

    def levels(self, x: Array) -> Array:
        """λₗ over the noise, at a feasible x."""
        return np.maximum(self.powers(x) / self.noise, 1)

    def model(self, x: Array) -> Model:
        return Model(self.cone, self.readings, self.levels(x), self.mu * self.trace(x))

    def stationarity(self, x: Array, /) -> float:
        return self._measure(x, 0, np.inf)[1]

    def progress(self, x: Array, /) -> tuple[float, float]:
        # The first bound is far cheaper than the tight one, and enough at both ends of a run.
        return self._measure(x, 1e-8, 0.1)

    def _measure(self, x: Array, near: float, far: float) -> tuple[float, float]:
        value = self.value(x)
        scale = self.scale(value) / MARGIN
        try:
            model = self.model(x)
            gain = model.bound(model.slope)
            if near < gain / scale < far:
                gain = model.tight_bound(x, 1e-10 * scale)
        except (np.linalg.LinAlgError, NoOptimumError):  # levels too far apart for doubles
            return value, np.inf
        return value, gain / scale if np.isfinite(gain) else np.inf

    @cached_property
    def guess(self) -> Array:
        """The levels that would be best if the probes were orthogonal."""
        t = self.readings
        return np.maximum(2 * t / (1 + np.sqrt(1 + 4 * t * self.mu / self.snr)), 1)

    def size(self, levels: Array) -> float:
        """About what `scale` is, if the minimum has these levels."""
        return max(len(levels), float((self.readings / levels).sum()))

    # CVXPY

    def to_cvxpy(self, at: Any = None) -> cp.Problem:
        """The convex subproblem at an answer: log λ is replaced by its tangent there.

        Its objective equals this problem's at that point and lies above it elsewhere. Without
        `at`, the tangents are taken at the readings themselves.
        """
        import cvxpy as cp

        touch = self.guess if at is None else self.levels(self.repair(self.as_answer(at)))
        touch = touch * self.noise
        cone = self._printed
        x, inside = self._variable(cone, next(iter(self.parts)))
        ratio = (cone.matrix() / touch[:, None]) @ x + self.noise / touch
        fit = cp.sum(np.log(touch) - 1 + ratio) + (self.y / touch) @ cp.inv_pos(ratio)
        return cp.Problem(cp.Minimize(fit + self.mu * cone.flat(cone.cost) @ x), [inside])

    def procedure(self, levels: Array) -> Callable[..., tuple[Array, str]]:
        """The convex-concave procedure, as a function from a start to an answer and a solver.

        It builds one parametrised problem, whose data is of order one near these levels. The
        function takes the options of `convex_concave`.
        """
        import cvxpy as cp

        cone, L = self.cone.whitened(levels), len(levels)
        x, inside = self._variable(cone, "x")
        # A variable of its own keeps the two parameters from multiplying, which is not DPP.
        ratio = cp.Variable(L, name="ratio")
        shrink, pull = cp.Parameter(L, nonneg=True), cp.Parameter(L, nonneg=True)
        relative = (cone.matrix() / levels[:, None]) @ x + 1 / levels
        objective = cp.sum(ratio) + pull @ cp.inv_pos(ratio) + cone.flat(cone.cost) @ x
        program = cp.Problem(
            cp.Minimize(objective), [inside, ratio == cp.multiply(shrink, relative)]
        )

        def linearize(point: Values) -> None:
            touch = np.maximum(1 + cone.forward(point["x"]), 1)
            shrink.value, pull.value = levels / touch, self.readings / touch

        def answer(point: Values) -> Array:
            return self.repair(cone.leave(self.repair(point["x"])))

        def run(start: Array, **options: Any) -> tuple[Array, str]:
            point = {"x": cone.enter(start)}
            with warnings.catch_warnings():  # whoever asks grades the answer
                warnings.simplefilter("ignore", ConvergenceWarning)
                found = convex_concave(
                    program,
                    linearize,
                    lambda point: self.objective(answer(point)),
                    point,
                    scale=self.size(levels),
                    **options,
                )
            return answer(found.x), found.solver

        return run

    def starts(self, count: int, rng: Seed = 0) -> Iterator[Array]:
        """An even spread of the measured power, then random points well below and above it."""
        rng, cone, L = np.random.default_rng(rng), self.cone.whitened(self.guess), len(self.y)
        for k in range(count):
            x = cone.backward(rng.exponential(size=L) ** 3 / self.guess) * (0.01 if k % 2 else 1)
            yield cone.leave(L / cone.order * (x if k else cone.diagonal(np.ones(cone.order))))

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        run = self.procedure(self.guess)
        for start in self.starts(STARTS):
            try:
                x, solver = run(start, tol=1e-10, max_iter=200, solvers=self._solvers)
            except NoOptimumError:  # the solver's mistake: the objective is bounded below
                continue
            if solver:
                yield x, f"convex-concave procedure, {solver}"

    def cvxpy_steps(self, x: Array, /) -> Iterator[Array]:
        if self.mu * self.trace(x) > 1e6 * self.size(self.guess):
            return  # far from stationary, and no conic solver would finish
        try:
            yield self.procedure(self.levels(x))(x, max_iter=1, solvers=self._solvers)[0]
        except (np.linalg.LinAlgError, NoOptimumError):  # levels too far apart for doubles
            return

    @property
    def _solvers(self) -> tuple[str, ...]:
        """Clarabel's cost grows quickly with a matrix variable."""
        large = self.cone.cost.ndim == 2 and self.cone.order > 8
        return ("SCS", "CLARABEL") if large else ("CLARABEL", "SCS")

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, Self]:
        rng = np.random.default_rng(rng)

        def draw(U: Array, mu: float, snr: float = 4.0) -> Any:
            # Lengths must matter, but far from one they would leave ml:alg2 crawling.
            U = U / row_norms(U.T) * rng.uniform(0.7, 1.4, U.shape[1])
            paths = gaussian(rng, len(U), 2, real=not np.iscomplexobj(U))
            powers = row_norms(adjoint(U) @ paths) ** 2 + row_norms(U.T) ** 2 / snr
            return cls(U, powers * rng.gamma(16, 1 / 16, len(powers)), snr, mu)

        base = draw(gaussian(rng, 3, 11), 0.5)
        U, y, snr, mu = base.U, base.y, base.snr, base.mu
        return {
            "complex": base,
            "unregularised": draw(gaussian(rng, 2, 7), 0.0),
            "real": draw(gaussian(rng, 3, 8, real=True), 0.2),
            "rank-deficient": draw(gaussian(rng, 3, 2) @ gaussian(rng, 2, 6), 0.3),
            "zero-solution": base.replace(y=base.noise * rng.uniform(0, 0.9, len(y))),
            "scaled-1e-8": cls(U, y * 1e-8, snr * 1e8, mu * 1e8),
            "scaled-1e8": cls(U, y * 1e8, snr * 1e-8, mu * 1e-8),
        }
