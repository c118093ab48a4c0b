"""Points that may owe their objective to a violation too small to see.

An entry at 1e-6 of a curved cone's size changes the cone's test by only 1e-12. That is harmless if
some point lies strictly inside the cones, since a small step towards it mends the violation.
Without one, as in X ⪰ 0 with X₀₀ = 0, the entry may have to be exactly zero.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proposals import Request, propose
from mmcvx.modelling.conic.scaling import as_posed, fitted
from mmcvx.modelling.conic.search import LAST_RESORT, SCS_FIRST, TIGHT
from mmcvx.modelling.conic.sizes import NOISE, ROUNDED
from mmcvx.modelling.feasibility import CANCELLED
from mmcvx.modelling.model import Measurement
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import EPS, TINY

INSET = 1e-6
FAINT = 1e-6  # the squared share of a norm below which a constant can drown
UNSEEN = 100  # times the violation: a row whose squared share of its cone is smaller may hide


def may_hide(measured: Measurement) -> bool:
    """Whether a row that is not zero weighs less in its cone than the point's violation."""
    form, columns = measured.model.form, measured.model.columns
    curved = slice(form.zero + form.cones.nonneg, None)
    x, cone = columns.vector(measured.values), form.cones.cone[form.cones.nonneg :]
    terms, largest = form.terms(x)[curved], np.zeros(len(form.cones.lengths))
    np.maximum.at(largest, cone, terms + np.abs(form.b[curved]))
    unseen, b = (
        np.sqrt(UNSEEN * max(measured.violation, EPS)) * largest[cone],
        np.abs(form.b[curved]),
    )
    if (form.tails[curved] & (b > ROUNDED * largest[cone]) & (terms + b < unseen)).any():
        return True
    if not ((faint := terms < unseen) & (terms > 0)).any():
        return False
    live = np.abs(x) > NOISE * columns.spread(measured.sizes)
    return bool((faint & (form.terms(x * live)[curved] > 0)).any())


def drowns_a_constant(measured: Measurement) -> bool:
    """Whether a broken norm has a faint constant that weighs little more than the breach.

    ‖(2√c, u − v)‖ ≤ u + v says uv ≥ c. With u in watts, u = 0 breaks it by only 1e-11 of v.
    """
    for condition, breach in measured.breaches:
        for z, axis in _norms(condition.constraint):
            values = np.abs(measured.point(z))
            constants = values * (values == np.abs(measured.point.origin(z)))
            shares = constants**2 / np.maximum(np.sum(values**2, axis, keepdims=True), TINY)
            if ((shares > EPS) & (shares < min(FAINT, CANCELLED * breach.amount))).any():
                return True
    return False


def _norms(node: Any) -> Iterator[tuple[Any, Any]]:
    """The argument and the axis of each norm in an expression or a constraint."""
    if isinstance(node, cp.SOC | internals.Pnorm):
        yield node.args[-1], node.axis if node.args[-1].ndim > 1 else None
    for part in node.args:
        yield from _norms(part)


def has_interior(form: Form) -> bool:
    """Whether a solver finds a feasible point that is strictly inside every curved cone."""
    scaled = fitted(form).applied(form.without_objective())[0]
    flat = scaled.zero + scaled.cones.nonneg
    inset = INSET * np.concatenate([np.zeros(flat), scaled.cones.centre[scaled.cones.nonneg :]])
    request = Request("CLARABEL", TIGHT, limit("MMCVX_MAX_CVXPY_SECONDS"))
    if max(form.cones.psd, default=0) >= SCS_FIRST:
        request = request._replace(solver="SCS", iterations=LAST_RESORT)
    found = propose(replace(scaled, b=scaled.b - inset), as_posed(scaled), request)
    if found is None or found.claim != "solved":
        return False
    slack = scaled.b - scaled.A @ found.x - inset / 2
    slack[scaled.zero : flat] += INSET / 100
    level = np.abs(slack[: scaled.zero]).max(initial=0) <= INSET / 100
    return bool(level and scaled.cones.contains(slack[scaled.zero :]))
