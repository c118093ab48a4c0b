"""Whether a point is feasible to rounding. No size enters but those of the point's own terms.

A row may miss by the rounding of its terms. If that rounding would drown one of them, as M(1 − b)
drowns a power in watts, the row must hold with several times that to spare instead.
"""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.comparisons import Comparison, comparisons
from mmcvx.modelling.conic.correction import RESIDUAL
from mmcvx.modelling.constants import dense
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.reach import Faintest, Reach
from mmcvx.problems.linalg import EPS, Array, hermitian_part

SPARE = 8  # times its rounding, so that what other rows miss by cannot pay for it
STEP = 1e-13  # of a difference that measures a slope at the scale of rounding


class Exactness:
    """A term is drowned if the rounding of its row is more than the share `tol` of it."""

    def __init__(self, measured: PlainMeasurement, tol: float) -> None:
        self.measured, self.point, self.tol = measured, measured.point, tol
        entries = {key: np.abs(x) for key, x in measured.values.items()}
        self._terms = Reach(self.point, entries, STEP, helpful=True)
        self._faintest = Faintest(self._terms)
        #: Whether an equality drowns a term. It has nothing to spare, so that takes another test.
        self.is_blurred = False
        with np.errstate(all="ignore"):
            self.holds = all(self._meets(c.constraint) for c in measured.statement.conditions)

    def _meets(self, constraint: Any) -> bool:
        if isinstance(constraint, cp.constraints.PSD):
            return self._is_semidefinite(constraint.args[0])
        groups = enumerate(comparisons(constraint, self.point))
        return all(
            np.any([self._rows(constraint, k, j, one) for j, one in enumerate(forms)], axis=0).all()
            for k, forms in groups
        )

    def _rows(self, constraint: Any, group: int, form: int, comparison: Comparison) -> Array:
        left, right = comparison.left, comparison.right
        rounding = np.nan_to_num(RESIDUAL * comparison.reach(self._terms), posinf=0)
        spare = -comparison.excess if comparison.equal else (right - left).real
        spare = np.where(left == right, 0, spare)
        if (spare >= SPARE * rounding).all():
            return np.ones(spare.shape, bool)
        drowned = rounding > self.tol * comparison.reach(self._faintest)
        if comparison.equal:
            self.is_blurred |= bool(np.any(drowned))
        met = spare >= np.where(drowned & (not comparison.equal), SPARE, -1) * rounding
        if not met.all():
            fixed = comparisons(constraint, self.point.origin)[group][form]
            constant = np.abs(fixed.left - fixed.right)
            dust = (constant > 0) & (constant <= self.measured.dust * comparison.reach(self._usual))
            met = met | (dust & (spare >= -rounding - constant))
        return met

    @cached_property
    def _usual(self) -> Reach:
        """The terms that a constant must be far below, to be a rounded zero."""
        return Reach(self.point, self.measured.usual_sizes, STEP, helpful=True, fixed=0)

    def _is_semidefinite(self, expression: Any) -> bool:
        M, terms = (hermitian_part(dense(of(expression))) for of in (self.point, self._terms))
        diagonal, least = (
            np.einsum("...ii->...i", dense(each)) for each in (terms, self._faintest(expression))
        )
        units, eye = np.sqrt(diagonal[..., None] * diagonal[..., None, :]), np.eye(M.shape[-1])
        # Terms can cancel off the diagonal, and leave more rounding than the diagonal covers.
        M = np.where((terms > 1e2 * units) & (np.abs(M) <= RESIDUAL * terms), 0, M)
        scaled = np.where(M == 0, 0, M / units)
        if not np.isfinite(scaled).all():
            return False
        drowned = RESIDUAL * diagonal > self.tol * least
        growth = max(2, np.sqrt(len(eye)) / 4)  # of an eigenvalue's rounding, with the order
        rounding = RESIDUAL + growth * EPS * np.abs(scaled).sum(axis=-1).max()
        ridge = rounding * np.where(drowned, -SPARE, 1)[..., None] * eye
        return bool(np.linalg.eigvalsh(scaled + ridge).min() >= 0)
