"""CVXPY's answers to `tangent-qcqp`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)

if TYPE_CHECKING:
    from mmcvx.problems.tangent_qcqp import TangentQCQP


def answers(problem: TangentQCQP, kind: type[TangentQCQP]) -> Iterator[tuple[Array, str]]:
    spare, origin = problem.ball.power / problem.power, problem.plane.origin
    unit = np.abs(origin).max()
    size = np.sqrt(squared_norm(problem.a) + squared_norm(problem.A @ origin)) or 1.0
    A, a = problem.A * (unit / size), problem.a / size
    # Conic solvers need an interior. `repair` takes back what they are lent here.
    limit = 1 + max(1e-7 - spare, 0)
    C = problem.C * (unit / np.sqrt(problem.power))
    program = kind(A, a, C, problem.B * unit, limit).to_cvxpy()
    x = program.var_dict["x"]
    # The norm resolves an optimum near zero, which its square cannot.
    rooted = cp.Problem(cp.Minimize(cp.norm(a - A @ x)), program.constraints)
    for solver in "CLARABEL", "SCS":
        for form, accuracy in (program, 1e-10), (rooted, 1e-12):
            for _ in attempts(form, [solver], accuracy):
                yield unit * x.value, solver
