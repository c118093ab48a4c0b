"""Changes of units that help a conic solver. They only propose points: no proof rests on one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from mmcvx.modelling.conic.cones import assembled
from mmcvx.modelling.conic.form import Form
from mmcvx.problems.linalg import Array

USUAL = 1e3  # within this factor of one, a solver's own equilibration is enough
RESOLVED = 1e-5  # of the largest scaled entry; a solver's noise may reach anything smaller
OUTLIER = 3.0  # in natural logarithms: an entry further from the fit loses its say


class Scaling(NamedTuple):
    """x = units·x′, the objective is multiplied by `weight`, and each row by its factor in `rows`.

    The factors keep every cone: a PSD block becomes DXD, and an exponential cone is shifted.
    """

    units: Array
    weight: float
    rows: Array

    def row_map(self, form: Form) -> Any:
        """The matrix that takes rows to scaled rows, with u + v and u − v for a rotated cone."""
        x, u = form.zero + form.cones.exponentials, form.zero + form.cones.pairs
        rows, every = self.rows, np.arange(len(form.b))
        diagonal = rows.copy()
        diagonal[u], diagonal[u + 1] = rows[u] / 2, -rows[u + 1] / 2
        shift = rows[x] * np.log(rows[x + 2] / rows[x + 1])
        pieces = [(every, every, diagonal), (x, x + 1, shift)]
        pieces += [(u, u + 1, rows[u + 1] / 2), (u + 1, u, rows[u] / 2)]
        return assembled(pieces, (len(rows), len(rows)))

    def applied(self, form: Form) -> tuple[Form, Any]:
        """The scaled form, in which no cone is rotated, and the map of its rows."""
        R, units = self.row_map(form), self.units
        A = R @ form.A
        A.data *= units[A.indices]
        p, c = self.weight * units * units * form.p, self.weight * units * form.c
        cones = form.cones
        if cones.rotated.any():
            cones = replace(cones, rotated=np.zeros_like(cones.rotated))
        return Form(p, c, 0.0, A, R @ form.b, form.zero, cones), R


def as_posed(form: Form) -> Scaling:
    return Scaling(np.ones(len(form.c)), 1.0, np.ones(len(form.b)))


def _largest(places: Array, values: Array, size: int) -> Array:
    largest = np.zeros(size)
    np.maximum.at(largest, places, values)
    return largest


def is_usual(form: Form) -> bool:
    """Whether the data is of order one, in every row and column."""
    rows, columns, sizes = form.entries
    peaks = [_largest(rows, sizes, len(form.b)), _largest(columns, sizes, len(form.c))]
    peaks.append(np.array([np.abs(v).max(initial=0) for v in (form.b, form.c, form.p)]))
    found = np.concatenate(peaks)
    return bool(((found == 0) | ((found < USUAL) & (found > 1 / USUAL))).all())


def with_units(form: Form, units: Array, weight: float, rows: Array | None = None) -> Scaling:
    """The scaling that makes each head's largest term one. `rows` serves for an empty head."""
    row, column, sizes = form.entries
    largest = np.maximum(_largest(row, sizes * units[column], len(form.b)), np.abs(form.b))
    logs = np.zeros(len(form.b)) if rows is None else np.log(rows)
    logs[largest > 0] = -np.log(largest[largest > 0])
    logs[form.tails] = form.cones.downwards(logs[form.zero :])[~form.cones.heads]
    return Scaling(units, weight, np.exp(logs))


def fitted(form: Form, x: Array | None = None, before: Scaling | None = None) -> Scaling:
    """The units that bring the data nearest to one on a logarithmic scale.

    They give the same scaled problem whatever units it was posed in. With a solution x, found
    under the scaling `before`, its entries and its objective are brought to one as well.
    """
    (m, n), (row, column, sizes) = form.A.shape, form.entries
    identity, limiting = sparse.eye_array(form.zero), form.cones.limiting
    # Each of these maps the unknowns to the logarithms of some factors.
    of_row = sparse.block_diag([sparse.csr_array((0, n + 1)), identity, limiting], format="csr")
    of_column, of_weight = (
        sparse.eye_array(k, n + 1 + m, k=at).tocsr() for k, at in ((n, 0), (1, n))
    )
    of_cost = of_column + of_weight[np.zeros(n, int)]
    exponent = form.zero + form.cones.exponentials
    # Each group asks that factors times sizes be one, and has a say.
    limits = np.where(form.limits, 0.05, 1)
    shifts = np.full(len(exponent), 2e-3)  # a logarithm takes any size, so even a limit outvotes it
    groups = [
        (of_row[row] + of_column[column], sizes, np.ones(len(sizes))),
        (of_cost, np.abs(form.c), np.ones(n)),
        (of_cost + of_column, form.p, np.ones(n)),
        (of_row[exponent + 2] - of_row[exponent + 1], np.ones(len(exponent)), shifts),
    ]
    if x is not None and before is not None:
        limits[form.limits & (form.terms(x) < 1e-2 * form.b)] = 1e-4
        scaled = np.abs(x) / before.units
        resolved = scaled > RESOLVED * min(scaled.max(), 1)
        say = 3 * np.sqrt(1 + np.bincount(column, minlength=n))
        groups.append((-of_column, np.abs(x) * resolved, say))
    groups.append((of_row, np.abs(form.b), limits))
    design = sparse.vstack([group[0] for group in groups], format="csr")
    values, say = (np.concatenate([group[k] for group in groups]) for k in (1, 2))
    kept = np.flatnonzero(values > 0)
    fit = np.clip(_robust_fit(design[kept], -np.log(values[kept]), say[kept]), -230, 230)
    units = np.exp(fit[:n])
    cost = max((units * np.abs(form.c)).max(), (units * units * form.p).max()) or 1.0
    if x is not None:  # a solver's tolerances suit an optimum near one, unless it is zero
        value = abs(form.value(x) - form.offset)
        cost = max(value, 1e-2 * cost) if value > 1e-7 * cost else cost
    return with_units(form, units, 1 / cost, np.exp(of_row @ fit))


def _robust_fit(design: Any, target: Array, say: Array) -> Array:
    """Least squares, reweighted so that rounding dust and other outliers count for little."""
    weights, fit = say, np.zeros(design.shape[1])
    for _ in range(4):
        weighted = design.T @ sparse.diags_array(weights * weights)
        normal = (weighted @ design).tocsc()
        normal += sparse.diags_array(1e-10 * normal.diagonal() + 1e-14)
        factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        fit += factor.solve(weighted @ (target - design @ fit))
        misses = np.abs(design @ fit - target)
        if not misses.max(initial=0) > 2 * OUTLIER:
            break
        weights = say / np.maximum(misses / OUTLIER, 1)
    return fit
