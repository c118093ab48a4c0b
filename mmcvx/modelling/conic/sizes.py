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
ROUNDED = 1e-14  # of the numbers that it was computed from: what rounding leaves of a zero
UNTIED = 1e-3  # of its variable's largest entry: the size of an entry that nothing else gives one
LIMITLESS = 1e10  # a larger limit stands for infinity


class _Rows:
    """The form's rows at a point. `own` marks the user's columns; CVXPY added the others."""

    def __init__(self, form: Form, x: Array, own: Array) -> None:
        self.form, self.own, self.x = form, own, np.abs(x) * own
        self.row, self.column, self.a = form.entries
        self.terms, self.b = form.terms(self.x), np.abs(form.b)
        self.demands = np.where(form.limits, 0, self.b)
        self.added = np.bincount(self.row, ~own[self.column], len(self.b)) > 0
        #: The equalities, and the plain inequalities that hold the point back.
        index, slack = np.arange(len(self.b)) - form.zero, form.b - form.A @ (x * own)
        tight = (index < form.cones.nonneg) & ~self.added & (slack <= (self.terms + self.b) / 2)
        self.binding = (index < 0) | tight

    def over_rows(self, reduce: np.ufunc, sizes: Array, empty: float) -> Array:
        found = np.full(len(self.b), empty, float)
        reduce.at(found, self.row, self.a * sizes[self.column])
        return found

    def allowed(self, reach: Array) -> Array:
        """For each column, the least size that any of its entries is given by `reach`."""
        least = np.full(len(self.x), np.inf)
        np.minimum.at(least, self.column, reach / self.a)
        return least

    def offers(self, sizes: Array, constants: Array | float, rows: Array | bool = True) -> Array:
        """The sizes that the columns with a finite size lend to their neighbours."""
        reach = self.over_rows(np.maximum, np.where(sizes < np.inf, sizes, 0), 0)
        reach = np.maximum(reach, constants)
        zero = self.form.zero
        if self.form.tails.any():
            constant = self.b * (np.diff(self.form.A.indptr) == 0)
            reach[zero:] = self._through_cones(reach[zero:], constant[zero:])
        reach = np.where((reach > 0) & rows, np.maximum(reach, self.terms + self.demands), np.inf)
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

    def descended(self, sizes: Array) -> Array:
        """Sizes for all that the objective's functions take as arguments."""
        for _ in range(SWEEPS if (sizes[~self.own] < np.inf).any() else 0):
            offers = self.offers(np.where(self.own, np.inf, sizes), 0.0)
            new = ~self.own & (sizes == np.inf) & (offers < np.inf)
            sizes = np.where(self.own | new, np.minimum(sizes, offers), sizes)
            if not new.any():
                break
        return sizes

    def filled(self, sizes: Array, constants: Array | float, rows: Array | bool = True) -> Array:
        """Sizes for the columns that have none, from their neighbours and these constants."""
        for _ in range(SWEEPS):
            if (sizes[self.own] < np.inf).all():
                break
            offers = self.offers(sizes, constants, rows)
            if not (new := (sizes == np.inf) & (offers < np.inf)).any():
                break
            sizes = np.where(new, offers, sizes)
        return sizes

    def told(self, dust: Array) -> Array:
        """The rows whose constant changes an entry by more than its `dust`."""
        return self.b > self.over_rows(np.minimum, np.where(self.own, dust, np.inf), np.inf)

    def capped(self, sizes: Array, dust: Array, pinned: bool) -> Array:
        """No entry is larger than a row allows that has a non-zero entry, or a constant that
        changes an entry by more than its `dust`.

        With `pinned`, only the entries that such constants hold down count, since others may be
        a solver's noise.
        """
        first = sizes
        whole, constant = self.terms + self.b, self.told(dust)
        # The argument of a logarithm is never a zero, however small it is.
        x = self.form.zero + self.form.cones.exponentials
        constant[x + 2] |= (np.diff(self.form.A.indptr)[x + 1] == 0) & (self.b[x + 1] > 0)
        counts = ~(self.added | self.form.tails)[self.row]
        counts |= self.a * self.x[self.column] >= SHARE * whole[self.row]
        for _ in range(SWEEPS):
            live = (self.x > NOISE * sizes) & ((sizes < first) | (not pinned))
            live = np.where(live, sizes, np.inf)
            reach = np.maximum(
                np.where(constant, 0, self.over_rows(np.minimum, live, np.inf)), whole
            )
            before = sizes
            sizes = np.minimum(sizes, self.allowed(np.where(counts, reach[self.row], np.inf)))
            if (sizes >= before / 2).all():
                break
        return sizes


