"""The semidefinite relaxation through a factor X = VVᴴ with about √(2n) columns."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations.elliptope import (
    gradient_factors,
    is_large_and_sparse,
    narrow_factors,
    newton_factors,
    random_factor,
    unit_rows,
)
from mmcvx.problems.linalg import Array, Seed, adjoint, inner, psd_factor
from mmcvx.problems.sdr import SDR
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result


def nearly_linear(problem: SDR) -> bool:
    """Whether `gamma` is absent, or so large that the dual would lose half its digits."""
    return problem.gamma is None or problem.gamma * np.abs(problem.couplings).max() >= 1e8


def low_rank(problem: SDR, *, rng: Seed = 0, **options: Unpack[Options]) -> Result:
    """Solve `sdr` by damped Newton steps on a factor with unit rows.

    Each step costs about 4n³/3 operations, and a few reach the tolerance. A large sparse A gets
    gradient steps first, which usually suffice. Reference: km:26.

    Parameters
    ----------
    problem : SDR
        One without `gamma`, or with one so large that its term can be linearised.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.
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
    require(problem, SDR)
    if not nearly_linear(problem):
        raise InputError("problem: expected an SDR with a huge gamma or none; use dual-newton")

    def steps(X: Array | None) -> Iterator[Array | Lazy]:
        if (X := _first(problem, X)) is not None:
            yield X
        A, V, warm = problem.couplings, _start(problem, X, rng), X is not None
        if not warm and problem.gamma is None and is_large_and_sparse(A):
            V, warm = yield from _narrowly(problem, V, options.get("tol", 1e-8))
        while True:
            factors = newton_factors(A, V, warm=warm)
            for V, gap in islice(factors, None if problem.gamma is None else 8):
                value = float(problem.A.trace().real) + inner(A @ V, V)
                yield Lazy(partial(np.matmul, V, adjoint(V)), gap / problem.scale(value))
            if problem.gamma is None:
                return
            A, warm = problem.couplings + (V @ adjoint(V) - np.eye(len(V))) / problem.gamma, True

    return drive(problem, steps, options, max_iter=1000)


def _narrowly(problem: SDR, wide: Array, tol: float) -> Generator[Lazy, None, tuple[Array, bool]]:
    """Gradient steps first. If they do not end it, a factor for Newton, and whether it is warm."""
    V = wide
    for V, gap in narrow_factors(problem.couplings, wide):
        # The estimate errs low, and grading costs a dense eigendecomposition.
        yield Lazy(partial(np.matmul, V, adjoint(V)), 3 * gap)
        if 3 * gap <= tol:
            break
    values = np.linalg.svd(V, compute_uv=False)
    if values[-1] < 0.01 * values[0]:
        return V, True
    return unit_rows(np.hstack([V, 0.1 * wide[:, V.shape[1] :]])), False  # it may need more rank


def factor_gradient(problem: SDR, *, rng: Seed = 0, **options: Unpack[Options]) -> Result:
    """Solve `sdr` without `gamma` by accelerated projected gradient on a factor with unit rows.

    Parameters
    ----------
    problem : SDR
        One without `gamma`.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.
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
    require(problem, SDR)
    if problem.gamma is not None:
        raise InputError("problem: expected an SDR without gamma; with it, use dual-gd")

    def steps(X: Array | None) -> Iterator[Array | Lazy]:
        if (X := _first(problem, X)) is not None:
            yield X
        for V in gradient_factors(problem.couplings, _start(problem, X, rng)):
            yield Lazy(partial(np.matmul, V, adjoint(V)), 0.0)

    return drive(problem, steps, options, max_iter=100_000, every=25)


def _first(problem: SDR, X: Array | None) -> Array | None:
    """The user's start, or the identity where every feasible point is optimal."""
    return X if X is not None or problem.couplings.any() else np.eye(len(problem.A))


def _start(problem: SDR, X: Array | None, rng: Seed) -> Array:
    V = random_factor(len(problem.A), np.random.default_rng(rng), np.isrealobj(problem.A))
    if X is None:
        return V
    # The noise matters: no step can raise the rank of the factor.
    leading = psd_factor(problem.repair(X))[:, -V.shape[1] :]
    return unit_rows(1e-3 * V + np.pad(leading, ((0, 0), (0, V.shape[1] - leading.shape[1]))))
