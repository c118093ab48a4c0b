"""CVXPY's answers to `l21-varying`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)

if TYPE_CHECKING:
    from mmcvx.problems.varying_l21 import VaryingL21


def answers(problem: VaryingL21, kind: type[VaryingL21]) -> Iterator[tuple[Array, str]]:
    root = np.sqrt(problem.Y.shape[1])
    lengths = np.where(problem.operator.lengths > 0, problem.operator.lengths / root, 1)
    size = np.sqrt(squared_norm(problem.Y)) or 1.0
    # Any weight above ‖Y‖ times its column's longest length keeps a row at zero.
    weights = np.where(problem.free, 0, np.minimum(problem.weights / (lengths * size), 2 * root))
    program = kind(np.asarray(problem.A) / lengths, problem.Y / size, weights).to_cvxpy()
    for solver in attempts(program):
        yield program.var_dict["X"].value * size / lengths[:, None], solver
