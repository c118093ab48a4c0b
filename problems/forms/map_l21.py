"""`l21-map` without the inverse of R, and CVXPY's answers to it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np
import scipy.sparse

from mmcvx.problems.blocks import constant, l21_norm
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)
from mmcvx.problems.terms.spectra import apply_each

if TYPE_CHECKING:
    from mmcvx.problems.map_l21 import MapL21


def whitened(A: Array, Y: Array, weights: Array, F: Array) -> cp.Problem:
    """With FᵢFᵢᴴ = Rᵢ/(2β₂) and xᵢ = Fᵢsᵢ, the prior is ½‖s‖² and needs no inverse."""
    is_complex = any(np.iscomplexobj(value) for value in (A, Y, F))
    X = cp.Variable(F.shape[:2], complex=is_complex, name="X")
    s = cp.Variable(X.size, complex=is_complex, name="whitened")
    colour = constant(scipy.sparse.block_diag(list(F), format="csc"))
    fit = cp.sum_squares(constant(A) @ X - constant(Y)) + cp.sum_squares(s)
    cost = fit / 2 + l21_norm(X, weights)
    return cp.Problem(cp.Minimize(cost), [cp.vec(X, order="C") == colour @ s])


def answers(problem: MapL21) -> Iterator[tuple[Array, str]]:
    lengths = np.linalg.norm(problem.A, axis=0)
    lengths[lengths == 0] = lengths.max() or 1.0
    size = np.sqrt(squared_norm(problem.Y)) or 1.0
    variances, U = problem.prior()
    F = U * (np.sqrt(variances) * lengths[:, None])[:, None, :]
    # Any weight above ‖aᵢ‖‖Y‖ keeps its row at zero, so a huge one can be capped.
    weights = np.minimum(problem.weights / (lengths * size), 2)
    program = whitened(problem.A / lengths, problem.Y / size, weights, F)
    # SCS factorises once, and Clarabel at every step. The objective's error goes as the square
    # of the residuals, so a loose run may already be certified.
    quick = attempts(program, ["SCS"], 1e-6) if problem.cvxpy_size() > 2e4 else ()
    for solver in chain(quick, attempts(program)):
        # X itself meets its constraint only to the solver's tolerance, which R⁻¹ magnifies.
        s = program.var_dict["whitened"].value.reshape(variances.shape)
        yield apply_each(F, s) * size / lengths[:, None], solver
