"""The log-sum problems juice:8 and juice:23, as a sequence of reweighted convex ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, row_norms, squared_norm
from mmcvx.problems.map_l21 import MapL21
from mmcvx.solvers.driver import drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.l21_admm import Splitting
from mmcvx.solvers.rowsparse.map_admm import MapSplitting
from mmcvx.solvers.rowsparse.map_working_set import map_working_set
from mmcvx.solvers.rowsparse.newton import newton

Pass: TypeAlias = L21 | MapL21


def log_sum_objective(problem: Pass, X: Array, beta1: Array | float, eps0: float) -> float:
    """The problem's objective with β₁ Σ log(‖xᵢ‖ + ε₀) in place of its weighted norms."""
    smooth = problem.replace(weights=0).objective(X)
    return smooth + float(np.sum(beta1 * np.log(row_norms(X) + eps0)))


def next_weights(X: Array, beta1: Array | float, eps0: float) -> Array:
    """β₁gᵢ, the slopes of the log-sum penalty at X (juice:10)."""
    return beta1 / (eps0 + row_norms(X))


@dataclass(frozen=True)
class Reweighted:
    """The passes of `reweighted`.

    Attributes
    ----------
    problems : tuple of Problem
        Each pass's problem, with its weights.
    answers : tuple of array
        Each pass's X.
    beta1 : array, n
        β₁ of the log-sum penalty.
    eps0 : float
        ε₀ of that penalty.
    converged : bool
        Whether the last pass left X where it was.
    """

    problems: tuple[Pass, ...] = field(repr=False)
    answers: tuple[Array, ...] = field(repr=False)
    beta1: Array = field(repr=False)
    eps0: float
    converged: bool

    @property
    def x(self) -> Array:
        """The last answer, n×T."""
        return self.answers[-1]

    @cached_property
    def log_sum(self) -> tuple[float, ...]:
        """The log-sum objective after each pass."""
        first = self.problems[0]
        return tuple(log_sum_objective(first, X, self.beta1, self.eps0) for X in self.answers)


def reweighted(
    problem: Pass,
    inner: Callable[[Any], Any] | None = None,
    *,
    eps0: float,
    beta1: ArrayLike | None = None,
    passes: int = 12,
    tol: float = 1e-6,
) -> Reweighted:
    """Lower the log-sum objective by a sequence of weighted l2,1 problems.

    The penalty Σ β₁ log(ε₀ + ‖xᵢ‖) shrinks strong rows less than the l2,1 norm does. The first pass
    solves the problem as it is, and each later one has the weights β₁/(ε₀ + ‖xᵢ‖). Exact passes
    never raise the log-sum objective.

    Parameters
    ----------
    problem : L21 or MapL21
        The problem of the first pass.
    inner : callable, optional
        `inner(problem)` returns a pass's answer, or a result that holds it. `mmcvx.ground_truth`
        makes this a sequence of CVXPY problems, and `AdmmPasses` makes it juice:alg1 or juice:alg2.
        The default is a fast solver, warm-started.
    eps0 : float
        ε₀ > 0, in the unit of X.
    beta1 : float or array, n, optional
        β₁, in the unit of Y squared. By default it is the problem's weights, which suits rows of X
        with a norm near one.
    passes : int
        The most passes to run.
    tol : float
        Stop once a pass moves X by at most this, relative.

    Returns
    -------
    Reweighted
        The last answer `x`, and each pass's problem and answer.

    Raises
    ------
    InputError
        If the problem is of another kind, or an argument is out of range.
    """
    require(problem, L21, MapL21)
    if inner is not None and not callable(inner):
        raise InputError(f"inner: expected a function of a problem, got {type(inner).__name__}")
    eps0, tol = validate.positive("eps0", eps0), validate.positive("tol", tol, or_zero=True)
    size = len(problem.weights)
    slopes = problem.weights if beta1 is None else validate.weights("beta1", beta1, size)
    problems: list[Pass] = []
    answers: list[Array] = []
    X, settled = None, False
    for _ in range(validate.integer("passes", passes)):
        if X is not None:
            problem = problem.replace(weights=next_weights(X, slopes, eps0))
        if inner is not None:
            answer = inner(problem)
        elif isinstance(problem, MapL21):
            answer = map_working_set(problem, x0=X)
        else:
            answer = newton(problem, x0=X)
        previous, X = X, problem.as_answer(getattr(answer, "x", answer))
        problems.append(problem)
        answers.append(X)
        still = previous is not None and squared_norm(X - previous) <= tol**2 * squared_norm(X)
        # An unfinished inner solver can rest at zero while its multipliers grow.
        if settled := still and bool(X.any() or problem.progress(X)[1] <= tol):
            break
    return Reweighted(tuple(problems), tuple(answers), slopes, eps0, settled)


class AdmmPasses:
    """The inner loop of IRW-ADMM (for `L21`) and MAP-ADMM (for `MapL21`), for `reweighted`.

    Calling it with a problem runs one pass. X and the multipliers carry over from pass to pass, so
    make a new one for each run.

    Parameters
    ----------
    rho : float, optional
        The penalty ρ, as in `l21_admm`.
    iterations : int, optional
        End a pass after this many; the paper has 5. By default it runs until it is certified.
    epsilon : float
        With `iterations`, also end a pass once a step moves X by a squared norm below this.
    printed : bool
        Whether to use juice:33 as printed, as in `map_admm`.
    callback : callable, optional
        `callback(X)` sees every iterate.

    Raises
    ------
    InputError
        If an argument is out of range.
    """

    def __init__(
        self,
        rho: float | None = None,
        *,
        iterations: int | None = None,
        epsilon: float = 0.0,
        printed: bool = False,
        callback: Callable[[Array], object] | None = None,
    ) -> None:
        self._rho = None if rho is None else validate.positive("rho", rho)
        self._printed, self._callback = printed, callback
        self._limit = None if iterations is None else validate.integer("iterations", iterations)
        self._epsilon = validate.positive("epsilon", epsilon, or_zero=True)
        self._state: tuple[Pass, Splitting] | None = None

    def _splitting(self, problem: Pass) -> Splitting:
        require(problem, L21, MapL21)
        if self._state is None or not _same_but_for_weights(self._state[0], problem):
            if isinstance(problem, MapL21):
                self._state = problem, MapSplitting(problem, self._rho, printed=self._printed)
            else:
                self._state = problem, Splitting(problem, self._rho)
        return self._state[1]

    def __call__(self, problem: Pass) -> Array | Result:
        splitting = self._splitting(problem)

        iterates = splitting.iterates(problem.weights)
        X = next(iterates)

        def step() -> Array:
            X = next(iterates)
            if self._callback:
                self._callback(X)
            return X

        def steps(_: None) -> Iterator[Array]:
            while True:
                yield splitting.answer()
                step()

        if self._limit is None:
            return drive(problem, steps, {}, max_iter=2000 if self._printed else 50_000, every=10)
        for _ in range(self._limit):
            previous, X = X, step()
            if 0 < squared_norm(X - previous) < self._epsilon:
                break
        return X


def _same_but_for_weights(one: Pass, other: Pass) -> bool:
    pairs = ((getattr(one, name, 0), getattr(other, name, 0)) for name in ("Y", "A", "beta2", "R"))
    return all(a is b or np.array_equal(a, b) for a, b in pairs)
