"""ADMM for row-sparse least squares."""

from collections.abc import Callable, Iterator
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, adjoint, shrink_rows, squared_norm
from mmcvx.solvers.driver import Options, Result, drive, require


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


def l21_admm(problem: L21, *, rho: float | None = None, **options: Unpack[Options]) -> Result:
    """Solve `l21` by ADMM on the split X = Z, with the fit on Z and the row norms on X.

    A given `rho` stays fixed. Otherwise it starts at the mean squared column norm and is balanced
    against the residuals during the first 1,000 iterations. It converges for any ρ > 0.
    Reference: juice:12.
    """
    require(problem, L21)
    A, weights = problem.A, problem.weights
    start = squared_norm(A) / A.shape[1] or 1.0 if rho is None else validate.positive("rho", rho)

    def steps(X: Array | None) -> Iterator[Array]:
        fit, penalty = ridge_solver(A, problem.Y), start
        if X is None:
            X = U = np.zeros(problem.parts["X"].shape)
        else:  # the multiplier that makes an optimal start a fixed point
            U = problem.backward(problem.Y - A @ X) / penalty
        iteration = 0
        while True:
            yield X
            Z = fit(X - U, penalty)
            previous, X = X, shrink_rows(Z + U, weights / penalty)
            U = U + Z - X
            iteration += 1
            if rho is None and iteration % 10 == 0 and iteration <= 1000:
                factor = rebalance(
                    squared_norm(Z - X) * squared_norm(U),
                    squared_norm(X - previous) * squared_norm(Z),
                )
                if 1e-8 < penalty * factor / start < 1e8:
                    penalty, U = penalty * factor, U / factor

    return drive(problem, steps, options, max_iter=50_000, every=10)
