"""Points that may owe their objective to a violation too small to see.

An entry at 1e-6 of a curved cone's size changes the cone's test by only 1e-12. That is harmless if
some point lies strictly inside the cones, since a small step towards it mends the violation.
Without one, as in X ⪰ 0 with X₀₀ = 0, the entry may have to be exactly zero.
"""

from dataclasses import replace

import numpy as np

from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proposals import Request, propose
from mmcvx.modelling.conic.scaling import Scaling, as_posed, fitted, with_units
from mmcvx.modelling.conic.search import LAST_RESORT, SCS_FIRST, TIGHT
from mmcvx.modelling.conic.sizes import NOISE, ROUNDED
from mmcvx.modelling.model import Measurement
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import EPS, Array

INSET = 1e-6
DEPTHS = 1e-2, 1e-4  # a step towards a shallower point would mend too little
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


def has_interior(form: Form) -> bool:
    """Whether a solver finds a feasible point that is strictly inside every curved cone."""
    return _inner_point(form, fitted(form), INSET) is not None


def inner_point(form: Form, units: Array) -> Array | None:
    """A feasible point that lies deep inside the cones, if a solver finds one."""
    found = (_inner_point(form, with_units(form, units, 1.0), depth) for depth in DEPTHS)
    return next((x for x in found if x is not None), None)


def _inner_point(form: Form, scaling: Scaling, depth: float) -> Array | None:
    scaled = scaling.applied(form.without_objective())[0]
    flat = scaled.zero + scaled.cones.nonneg
    inset = depth * np.concatenate([np.zeros(flat), scaled.cones.centre[scaled.cones.nonneg :]])
    request = Request("CLARABEL", TIGHT, limit("MMCVX_MAX_CVXPY_SECONDS"))
    if max(form.cones.psd, default=0) >= SCS_FIRST:
        request = request._replace(solver="SCS", iterations=LAST_RESORT)
    found = propose(replace(scaled, b=scaled.b - inset), as_posed(scaled), request)
    if found is None or found.claim != "solved":
        return None
    slack = scaled.b - scaled.A @ found.x - inset / 2
    slack[scaled.zero : flat] += depth / 100
    level = np.abs(slack[: scaled.zero]).max(initial=0) <= depth / 100
    inside = level and scaled.cones.contains(slack[scaled.zero :])
    return scaling.units * found.x if inside else None
