"""CVXPY's answers to `l21`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    adjoint,
    compress,
    squared_norm,
)
from mmcvx.problems.sparrow import Sparrow

if TYPE_CHECKING:
    from mmcvx.problems.l21 import L21


def answers(problem: L21, kind: type[L21]) -> Iterator[tuple[Array, str]]:
    (m, n), T = problem.dictionary.shape, problem.Y.shape[1]
    # SPARROW's size does not grow with the snapshots; the cone program is the more accurate.
    if n * min(m, T) > 1000 and m <= 2 * T and not problem.free.all():
        yield from _through_sparrow(problem)
    yield from _through_cones(problem, kind)


def _through_sparrow(problem: L21) -> Iterator[tuple[Array, str]]:
    A, Y = problem.reduced
    sparrow = Sparrow(A, Y @ adjoint(Y), 1.0)
    for d, solver in sparrow.cvxpy_answers():
        d = sparrow.repair(d)
        Theta = np.linalg.solve(sparrow.covariance(d), Y)
        yield problem.expand(d[:, None] * (adjoint(A) @ Theta)), solver


def _through_cones(problem: L21, kind: type[L21]) -> Iterator[tuple[Array, str]]:
    F = compress(problem.Y)
    lengths = np.linalg.norm(problem.dictionary.dense, axis=0)
    lengths[lengths == 0] = 1
    size = np.sqrt(squared_norm(F)) or 1.0
    # Any weight above ‖aᵢ‖‖Y‖ keeps its row at zero, so a huge one can be capped.
    weights = np.where(problem.free, 0, np.minimum(problem.weights / (lengths * size), 2))
    program = kind(problem.dictionary.dense / lengths, F / size, weights).to_cvxpy()
    for solver in attempts(program):
        X = program.var_dict["X"].value * size / lengths[:, None]
        yield X if F is problem.Y else X @ np.linalg.lstsq(F, problem.Y)[0], solver
