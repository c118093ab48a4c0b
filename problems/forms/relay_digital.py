"""CVXPY's answers to `relay-digital`, from a form of order one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from mmcvx.problems.base import NO_SOLVER
from mmcvx.problems.blocks import constant
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)

if TYPE_CHECKING:
    from mmcvx.problems.relay_digital import RelayDigital


def answers(problem: RelayDigital) -> Iterator[tuple[Array, str]]:
    A, b, power, expand, _ = problem.ball
    shape = A.shape[1], b.shape[1]
    if not (A.any() and b.any()):
        yield expand(np.zeros(shape)), f"{NO_SOLVER}, as W has no effect"
        return
    size = np.sqrt(squared_norm(b))
    unit = min(np.sqrt(power), size / np.sqrt(squared_norm(A)))
    Z = cp.Variable(shape, complex=np.iscomplexobj(A) or np.iscomplexobj(b))
    error = constant(b / size) - constant(A * (unit / size)) @ Z
    within = cp.norm(Z * (unit / np.sqrt(power)), "fro") <= 1
    # The norm resolves an optimum near zero, which its square cannot.
    for fit in cp.sum_squares(error), cp.norm(error, "fro"):
        for solver in attempts(cp.Problem(cp.Minimize(fit), [within]), accuracy=1e-12):
            yield expand(unit * Z.value), solver
