"""The default for `l21-map`: accelerated Douglas-Rachford splitting on a working set of rows.

The row norm and the prior share one proximal map, a scalar root in each covariance's eigenbasis.
So every iterate respects the null spaces, and only rows that enter the set are ever decomposed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import Unpack

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.linalg import TINY, Array, row_norms, squared_norm
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.terms.spectra import apply_each, into_bases, shrinkage_gains
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.l21_admm import ridge_solver

MEMORY = 10
ROUND = 8  # steps between two looks at all the rows
RELAXATION = 1.6


def anderson(
    step: Callable[[Array], tuple[Array, Array]], S: Array
) -> Iterator[tuple[Array, Array]]:
    """Anderson's extrapolation of S ← S + move, where step(S) = (X, move). Yields (X, S).

    An extrapolation that lengthens the move is replaced by the plain step, which never does.
    """

    def flat(M: Array) -> Array:
        return M.reshape(-1).view(float)

    X, move = step(S)
    S = S.astype(move.dtype)
    moves, points = np.empty((2, MEMORY, flat(move).size))
    gram, stored = np.empty((MEMORY, MEMORY)), 0
    while True:
        yield X, S
        trial = plain = S + move
        if k := min(stored, MEMORY):
            system = gram[:k, :k] * (1 + 1e-10 * np.eye(k))
            _, mix, failed = lapack.dposv(system, moves[:k] @ flat(move))
            if not failed:
                trial = plain - (mix @ points[:k]).view(S.dtype).reshape(S.shape)
        X, following = step(trial)
        if trial is not plain and not squared_norm(following) <= squared_norm(move):
            trial, stored = plain, 0
            X, following = step(trial)
        slot, stored = stored % MEMORY, stored + 1
        moves[slot], points[slot] = flat(following - move), flat(trial + following - plain)
        gram[slot, :stored] = gram[:stored, slot] = moves[:stored] @ moves[slot]
        S, move = trial, following


def restricted(
    problem: MapL21, rows: Array, lengths: Array, rho: float
) -> Callable[[Array], tuple[Array, Array]]:
    """The Douglas-Rachford step on some rows, in units where their columns have length one."""
    fit = ridge_solver(problem.A[:, rows] / lengths, problem.Y)
    variances, U = problem.prior(rows)
    variances = rho * variances * lengths[:, None] ** 2
    variances, weights = variances / (1 + variances), problem.weights[rows] / (lengths * rho)

    def step(S: Array) -> tuple[Array, Array]:
        Z = into_bases(U, S)
        X = apply_each(U, Z * shrinkage_gains(Z, weights, variances))
        return X, RELAXATION * (fit(2 * X - S, rho) - X)

    return step


def map_working_set(problem: MapL21, **options: Unpack[Options]) -> Result:
    """Solve `l21-map` on a growing set of rows; an iteration is a round of eight steps.

    Rows outside the support are exactly zero. Reference: juice:24.

    Parameters
    ----------
    problem : MapL21
        The problem.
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
    require(problem, MapL21)
    A, Y, weights = problem.A, problem.Y, problem.weights

    def steps(X: Array | None) -> Iterator[Array]:
        lengths = np.linalg.norm(A, axis=0)
        X = np.zeros(problem.parts["X"].shape) if X is None else X * (lengths > 0)[:, None]
        unit = np.where(lengths > 0, lengths, 1)[:, None]
        member, rho = np.zeros(len(X), bool), 1.0
        for rounds in count():
            yield X
            used: Array = row_norms(X) > 0
            Z = problem.plain.backward(Y - A[:, used] @ X[used]) / unit
            if not rounds:
                multiplier = Z * used[:, None]  # makes an optimal start a fixed point
            excess = row_norms(Z) - weights / unit[:, 0]
            entering = np.flatnonzero((excess > 0) & ~member & ~used)
            entering = entering[np.argsort(-excess[entering])[: 2 * max(used.sum(), len(A))]]
            # ρ weighs the multipliers against the answer. Like the set, it settles in the end.
            wanted, early = rho, rounds < 50
            if used.any() and early:
                ratio = np.sqrt(squared_norm(Z[used]) / max(squared_norm(X * unit), TINY))
                wanted = min(max(3 * ratio, rho / 30), 30 * rho)
            if not rounds or len(entering) or not 1 / 3 < wanted / rho < 3:
                member = used | (member & (excess > 0) if early else member)
                member[entering] = True
                rows, rho = np.flatnonzero(member), wanted
                if not len(rows):
                    return
                start = X[rows] * unit[rows] + multiplier[rows] / rho
                run = anderson(restricted(problem, rows, unit[rows, 0], rho), start)
            for _ in range(ROUND):
                part, S = next(run)
            X, multiplier = np.zeros(X.shape, S.dtype), np.zeros(X.shape, S.dtype)
            X[rows], multiplier[rows] = part / unit[rows], rho * (S - part)

    return drive(problem, steps, options, max_iter=2000)
