"""Moving a nearly feasible point until it is feasible to rounding, and inside where it can be."""

import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling.conic.cones import Cones
from mmcvx.modelling.conic.correction import RESIDUAL, System, corrected
from mmcvx.modelling.conic.form import Form
from mmcvx.problems.linalg import EPS, Array

LIFTS = 32 * RESIDUAL * 4.0 ** np.arange(26)  # of a row's size: the margins that a cone may get


def polished(form: Form, x: Array, units: Array, strides: Array) -> tuple[Array, bool]:
    """A point near x, and whether it is feasible to rounding.

    `units` are the columns' sizes. Each column moves in proportion to its entry of `strides`.
    """
    m, zero = len(form.b), form.zero
    sizes = (form.terms(units) + np.abs(form.b))[zero:]
    slack = _lifted(form.cones, (form.b - form.A @ x)[zero:], sizes)
    B = sparse.hstack([form.A, sparse.eye_array(m, m - zero, k=-zero)], format="csr")
    system = System(B, -form.b, strides, form.cones, dual=False)
    system.ridge = EPS  # the usual one is as large as the margins here
    v, exact = corrected(system, np.r_[x, slack])
    return v[: len(x)], exact


def at_risk(form: Form, x: Array, moves: Array) -> Array:
    """The rows of the equalities, and of the cones that these moves of x could leave."""
    cones, zero = form.cones, form.zero
    slack, reach = (form.b - form.A @ x)[zero:], (form.terms(moves) + LIFTS[0] * abs(form.b))[zero:]
    worst = slack - np.bincount(cones.cone, reach)[cones.cone] * cones.centre
    return np.r_[np.ones(zero, bool), ~cones.holding(worst)[cones.cone]]


def _lifted(cones: Cones, slack: Array, sizes: Array) -> Array:
    """The slack, with each cone's heads raised until it is inside by about as much again."""
    x, inward = cones.exponentials, sizes * cones.heads
    slack = np.where(cones.vanishing(cones.heads & (sizes == 0)), np.minimum(slack, 0), slack)
    slack[cones.downwards(1.0 * (sizes == 0)) > 0] = 0
    inward[x], inward[x + 1] = -sizes[x] - sizes[x + 1], 0
    slack[x + 1] = np.maximum(slack[x + 1], 0)
    lifts = np.where(cones.holding(slack - LIFTS[0] * inward), 0, np.inf)
    for lift in LIFTS:
        if (lifts < np.inf).all():
            break
        lifts[(lifts == np.inf) & cones.holding(slack + lift * inward)] = 2 * lift
    return slack + np.minimum(lifts, LIFTS[-1])[cones.cone] * inward
