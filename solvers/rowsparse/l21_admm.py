"""ADMM for row-sparse least squares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, adjoint, shrink_rows, squared_norm
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def ridge_solver(A: Array, Y: Array) -> Callable[[Array, float], Array]:
    """(V, ρ) ↦ argmin ½‖AZ − Y‖² + ρ/2‖Z − V‖². One thin SVD serves every ρ."""
    U, values, Vh = np.linalg.svd(A, full_matrices=False)
    V, target, values = adjoint(Vh), adjoint(U) @ Y, values[:, None]
    return lambda Z, rho: Z + V @ (values / (values**2 + rho) * (target - values * (Vh @ Z)))


def rebalance(primal: float, dual: float) -> float:
    """The factor for ρ that evens out two squared relative residuals, if they are far apart."""
    if primal == dual or dual / 25 < primal < 25 * dual:
        return 1.0
    return 2.0 if primal > dual else 0.5


class Splitting:
    """ADMM on X = Z, with the fit on Z and the row norms on X (juice:16, 18 and 15).

    Multipliers are kept divided by ρ. The state outlives a change of weights.
    """

    def __init__(self, problem: L21, rho: float | None = None, X: Array | None = None) -> None:
        A = problem.dictionary.dense
        self.adaptive = rho is None
        usual = squared_norm(A) / A.shape[1] or 1.0
        self.rho = self.first_rho = usual if rho is None else validate.positive("rho", rho)
        self.fit = ridge_solver(A, problem.Y)
        if X is None:
            self.X = self.Uz = np.zeros(problem.parts["X"].shape)
        else:  # the multiplier that makes an optimal start a fixed point
            self.X, self.Uz = X, problem.backward(A @ X - problem.Y) / self.rho
        self.Z = self.X

    def step(self, weights: Array) -> None:
        self.Z = self.fit(self.X + self.Uz, self.rho)
        self.X = shrink_rows(self.Z - self.Uz, weights / self.rho)
        self.Uz = self.Uz + (self.X - self.Z)

    def answer(self) -> Array:
        return self.X

    def residuals(self) -> tuple[float, float]:
        """The squared norms of the primal residual and of the multipliers."""
        return squared_norm(self.X - self.Z), squared_norm(self.Uz)

    def scale_rho(self, factor: float) -> None:
        self.rho, self.Uz = self.rho * factor, self.Uz / factor

    def iterates(self, weights: Array) -> Iterator[Array]:
        """X as it stands, then after each step. An adaptive ρ settles after 1,000 of them."""
        for iteration in count(1):
            yield (previous := self.X)
            self.step(weights)
            if self.adaptive and iteration % 10 == 0 and iteration <= 1000:
                primal, multipliers = self.residuals()
                factor = rebalance(
                    primal * multipliers, squared_norm(self.X - previous) * squared_norm(self.Z)
                )
                if factor != 1 and 1e-8 < self.rho * factor / self.first_rho < 1e8:
                    self.scale_rho(factor)


def l21_admm(problem: L21, *, rho: float | None = None, **options: Unpack[Options]) -> Result:
    """Solve `l21` by ADMM on the split X = Z, with the fit on Z and the row norms on X.

    It converges for any ρ > 0. Reference: juice:12.

    Parameters
    ----------
    problem : L21
        The problem.
    rho : float, optional
        A fixed penalty ρ, in the unit of A squared. By default it starts at the mean squared column
        norm, and is balanced against the residuals during the first 1,000 iterations.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, L21)

    def steps(X: Array | None) -> Iterator[Array]:
        return Splitting(problem, rho, X).iterates(problem.weights)

    return drive(problem, steps, options, max_iter=50_000, every=10)
