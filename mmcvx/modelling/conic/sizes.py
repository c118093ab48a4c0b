"""How large a change in each entry of a point would matter, read from the problem alone.

An error in a non-zero entry is relative to that entry. An entry that should be zero has no size
of its own, so it takes one from what it enters: the objective, or a row beside other terms. Each
rule compares terms of one row, so that no scaling of an entry, a row or a cone changes the result.
"""

import numpy as np

from mmcvx.modelling.conic.form import Form
from mmcvx.problems.linalg import EPS, Array

NOISE = 1e-6  # an entry below this share of its size may stand for zero
SHARE = 1e-3  # of a row inside a function, above which an entry is part of that row's value
SWEEPS = 30
# A limit such as x ≤ 1 may be far from any solution, so it excuses only the rounding of a zero.
FAINT, LIMITLESS = 1e-5, 1e10


class _Rows:
    """The form's rows at a point. `own` marks the user's columns; CVXPY added the others."""

    def __init__(self, form: Form, x: Array, own: Array) -> None:
        self.form, self.own, self.x = form, own, np.abs(x) * own
        self.row, self.column, self.a = form.entries
        self.terms, self.b = form.terms(self.x), np.abs(form.b)
        self.demands = np.where(form.limits, 0, self.b)

    def over_rows(self, reduce: np.ufunc, sizes: Array, empty: float) -> Array:
        found = np.full(len(self.b), empty)
        reduce.at(found, self.row, self.a * sizes[self.column])
        return found

    def allowed(self, reach: Array) -> Array:
        """For each column, the least size that any of its entries is given by `reach`."""
        least = np.full(len(self.x), np.inf)
        np.minimum.at(least, self.column, reach / self.a)
        return least

    def offers(self, sizes: Array, constants: Array | float) -> Array:
        """The sizes that the columns with a finite size lend to their neighbours."""
        reach = self.over_rows(np.maximum, np.where(sizes < np.inf, sizes, 0), 0)
        reach = np.maximum(reach, constants)
        zero = self.form.zero
        if self.form.tails.any():
            constant = self.b * (np.diff(self.form.A.indptr) == 0)
            reach[zero:] = self._through_cones(reach[zero:], constant[zero:])
        reach = np.where(reach > 0, np.maximum(reach, self.terms + self.demands), np.inf)
        return self.allowed(reach[self.row])

    def _through_cones(self, reach: Array, constant: Array) -> Array:
        """A tail is as large as its heads allow, and a head as large as its tails need."""
        cones, lent = self.form.cones, reach > 0
        known = lent | (constant > 0)
        logs = np.log(np.where(known, np.maximum(reach, constant), 1))
        given, missing = cones.downwards(logs), cones.downwards(1.0 - known)
        down = (missing == 0) & (cones.downwards(1.0 * lent) > 0)
        # With two heads unknown, nothing says how to share the tail's size between them.
        solvable = lent & (missing > 0) & ((missing < 1) | (cones.head_counts == 1))
        needed = np.where(solvable, (logs - given) / np.maximum(missing, EPS), -np.inf)
        up = np.where(known, 0, np.exp(cones.upwards(needed)))
        return np.maximum(np.maximum(reach, up), np.where(down, np.exp(given), 0))

    def spread(self, sizes: Array) -> Array:
        """Sizes for all that is connected: down from the objective, across, then from constants."""
        for _ in range(SWEEPS if (sizes[~self.own] < np.inf).any() else 0):
            offers = self.offers(np.where(self.own, np.inf, sizes), 0.0)
            new = ~self.own & (sizes == np.inf) & (offers < np.inf)
            sizes = np.where(self.own | new, np.minimum(sizes, offers), sizes)
            if not new.any():
                break
        return self.filled(self.filled(sizes, 0.0), self.demands)

    def filled(self, sizes: Array, constants: Array | float) -> Array:
        for _ in range(SWEEPS):
            if (sizes[self.own] < np.inf).all():
                break
            offers = self.offers(sizes, constants)
            if not (new := (sizes == np.inf) & (offers < np.inf)).any():
                break
            sizes = np.where(new, offers, sizes)
        return sizes

    def capped(self, sizes: Array, dust: Array) -> Array:
        """No entry is larger than a row allows that has a non-zero entry, or a constant that
        changes an entry by more than its `dust`.
        """
        whole = self.terms + self.b
        constant = self.b > self.over_rows(np.minimum, np.where(self.own, dust, np.inf), np.inf)
        added = np.bincount(self.row, ~self.own[self.column], len(self.b)) > 0
        counts = ~(added | self.form.tails)[self.row]
        counts |= self.a * self.x[self.column] >= SHARE * whole[self.row]
        for _ in range(SWEEPS):
            live = np.where(self.x > NOISE * sizes, sizes, np.inf)
            reach = np.maximum(
                np.where(constant, 0, self.over_rows(np.minimum, live, np.inf)), whole
            )
            before = sizes
            sizes = np.minimum(sizes, self.allowed(np.where(counts, reach[self.row], np.inf)))
            if (sizes >= before / 2).all():
                break
        return sizes


def natural_sizes(
    form: Form, x: Array, own: Array, objective: float, largest: Array, dust: float
) -> Array:
    """A size for each of the columns marked `own`, at least that of its entry of x.

    `objective` is the objective's size, or zero to leave it out. `largest` serves for an entry to
    which nothing in the problem gives a size. A constant is taken for a rounded zero if it is below
    the share `dust` of both.
    """
    rows, sizes = _Rows(form, x, own), np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        if objective > 0:
            sizes = np.minimum(objective / np.abs(form.c), np.sqrt(2 * objective / form.p))
        sizes = rows.spread(sizes)
        anchored = sizes < np.inf
        faint = rows.filled(sizes, FAINT * rows.b)
        if not (faint[own] < np.inf).any():  # no constant anywhere: only the unit itself is left
            faint = np.full(len(x), FAINT)
        fallback = np.maximum(largest, np.where(faint < FAINT * LIMITLESS, faint, 0)) * own
        sizes = np.maximum(np.where(anchored, sizes, fallback), rows.x)
        return np.maximum(rows.capped(sizes, dust * anchored * np.minimum(sizes, largest)), rows.x)
