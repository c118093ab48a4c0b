"""The limits on each column that the linear rows imply between them.

In gp + M(1 − b) ≥ noise, an error of 1e-13 in b can stand in for all of p. No single row shows
that, but b = 1 and this row together give a limit on p.
"""

from typing import NamedTuple

import numpy as np

from mmcvx.modelling.conic.form import Form
from mmcvx.problems.linalg import EPS, Array

SWEEPS = 4
TOLD = 3  # a limit within this many times its rounding may be zero


class Limits(NamedTuple):
    """−x ≤ values[0] and x ≤ values[1] at every feasible x, but for `errors` of rounding."""

    values: Array
    errors: Array

    @property
    def sizes(self) -> Array:
        """The size of each limit, or infinity where there is none or it may be zero."""
        sizes = np.abs(self.values)
        return np.where(sizes > TOLD * self.errors, sizes, np.inf)

    @property
    def spans(self) -> Array:
        """How large each column can be, or must be if it cannot be zero."""
        widest, told = np.abs(self.values).max(axis=0), self.sizes.min(axis=0) < np.inf
        least = np.where(self.values < 0, self.sizes, np.inf).min(axis=0)
        return np.minimum(np.where(told, widest, np.inf), least)

    def room(self, x: Array) -> Array:
        """The width of each column's range, or a smaller limit that x is no larger than."""
        width = self.values.sum(axis=0)
        width = np.where(width > TOLD * self.errors.sum(axis=0), width, np.inf)
        return np.minimum(width, np.where(np.abs(x) <= 2 * self.sizes, self.sizes, np.inf).min(0))

    def excess(self, x: Array) -> Array:
        return np.array([-x, x]) - self.values - self.errors


def implied(form: Form, *, through_cones: bool = False) -> Limits:
    """Each row limits each of its columns by the least that the others can add to it.

    With `through_cones`, a tail is such a row on either side, once its heads have a limit.
    """
    (m, n), (row, column, _) = form.A.shape, form.entries
    tails = form.tails & through_cones
    tails[form.zero + form.cones.exponentials] = False
    linear, equal = (tails | ~form.tails)[row], (row < form.zero) | tails[row]
    a, b = np.r_[form.A.data[linear], -form.A.data[equal]], np.r_[form.b, -form.b]
    row, column = np.r_[row[linear], m + row[equal]], np.r_[column[linear], column[equal]]
    side = (a > 0).astype(int)
    values, errors = np.full((2, n), np.inf), np.zeros((2, n))

    def others(terms: Array) -> Array:
        return np.bincount(row, terms, 2 * m)[row] - terms

    for _ in range(SWEEPS * (2 if tails.any() else 1)):
        spare, blur = (np.abs(a) * each[1 - side, column] for each in (values, errors))
        if tails.any():
            highest = (form.b + np.bincount(row, spare, 2 * m)[:m])[form.zero :]
            means = np.r_[np.zeros(form.zero), np.exp(form.cones.downwards(np.log(highest)))]
            radii = np.where(tails, np.sqrt(2) * np.where(means >= 0, means, np.inf), 0)
            b = np.r_[radii + form.b, radii - form.b]
        known = np.isfinite(spare)
        spare = np.where(known, spare, 0)
        total = np.bincount(row, np.abs(spare), 2 * m)[row]
        rounding = EPS * (np.abs(b[row]) + total) * (np.bincount(row)[row] > 1)
        limit = np.where(others(1.0 * ~known) > 0, np.inf, b[row] + others(spare)) / np.abs(a)
        error = (rounding + np.maximum(others(blur), 0)) / np.abs(a)
        least = values + errors
        np.minimum.at(least, (side, column), limit + error)
        won = (limit + error == least[side, column]) & (least < values + errors)[side, column]
        if not won.any():
            break
        values[side[won], column[won]], errors[side[won], column[won]] = limit[won], error[won]
    return Limits(values, errors)
