"""Binary answers from a relaxation, by random rounding and local search."""

from __future__ import annotations

from collections.abc import Generator
from itertools import islice
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.iterations.enumeration import quadratic
from mmcvx.problems.linalg import ROUNDING, TINY, Array, Seed, adjoint
from mmcvx.problems.terms.binary import sign_form
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.kolmogorov.dual_descent import gradient_steps
from mmcvx.solvers.result import Result, Status

# The paper gives none of these. γ applies to A scaled to a largest coupling of one.
GAMMA, DUAL_TOLERANCE, DUAL_STEPS = 100.0, 1e-2, 100


def draw_binary(L: Array, draws: int, rng: np.random.Generator) -> Array:
    """Candidates ψ (draws×D) from the signs of Lξ for Gaussian ξ. L may be a stack."""
    signs = rng.standard_normal((*L.shape[:-2], draws, L.shape[-1])) @ adjoint(L) >= 0
    return (signs[..., 1:] == signs[..., :1]).astype(float)


def randomise(S: Array, v: Array, L: Array, draws: int, rng: np.random.Generator) -> Array:
    """The best of `draws` roundings of X = LLᵀ, for each problem of a stack. Reference: km:alg4."""
    candidates = draw_binary(L, draws, rng)
    values = np.vecdot(candidates @ S - 2 * v[:, None], candidates)
    return candidates[np.arange(len(v)), values.argmin(axis=1)]


def dual_and_round(S: Array, v: Array, rng: np.random.Generator, draws: int = 100) -> Array:
    """The paper's Dual+GD on a stack of problems. Reference: km:alg3, km:alg4."""
    A = sign_form(S, v) * (1 - np.eye(v.shape[1] + 1))
    A /= np.maximum(np.abs(A).max(axis=(1, 2), keepdims=True), TINY)
    descent = gradient_steps(A, np.abs(A).sum(axis=2) - 1 / GAMMA, GAMMA)
    for L, gradient in islice(descent, DUAL_STEPS):  # noqa: B007
        if np.abs(gradient).max() <= DUAL_TOLERANCE:
            break
    return randomise(S, v, L, draws, rng)


def local_search(M: Array, psi: Array, patience: int) -> Array:
    """Tabu search by single flips from each row of `psi`, on one M or on one M for each row.

    It stops after `patience` steps that improve no row, and returns the best point of each.
    """
    B, D = psi.shape
    M, rows = np.broadcast_to(M, (B, D, D)), np.arange(B)
    own, field = M.diagonal(axis1=1, axis2=2), 2 * (M @ psi[..., None])[..., 0]
    noise = ROUNDING * D * np.abs(field).max() + ROUNDING * np.abs(own).max()
    direction, best, excess = 1 - 2 * psi, psi.copy(), np.zeros(B)
    tenure, barred = np.minimum(D // 8 + 2 + rows % 7, D // 2), np.zeros((B, D))
    step = improved = 0
    while step - improved < patience:
        step += 1
        changes = np.where(barred < step, direction * field + own, np.inf)
        flip = rows, changes.argmin(axis=1)
        excess += changes[flip]
        field += 2 * direction[flip][:, None] * M[flip]
        direction[flip], barred[flip] = -direction[flip], step + tenure
        if (better := excess < -noise).any():
            best[better], excess[better], improved = direction[better] < 0, 0, step
    return best


def sdr_rounding(
    problem: BinaryQP, *, draws: int = 100, rng: Seed = 0, **options: Unpack[Options]
) -> Result:
    """Solve `bqp` heuristically: the relaxation, `draws` roundings, and tabu search from each.

    The status is `heuristic` unless the problem's bound happens to prove the answer optimal.

    Parameters
    ----------
    problem : BinaryQP
        The problem.
    draws : int
        How many roundings to try.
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
    require(problem, BinaryQP)
    draws = validate.integer("draws", draws)

    def steps(psi: Array | None) -> Generator[Array, None, Status]:
        found = draw_binary(problem.relaxed[0], draws, np.random.default_rng(rng))
        if psi is not None:
            yield psi
            found = np.vstack([problem.repair(psi), found])
        yield found[quadratic(problem.M, found).argmin()]
        found = local_search(problem.M, found, len(problem.v))
        yield found[quadratic(problem.M, found).argmin()]
        return Status.HEURISTIC

    return drive(problem, steps, options, max_iter=3)


def dual_rounding(
    problem: BinaryQP, *, draws: int = 100, rng: Seed = 0, **options: Unpack[Options]
) -> Result:
    """Solve `bqp` heuristically, by dual gradient descent and the best of `draws` roundings.

    A better `x0` is kept. Reference: km:alg3, km:alg4.

    Parameters
    ----------
    problem : BinaryQP
        The problem.
    draws : int
        How many roundings to try.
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
    require(problem, BinaryQP)
    draws = validate.integer("draws", draws)

    def steps(psi: Array | None) -> Generator[Array, None, Status]:
        if psi is not None:
            yield (psi := problem.repair(psi))
        S, v = problem.S[None], problem.v[None]
        found = dual_and_round(S, v, np.random.default_rng(rng), draws)[0]
        yield found if psi is None else min(psi, found, key=problem.objective)
        return Status.HEURISTIC

    return drive(problem, steps, options, max_iter=3)
