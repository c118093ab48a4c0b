"""CVXPY's answers to `sparrow`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.sparrow import Sparrow


def answers(problem: Sparrow, kind: type[Sparrow]) -> Iterator[tuple[Array, str]]:
    length = float(np.linalg.norm(problem.A, axis=0).max()) or 1.0
    # Both diagonal blocks of the cone are about this large at the optimum.
    size = max(length * np.linalg.norm(problem.factor, 2), problem.lam)
    C = problem.C * (length / size) ** 2
    program = kind(problem.A / length, C, problem.lam / size).to_cvxpy()
    for solver in attempts(program, ("SCS", "CLARABEL")):
        yield program.var_dict["s"].value * size / length**2, solver
