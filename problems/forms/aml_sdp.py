"""CVXPY's answers to `aml-sdp`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from mmcvx.problems import blocks
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    adjoint,
)

if TYPE_CHECKING:
    from mmcvx.problems.aml_sdp import AmlSdp


def compact(problem: AmlSdp) -> tuple[cp.Problem, cp.Expression]:
    size = max(float(np.linalg.norm(problem.factor, 2)), 1.0)
    B = problem.B / np.sqrt(problem.gain)
    S = blocks.toeplitz_variable(problem.lags.shape, real=problem.is_real)
    seen = blocks.constant(B) @ S @ blocks.constant(adjoint(B))
    fit, schur = blocks.inverse_trace(seen + np.eye(len(B)) / size, problem.factor / size)
    program = cp.Problem(cp.Minimize(blocks.real(cp.trace(seen)) + fit), [schur, S >> 0])
    return program, S * (size / problem.gain)


def answers(problem: AmlSdp) -> Iterator[tuple[Array, str]]:
    program, S = compact(problem)
    for solver in attempts(program, ("SCS", "CLARABEL")):
        yield S.value, solver
