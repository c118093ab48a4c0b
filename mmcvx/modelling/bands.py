"""The widths that show without a conic form: those between two opposite linear rows."""

import cvxpy as cp
import numpy as np
from scipy.spatial import KDTree

from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.overshoot import missable
from mmcvx.modelling.reach import Reach
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import Array

DIRECTIONS = 4  # rows whose slopes along so many random ones are opposite, are opposite
ALIKE = 1e-7  # more than the rounding of those slopes
FAR = 1e6  # times the point's size, so that no constant drowns a slope


def outside_a_band(answer: PlainMeasurement, tol: float) -> str:
    """In words, a row that it misses by much of the distance to its opposite, or nothing."""
    kinds = cp.constraints
    conditions = [
        each
        for each in answer.statement.conditions
        if isinstance(each.constraint, kinds.Inequality | kinds.NonNeg | kinds.NonPos)
        and each.constraint.expr.is_affine()
    ]
    if answer.violation <= EXACT or not conditions:
        return ""
    rows = [(-1 if isinstance(c, kinds.NonNeg) else 1, c.expr) for c, _, _ in conditions]

    def excess(values: Values) -> Array:
        point = Point(values)
        return np.concatenate([sign * dense(point(row)).real.ravel() for sign, row in rows])

    rng, here = np.random.default_rng(0), excess(answer.values)
    slopes = np.array([excess(_far(answer, rng)) - here for _ in range(DIRECTIONS)]).T
    slopes[~np.isfinite(here)] = 0  # a limit at infinity
    lengths = np.linalg.norm(slopes, axis=1)
    lengths[lengths == 0] = np.inf
    reach = Reach(answer.point, {k: np.abs(x) for k, x in answer.values.items()}, EXACT, False)
    rounding = EXACT * np.concatenate([dense(reach(row)).ravel() for _, row in rows]) / lengths
    slopes, here = slopes / lengths[:, None], here / lengths
    owners = np.repeat(np.arange(len(rows)), [row.size for _, row in rows])
    missed = np.flatnonzero(here > rounding)
    found = KDTree(slopes).query_ball_point(-slopes[missed], ALIKE) if len(missed) else []
    for k, opposites in zip(missed, found, strict=True):
        widths = -(here[k] + here[opposites])
        if ((widths > rounding[k]) & (here[k] > missable(tol) * widths)).any():
            name = conditions[owners[k]].name
            return f'it misses "{name}" by much of the room that the constraints leave'
    return ""


def _far(answer: PlainMeasurement, rng: np.random.Generator) -> Values:
    values = {}
    for key, x in answer.values.items():
        draw = rng.standard_normal((*x.shape, 2)) @ [1, 1j if np.iscomplexobj(x) else 0]
        values[key] = x + FAR * answer.sizes[key] * draw
    return values
