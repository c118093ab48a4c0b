"""The regularised semidefinite relaxation through its unconstrained dual."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.certificates.sdr import regularised_dual
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import ROUNDING, Array, adjoint
from mmcvx.problems.sdr import SDR
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result

ARMIJO = 1e-4


def primal_factor(values: Array, vectors: Array, gamma: float) -> Array:
    """L = V₊√(γΛ₊) from the eigenpairs of C(u), so that LLᴴ = γΠ₊(C(u)). Reference: km:34."""
    return vectors * np.sqrt(gamma * np.maximum(values, 0))[..., None, :]


def gradient_steps(A: Array, u: Array, gamma: float) -> Iterator[tuple[Array, Array]]:
    """Backtracking gradient descent on a stack of duals: the factors L and the gradients.

    The search starts from the Barzilai-Borwein step and never goes below 1/γ, which always
    descends because γ is the gradient's Lipschitz constant. Reference: km:alg3.
    """
    h, gradient, values, vectors = regularised_dual(A, u, gamma)
    t = np.full(len(A), 1 / gamma)
    while True:
        yield primal_factor(values, vectors, gamma), gradient
        previous, slope = gradient.copy(), np.vecdot(gradient, gradient)
        ceiling, todo = h + ROUNDING * np.abs(h), np.arange(len(A))
        while len(todo):
            trial = regularised_dual(A[todo], u[todo] - t[todo, None] * previous[todo], gamma)
            h[todo], gradient[todo], values[todo], vectors[todo] = trial
            todo = np.flatnonzero((h > ceiling - ARMIJO * t * slope) & (t > 1 / gamma))
            t[todo] = np.maximum(t[todo] / 4, 1 / gamma)
        u, change = u - t[:, None] * previous, previous - gradient
        bend = np.vecdot(change, change)
        ratio = np.divide(
            np.vecdot(previous, change), bend, out=np.full(len(A), 2.0), where=bend > 0
        )
        t = np.clip(t * ratio, 1 / gamma, 1e8 / gamma)


def dual_gradient(problem: SDR, **options: Unpack[Options]) -> Result:
    """Solve `sdr` with `gamma` by gradient descent on its dual.

    Each step takes one eigendecomposition, and the steps needed grow with γ‖A‖.
    Reference: km:alg3.

    Parameters
    ----------
    problem : SDR
        One with `gamma`.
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
    gamma = _require_gamma(problem)

    def steps(X: Array | None) -> Iterator[Array | Lazy]:
        if X is not None:
            yield X
        u = _multipliers(problem, X, gamma)
        for L, _ in gradient_steps(problem.couplings[None], u[None], gamma):
            yield Lazy(partial(np.matmul, L[0], adjoint(L[0])), 0.0)

    return drive(problem, steps, options, max_iter=50_000, every=10)


def dual_newton(problem: SDR, **options: Unpack[Options]) -> Result:
    """Solve `sdr` with `gamma` by semismooth Newton steps on its dual.

    The dual is nearly piecewise linear at a large γ, so γ rises to its value tenfold at a time.
    Convergence is quadratic in the end. Reference: km:30.

    Parameters
    ----------
    problem : SDR
        One with `gamma`.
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
    final = _require_gamma(problem)
    A = problem.couplings

    def steps(X: Array | None) -> Iterator[Array | Lazy]:
        if X is not None:
            yield X
        gamma = min(final, 3 / (np.abs(A).max() or 1 / final)) if X is None else final
        u = _multipliers(problem, X, gamma)
        h, gradient, values, vectors = regularised_dual(A, u, gamma)
        while True:
            error = float(np.abs(gradient).max())
            L = primal_factor(values, vectors, gamma)
            guess = 0.0 if error < 1e-6 or gamma * np.abs(A).max() > 1e5 else np.inf
            yield Lazy(partial(np.matmul, L, adjoint(L)), guess)
            H = gamma * _hessian(values, vectors)
            if gamma < final and error < 0.1:
                # Follow the path of solutions, which is nearly straight in 1/γ.
                growth = min(10, final / gamma)
                u = u + _newton_step(H, gradient + 1 / growth - 1)
                gamma = min(10 * gamma, final)
                h, gradient, values, vectors = regularised_dual(A, u, gamma)
                continue
            step = _newton_step(H, gradient)
            for _ in range(60):
                trial = regularised_dual(A, u + step, gamma)
                if trial[0] <= h + ARMIJO * gradient @ step + ROUNDING * abs(h):
                    break
                step /= 2
            else:
                return
            u, (h, gradient, values, vectors) = u + step, trial

    return drive(problem, steps, options, max_iter=300)


def _newton_step(H: Array, gradient: Array) -> Array:
    return -np.linalg.solve(H + (1e-13 * H.trace() or 1.0) * np.eye(len(H)), gradient)


def _hessian(values: Array, vectors: Array) -> Array:
    """The derivative of diag Π₊(C) along the diagonal of C."""
    up = values > 0
    if 2 * up.sum() > len(up):  # Π₊(C) = C + Π₊(−C), and the cost follows the rank
        return np.eye(len(up)) - _hessian(-values, vectors)
    P, N = vectors[:, up], vectors[:, ~up]
    H = np.abs(P @ adjoint(P)) ** 2
    gains = np.sqrt(2 * values[up, None] / (values[up, None] - values[~up]))
    width = max(2**16 // N.size, 1) if N.size else 1  # positive eigenvalues taken at once
    for k in range(0, P.shape[1], width):
        mixed = P[:, k : k + width, None] * (N[:, None].conj() * gains[k : k + width])
        mixed = mixed.reshape(len(H), -1)
        H += (mixed @ adjoint(mixed)).real
    return H


def _require_gamma(problem: SDR) -> float:
    require(problem, SDR)
    if problem.gamma is None:
        raise InputError("problem: expected an SDR with gamma; without it, use low-rank")
    return problem.gamma


def _multipliers(problem: SDR, X: Array | None, gamma: float) -> Array:
    """The dual point that would make X optimal; X is the identity if there is none."""
    X = np.eye(len(problem.A)) if X is None else problem.repair(X)
    return -np.vecdot(problem.couplings + X / gamma, X).real
