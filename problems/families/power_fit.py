"""What the two maximum-likelihood fits to power readings share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.power_fit import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Problem
from mmcvx.problems.certificates.power_fit import Model, measure
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, Seed, row_norms
from mmcvx.problems.terms.power_cones import Cone

if TYPE_CHECKING:
    import cvxpy as cp

# Beyond this ratio of a reading to its noise, the noise is lost in the rounding of uᴴQu.
LARGEST_READING = 1e15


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
    validates = True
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
        """The signal's share of each reading's mean.

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        array, L
            uₗᴴQuₗ for each probe.
        """

    @abstractmethod
    def trace(self, x: Array) -> float:
        """The total power.

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        float
            tr Q.
        """

    @property
    @abstractmethod
    def cone(self) -> Cone:
        """The feasible set, with its map to the levels less one."""

    @property
    @abstractmethod
    def _printed(self) -> Cone:
        """The cone in the answer's coordinates, with `signal` as its map and `trace` as cost."""

    @abstractmethod
    def cone_variable(self, cone: Cone, name: str) -> tuple[cp.Expression, cp.Constraint]:
        """A variable in the form of `cone.flat`, and the constraint that keeps it in the cone.

        Parameters
        ----------
        cone : Cone
            The feasible set, in some coordinates.
        name : str
            The variable's name.

        Returns
        -------
        tuple
            The CVXPY expression, and its constraint.
        """

    # Grading

    def powers(self, x: Array) -> Array:
        """The mean λₗ of each reading (ml:5).

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        array, L
            Signal plus noise, in the unit of y.
        """
        return self.signal(x) + self.noise

    def gradient(self, x: Array) -> Array:
        """The gradient of the objective (ml:13, ml:25).

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        array
            Shaped as `x`.
        """
        powers, cone = self.powers(x), self._printed
        return cone.backward((1 - self.y / powers) / powers) + self.mu * cone.cost

    def objective(self, x: Any, /) -> float:
        return self.value(self.as_answer(x))

    def value(self, x: Array) -> float:
        """`objective` without the checks on x, for inner loops.

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        float
            The objective, or infinity where a mean is not positive.
        """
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
        """λₗ over the noise, at a feasible x.

        Parameters
        ----------
        x : array
            An answer: Q for `PowerML`, or q for `PowerGLM`.

        Returns
        -------
        array, L
            Ratios of at least one.
        """
        return np.maximum(self.powers(x) / self.noise, 1)

    def model(self, x: Array) -> Model:
        return Model(self.cone, self.readings, self.levels(x), self.mu * self.trace(x))

    def stationarity(self, x: Array, /) -> float:
        return measure(self, x, 0, np.inf)[1]

    def progress(self, x: Array, /) -> tuple[float, float]:
        # The first bound is far cheaper than the tight one, and enough at both ends of a run.
        return measure(self, x, 1e-8, 0.1)

    @cached_property
    def guess(self) -> Array:
        """The levels that would be best if the probes were orthogonal."""
        t = self.readings
        return np.maximum(2 * t / (1 + np.sqrt(1 + 4 * t * self.mu / self.snr)), 1)

    def size(self, levels: Array) -> float:
        """About what `scale` is, if the minimum has these levels.

        Parameters
        ----------
        levels : array, L
            Each λₗ over the noise.

        Returns
        -------
        float
            At least L.
        """
        return max(len(levels), float((self.readings / levels).sum()))

    # CVXPY

    def to_cvxpy(self, at: Any = None) -> cp.Problem:
        """The convex subproblem at an answer: log λ is replaced by its tangent there.

        Its objective equals this problem's at that point, and lies above it elsewhere.

        Parameters
        ----------
        at : array, optional
            The answer. By default, the tangents are taken at the readings themselves.

        Returns
        -------
        cvxpy.Problem
            The subproblem.
        """
        import cvxpy as cp

        touch = self.guess if at is None else self.levels(self.repair(self.as_answer(at)))
        touch = touch * self.noise
        cone = self._printed
        x, inside = self.cone_variable(cone, next(iter(self.parts)))
        ratio = (cone.matrix() / touch[:, None]) @ x + self.noise / touch
        fit = cp.sum(np.log(touch) - 1 + ratio) + (self.y / touch) @ cp.inv_pos(ratio)
        return cp.Problem(cp.Minimize(fit + self.mu * cone.flat(cone.cost) @ x), [inside])

    def procedure(self, levels: Array) -> Callable[..., tuple[Array, str]]:
        """The convex-concave procedure, as a function from a start to an answer and a solver.

        Parameters
        ----------
        levels : array, L
            Each λₗ over the noise. Near these, the one parametrised problem has data of order one.

        Returns
        -------
        callable
            It takes a start, and the options of `convex_concave`.
        """
        from mmcvx.problems.forms.power_fit import procedure

        return procedure(self, levels)

    def starts(self, count: int, rng: Seed = 0) -> Iterator[Array]:
        """An even spread of the measured power, then random points well below and above it.

        Parameters
        ----------
        count : int
            How many starts.
        rng : int or numpy.random.Generator, optional
            A seed, or the source of the random draws.

        Yields
        ------
        array
            A feasible answer.
        """
        rng, cone, L = np.random.default_rng(rng), self.cone.whitened(self.guess), len(self.y)
        for k in range(count):
            x = cone.backward(rng.exponential(size=L) ** 3 / self.guess) * (0.01 if k % 2 else 1)
            yield cone.leave(L / cone.order * (x if k else cone.diagonal(np.ones(cone.order))))

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.power_fit import answers

        return answers(self)

    def cvxpy_steps(self, x: Array, /) -> Iterator[Array]:
        from mmcvx.problems.forms.power_fit import steps

        return steps(self, x)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, Self]:
        return tiered(cls, rng, tier, released, everyday, hard)
