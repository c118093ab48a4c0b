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

    def excess(self, x: Array) -> Array:
        return np.array([-x, x]) - self.values - self.errors


def implied(form: Form) -> Limits:
    """Each row limits each of its columns by the least that the others can add to it."""
    (m, n), (row, column, _) = form.A.shape, form.entries
    linear, equal = ~form.tails[row], row < form.zero
    a, b = np.r_[form.A.data[linear], -form.A.data[equal]], np.r_[form.b, -form.b]
    row, column = np.r_[row[linear], m + row[equal]], np.r_[column[linear], column[equal]]
    side = (a > 0).astype(int)
    values, errors = np.full((2, n), np.inf), np.zeros((2, n))

    def others(terms: Array) -> Array:
        return np.bincount(row, terms, 2 * m)[row] - terms

    for _ in range(SWEEPS):
        spare, blur = (np.abs(a) * each[1 - side, column] for each in (values, errors))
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