class Sizes:
    """Sizes for the user's columns, each at least that of its entry of x.

    `objective` is the objective's size, or zero to leave it out. `group` numbers each column's
    variable, with −1 for those that CVXPY added. A constant below the share `dust` of an
    entry's size is taken for a rounded zero.
    """

    def __init__(self, form: Form, x: Array, group: Array, objective: float, dust: float) -> None:
        self.own, self.group, self.dust = group >= 0, group, dust
        self.rows = rows = _Rows(form, x, self.own)
        sizes = np.full(len(x), np.inf)
        if objective > 0:
            sizes = np.minimum(objective / np.abs(form.c), np.sqrt(2 * objective / form.p))
        sizes = rows.descended(sizes)
        sizes = rows.filled(rows.filled(sizes, 0.0, rows.binding), rows.demands, rows.binding)
        #: Which columns have a size from the objective or from rows that bind.
        self.firm = sizes < np.inf
        sizes = rows.filled(rows.filled(sizes, 0.0), rows.demands)
        self.anchored = sizes < np.inf
        self.sizes = np.where(self.anchored, sizes, 0)
        limits = rows.filled(sizes, rows.b)
        if not ((limits[self.own] < np.inf).any() or form.b[form.tails].any()):
            limits = np.ones(len(x))  # no constant anywhere: only the unit is left
        self.limits = np.where(~self.anchored & (limits < LIMITLESS), limits, 0)
        self.largest = self._by_variable(rows.x)
        #: How large each entry could have been, before its rows at this point hold it down.
        self.usual = np.minimum(self.sizes, self.largest)

    def _by_variable(self, values: Array) -> Array:
        largest = np.zeros(self.group.max() + 2)
        np.maximum.at(largest, self.group, values)
        return largest[self.group] * self.own

    def _is_noise(self, sizes: Array) -> Array:
        """For each column, whether every entry of its variable may stand for zero."""
        return self._by_variable(1.0 * (self.rows.x > NOISE * sizes)) == 0

    def _capped(self, sizes: Array, pinned: bool = False) -> Array:
        rows, dust = self.rows, self.dust * self.usual
        return np.maximum(rows.capped(np.maximum(sizes * self.own, rows.x), dust, pinned), rows.x)

    def constants_below(self, share: float) -> Array:
        """The constants that are not taken for zeros, yet change no entry by this share."""
        rows = self.rows
        return rows.b[rows.told(self.dust * self.usual) & ~rows.told(share * self.usual)]

    def for_constraints(self, rounded: float) -> Array:
        """A slack row or a loose limit may be far larger than any solution, so it excuses only
        rounding. So does any size above that of a variable's largest entry, unless all are noise,
        and so does that entry where nothing ties another to it.

        An entry below the share `rounded` of a firm size is always taken for a rounded zero.
        """
        noise = self._is_noise(self.sizes)
        if (noise & (self.largest > 0)).any():  # under a faint weight, a row may tell otherwise
            noise = self._is_noise(self._capped(self.sizes, pinned=True))
        held = np.minimum(self.sizes, np.where(self.firm & noise, np.inf, self.largest))
        untied = UNTIED if rounded > ROUNDED else ROUNDED / NOISE
        held = np.where(self.anchored, held, untied * self.largest)
        dust = ROUNDED * (self.sizes + self.limits)
        if rounded > ROUNDED:  # an entry between two firm ones on a diagonal is firm too
            firm = np.where(self.firm, self.sizes, np.inf)
            firm = self.rows.filled(firm, 0.0, self.rows.form.tails) < np.inf
            dust = np.where(firm, rounded * self.sizes, dust)
        return self._capped(np.maximum(held, dust / NOISE), rounded > ROUNDED)

    def for_objective(self, step: float) -> Array:
        """For moves of `step` times each size. Without a size of its own, an entry moves by its
        rounding alone.
        """
        rounding = ROUNDED / step * np.maximum(self.largest, self.limits / 10)
        return self._capped(np.where(self.anchored, self.sizes, rounding))
