"""Speed cases for `l21-varying`. Those of `aml-sdp` are in cases_l21.py."""

from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse
from cases_l21 import Form, printed
from harness import Case, Field, through_cvxpy

from mmcvx.problems import blocks
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.systems import aml


def sketched(M: int, T: int = 100, sample=aml.antenna_selection) -> VaryingL21:
    """The paper's (7) in the setting of its Fig. 3, at 10 dB, in the unknown W/√m."""
    rng, m = np.random.default_rng(0), M // 4
    S, B = 10 * aml.sector_covariance(M, *np.radians([10, 30]), 3**-0.5), sample(M, m, T, rng)
    A = aml.grid_operator(B, aml.FourierGrid(M))
    return VaryingL21(A, aml.draw_sketches(S, B, 1, rng=rng), np.sqrt(m * T))


def dual(problem: VaryingL21) -> Form:
    """The dual, in the m×T residual. Its multipliers are the rows of X."""
    (T, _, n), y = problem.A.shape, problem.Y.ravel(order="F")
    theta = cp.Variable(len(y), complex=True)
    A = scipy.sparse.block_diag(list(np.asarray(problem.A)), format="csc")
    P = cp.reshape(blocks.constant(A.conj().T) @ theta, (n, T), order="F")
    within = cp.SOC(problem.weights, cp.hstack([cp.real(P), cp.imag(P)]), axis=1)
    program = cp.Problem(cp.Minimize(cp.sum_squares(theta - blocks.constant(y)) / 2), [within])
    return program, lambda: -within.dual_value[1][:, :T] - 1j * within.dual_value[1][:, T:]


CVXPY = [Field("CVXPY", [*through_cvxpy("as printed", printed), *through_cvxpy("dual", dual)])]
CASES = [
    Case("l21-varying", "M = 64, T = 100, selection", partial(sketched, 64), CVXPY),
    Case(
        "l21-varying",
        "M = 64, T = 100, phases",
        partial(sketched, 64, 100, aml.phase_shifts),
        CVXPY,
    ),
    # CVXPY's form would have 8 and 82 million non-zeros, which take gigabytes to compile.
    Case("l21-varying", "M = 64, T = 1000, selection", partial(sketched, 64, 1000), []),
    Case("l21-varying", "M = 640, T = 100, selection", partial(sketched, 640), []),
]
