"""What each row's constant would have to make up, for a point to be feasible as it is."""

import cvxpy as cp
import numpy as np

from mmcvx.modelling.comparisons import comparisons
from mmcvx.modelling.conic.cones import triangle, unpacked
from mmcvx.modelling.conic.sizes import NOISE
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.solving import Solution
from mmcvx.problems.linalg import Array

_BY_ONE_HEAD = (
    cp.constraints.Inequality | cp.constraints.NonNeg | cp.constraints.NonPos | cp.constraints.SOC
)


def debt(solution: Solution, measured: Measurement) -> float:
    """What the objective would lose by that, to first order.

    Under ‖Ax − y‖ ≤ √t, a tiny move of x may mend the row. Yet x as it is achieves only a larger t,
    and the multiplier says how much larger, however the row is written.
    """
    if measured.violation <= EXACT or solution.is_constant or solution.reference is None:
        return 0.0
    return float(misses_of(measured) @ solution.reference.proposal.y)


def misses_of(measured: Measurement) -> Array:
    """For each row of the conic form. Those of equalities keep their signs, and may cancel."""
    model = measured.model
    form, x = model.form, model.columns.vector(measured.values)
    row, misses = np.arange(len(form.b)), form.A @ x - form.b
    added = form.terms(1.0 * ~model.columns.own) > 0
    plain = (row < form.zero + form.cones.nonneg) & ~added
    told = np.abs(misses) > EXACT * (form.terms(x) + np.abs(form.b))
    # Rows of noise alone hide no cancellation, and their multipliers may have any size.
    live = form.terms(np.abs(x) > NOISE * model.columns.spread(measured.sizes)) > 0
    slack, terms = -misses[form.zero :], (form.terms(x) + np.abs(form.b)) * (live | (form.b != 0))
    misses = misses * (plain & told & live & ((row < form.zero) | (misses > 0)))
    for rows, order in form.cones.blocks():
        if not added[form.zero :][rows].any():
            misses[form.zero :][rows] = _below_zero(slack[rows], terms[form.zero :][rows], order)
    u = form.cones.exponentials
    lack = slack[u + 1] * np.exp(slack[u] / slack[u + 1]) - slack[u + 2]
    u = form.zero + u
    own = ~(added[u] | added[u + 1] | added[u + 2]) & np.isfinite(lack)
    misses[u + 2] = np.where(own & (lack > EXACT * terms[u + 2]) & live[u], lack, 0)
    for (constraint, _, _), breach in measured.breaches:
        first = model.rows.get(constraint.id)
        if isinstance(constraint, _BY_ONE_HEAD) and first is not None and breach.amount > EXACT:
            excess = comparisons(constraint, measured.point)[0][0].excess.ravel("F")
            cone = form.cone - form.cone[first]
            heads = (cone >= 0) & (cone < excess.size) & ~form.tails & ~plain
            misses[heads] = excess[cone[heads]]
    return misses


def _below_zero(slack: Array, terms: Array, order: int) -> Array:
    """What a matrix lacks to be semidefinite, in the units that make its diagonal's terms one."""
    i, j, factor = triangle(order)
    units = np.outer(*[np.sqrt(terms[i == j])] * 2)
    values, vectors = np.linalg.eigh(np.where(units > 0, unpacked(slack, order) / units, 0))
    lack = vectors * np.where(values < -EXACT * order, -values, 0) @ vectors.T
    return (lack * units)[i, j] * factor
