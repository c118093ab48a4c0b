"""CVXPY's answers to `sdr`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
)

if TYPE_CHECKING:
    from mmcvx.problems.sdr import SDR


def answers(problem: SDR, kind: type[SDR]) -> Iterator[tuple[Array, str]]:
    unit = float(np.abs(problem.couplings).max()) or 1 / (problem.gamma or 1.0)
    program = kind(problem.couplings / unit, problem.gamma and problem.gamma * unit).to_cvxpy()
    order = ("CLARABEL", "SCS") if len(problem.A) <= 30 else ("SCS", "CLARABEL")
    for solver in attempts(program, order):
        yield program.var_dict["X"].value, solver
