"""CVXPY's answers to `simplex-qp`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    project_psd,
)
from mmcvx.problems.terms.simplex import centred

if TYPE_CHECKING:
    from mmcvx.problems.simplex_qp import SimplexQP


def answers(problem: SimplexQP, kind: type[SimplexQP]) -> Iterator[tuple[Array, str]]:
    H = problem.H / (np.abs(problem.H).max() or 1.0)
    program = kind(project_psd(centred(H)), -H.mean(axis=0)).to_cvxpy()
    for solver in attempts(program, accuracy=1e-12):
        yield program.var_dict["theta"].value, solver
