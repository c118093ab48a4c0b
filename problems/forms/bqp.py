"""CVXPY's answers to `bqp`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.bqp import BinaryQP


def answers(problem: BinaryQP, kind: type[BinaryQP]) -> Iterator[tuple[Array, str]]:
    # HiGHS ignores costs below about 1e-7, so the largest is made 1e3 and not 1.
    M = problem.M / (np.abs(problem.M).max() or 1.0) * 1e3
    program = kind(M, np.zeros(len(M))).to_cvxpy()
    for solver in attempts(program, ["HIGHS"]):
        yield program.var_dict["psi"].value, solver
