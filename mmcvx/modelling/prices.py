"""What a point's violations are worth, at the multipliers of the optimum.

Under ‖Ax − y‖ ≤ √t, a tiny move of x may mend the row. Yet x as it is achieves only a larger t, and
the multiplier says how much larger, however the row is written.
"""

import cvxpy as cp
import numpy as np

from mmcvx.modelling.comparisons import comparisons
from mmcvx.modelling.conic.sizes import NOISE
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.solving import Solution
from mmcvx.problems.linalg import Array

_BY_ONE_HEAD = (
    cp.constraints.Inequality | cp.constraints.NonNeg | cp.constraints.NonPos | cp.constraints.SOC
)


def debt(solution: Solution, measured: Measurement) -> float:
    """What the objective would lose, to first order, if each row's constant made up its miss."""
    if measured.violation <= EXACT or solution.is_constant or solution.reference is None:
        return 0.0
    return float(_misses(measured) @ solution.reference.proposal.y)


def _misses(measured: Measurement) -> Array:
    """For each row of the conic form. Those of equalities keep their signs, and may cancel."""
    model = measured.model
    form, x = model.form, model.columns.vector(measured.values)
    row, misses = np.arange(len(form.b)), form.A @ x - form.b
    plain = (row < form.zero + form.cones.nonneg) & (form.terms(1.0 * ~model.columns.own) == 0)
    told = np.abs(misses) > EXACT * (form.terms(x) + np.abs(form.b))
    # Rows of noise alone hide no cancellation, and their multipliers may have any size.
    told &= form.terms(np.abs(x) > NOISE * model.columns.spread(measured.sizes)) > 0
    misses *= plain & told & ((row < form.zero) | (misses > 0))
    for (constraint, _, _), breach in measured.breaches:
        first = model.rows.get(constraint.id)
        if isinstance(constraint, _BY_ONE_HEAD) and first is not None and breach.amount > EXACT:
            excess = comparisons(constraint, measured.point)[0][0].excess.ravel("F")
            cone = form.cone - form.cone[first]
            heads = (cone >= 0) & (cone < excess.size) & ~form.tails & ~plain
            misses[heads] = excess[cone[heads]]
    return misses
