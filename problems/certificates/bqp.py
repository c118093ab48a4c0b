"""Lower bounds on a quadratic in binary variables."""

from itertools import islice

import numpy as np

from mmcvx.problems.certificates.sdr import dual_bound
from mmcvx.problems.iterations.elliptope import newton_factors, random_factor
from mmcvx.problems.linalg import ROUNDING, Array
from mmcvx.problems.terms.binary import sign_form


def relaxation_bound(M: Array) -> tuple[Array, float]:
    """A factor of the relaxation's solution, and the bound on ψᵀMψ that it proves."""
    A = sign_form(M, np.zeros(len(M)))
    constant = M.sum() / 4 + A.trace()
    np.fill_diagonal(A, 0)
    V, size = random_factor(len(A), np.random.default_rng(0)), np.abs(A).sum()
    for V, gap in islice(newton_factors(A, V), 100):  # noqa: B007, B020
        if gap <= 1e-12 * size:
            break
    V.flags.writeable = False
    return V, float(constant + dual_bound(A, -np.vecdot(A @ V, V)) - ROUNDING * size)
