"""CVXPY's view of `km`: the best of one block for the other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from mmcvx.problems.base import Answer
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.certificates.km import redrawn
from mmcvx.problems.forms.budget import budget
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)
from mmcvx.problems.terms.simplex import onto_simplex

if TYPE_CHECKING:
    from mmcvx.problems.km import KM


def _best_theta(problem: KM, psi: Array) -> Array | None:
    theta = cp.Variable(problem.parts["theta"].shape, nonneg=True)
    # The norm, not its square, so that a perfect fit is found to the solver's accuracy.
    fit = cp.norm((theta @ psi.T - problem.filled)[problem.sounded])
    program = cp.Problem(cp.Minimize(fit), [cp.sum(theta, axis=1) == 1])
    return onto_simplex(theta.value) if any(attempts(program)) else None


def _best_psi(problem: KM, theta: Array, psi: Array) -> Array:
    psi, (S, v) = psi.copy(), problem.column_problems(theta)
    errors = np.square(problem.residual(theta, psi)).sum(axis=0)
    least = 1e-10 * problem.scale(errors.sum())
    for r in np.flatnonzero(errors > least):
        column = BinaryQP(S[r].round(30), v[r].round(30))  # no entry too small to accept
        for answer, _ in column.cvxpy_answers():
            found = column.repair(answer)
            if column.objective(found) < column.objective(psi[r]) - least:
                psi[r] = found
    return psi


def steps(problem: KM, x: Answer) -> Iterator[Answer]:
    if (theta := _best_theta(problem, x["psi"])) is not None:
        yield x | {"theta": theta}
    yield x | {"psi": _best_psi(problem, **x)}


def _alternated(problem: KM, psi: Array) -> Answer | None:
    """Both blocks in turn, and new columns for idle events, until nothing improves."""
    best, least = None, np.inf
    while (theta := _best_theta(problem, psi)) is not None:
        previous, psi = psi, _best_psi(problem, theta, psi)
        if (psi == previous).all():
            error = squared_norm(problem.residual(theta, psi))
            if not error < least - 1e-9 * problem.scale(error):
                break
            best, least = {"theta": theta, "psi": psi}, error
            if (new := redrawn(problem, theta, psi)) is None:
                break
            psi = new
    return best


def answers(problem: KM) -> Iterator[tuple[Answer, str]]:
    rng = np.random.default_rng(0)
    for _ in range(2):
        psi = rng.integers(0, 2, problem.parts["psi"].shape).astype(float)
        with budget() as spent:
            x = _alternated(problem, psi)
        if x is not None:
            yield x, f"{' and '.join(sorted(spent.solvers))}, block by block"
