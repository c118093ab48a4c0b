"""Scaling a conic form to order one, in a way that gives the same problem in any units."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import lsqr

from mmcvx.problems.linalg import Array


class Form(NamedTuple):
    """Minimise ½xᵀPx + c·x with b − Ax in the cone that `dims` describes."""

    P: Any
    c: Array
    A: Any
    b: Array
    dims: Any

    @property
    def limits(self) -> Array:
        """Which rows are inequalities that x = 0 meets. These may be far from binding."""
        index = np.arange(len(self.b)) - self.dims.zero
        return (index >= 0) & (index < self.dims.nonneg) & (self.b > 0)


def _cone_of_each_row(form: Form) -> Array:
    """Rows of one cone must be scaled alike."""
    dims, rows = form.dims, len(form.b)
    sizes = [1] * (dims.zero + dims.nonneg) + list(dims.soc)
    sizes += [n * (n + 1) // 2 for n in dims.psd]
    if not getattr(dims, "pnd", None) and rows - sum(sizes) == 3 * (dims.exp + len(dims.p3d)):
        sizes += [3] * (dims.exp + len(dims.p3d))
    return np.repeat(np.arange(len(sizes) + 1), [*sizes, rows - sum(sizes)])


def _rotated(form: Form) -> tuple[Array, Any]:
    """The first rows of cones that begin u + v, u − v, and the reflection that separates u and v.

    That is how CVXPY writes ‖x‖² ≤ uv, which is unchanged when u grows and v shrinks alike.
    """
    sizes = np.array(form.dims.soc, dtype=int)
    heads = (form.dims.zero + form.dims.nonneg + np.cumsum(sizes) - sizes)[sizes > 2]
    rows = sparse.hstack([form.A, form.b[:, None]], format="csr")
    u, v = rows[heads] + rows[heads + 1], rows[heads] - rows[heads + 1]
    heads = heads[abs(u.multiply(v)).sum(axis=1) == 0]
    diagonal, half = np.ones(len(form.b)), np.sqrt(0.5)
    diagonal[heads], diagonal[heads + 1] = half, -half
    beside = sparse.csr_array((np.full(len(heads), half), (heads, heads + 1)), (len(form.b),) * 2)
    return heads, sparse.diags_array(diagonal) + beside + beside.T


def _robust_fit(design: Any, target: Array, trust: Array) -> Array:
    """Least squares, reweighted so that rounding dust and other outliers have little say."""
    weights, fit = trust, np.zeros(design.shape[1])
    for _ in range(5 if len(target) else 0):
        weighted = sparse.diags_array(weights) @ design
        unit = 1 / np.sqrt(np.maximum(weighted.multiply(weighted).sum(axis=0), 1e-30))
        miss = weights * (target - design @ fit)
        scaled = weighted @ sparse.diags_array(unit)
        fit += unit * lsqr(scaled, miss, atol=1e-9, btol=1e-9, iter_lim=500)[0]
        weights = trust / np.maximum(np.abs(design @ fit - target) / 3, 1)
    return fit


def equilibrate(form: Form, loose: Array) -> tuple[Form, Array, float]:
    """The form with its entries nearest to one on a logarithmic scale, and the units of its
    variables and objective. The limits marked `loose` count only where nothing else does.
    """
    (m, n), cone, (heads, turn) = form.A.shape, _cone_of_each_row(form), _rotated(form)
    cones, pairs = cone.max(initial=0) + 1, np.arange(len(heads))
    size = n + cones + len(heads) + 1

    def picks(unknowns: Array, rows: Array, count: int) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, unknowns)), (count, size))

    # Each of these maps the unknowns to the logarithms of some factors.
    of_column, of_row = picks(np.arange(n), np.arange(n), n), picks(n + cone, np.arange(m), m)
    of_row += picks(n + cones + pairs, heads, m) - picks(n + cones + pairs, heads + 1, m)
    of_cost = of_column + picks(np.full(n, size - 1), np.arange(n), n)
    A, b, P = (turn @ form.A).tocoo(), turn @ form.b, form.P.tocoo()
    design = sparse.vstack(
        [of_row, of_row[A.row] + of_column[A.col], of_cost, of_cost[P.row] + of_column[P.col]],
        format="csr",
    )
    values, trust = np.abs(np.concatenate([b, A.data, form.c, P.data])), np.ones(design.shape[0])
    trust[:m] = np.where(loose, 1e-3, np.where(form.limits, 0.05, 1))
    kept = np.flatnonzero((values > 0) & np.isfinite(values))
    fit = _robust_fit(design[kept], -np.log(values[kept]), trust[kept])

    rows, units, weight = np.exp(of_row @ fit), np.exp(fit[:n]), float(np.exp(fit[-1]))
    far = form.limits & np.isfinite(form.b)
    rows[far] = np.minimum(rows[far], 1 / form.b[far])
    right = sparse.diags_array(units)
    scaled = Form(
        (weight * right @ form.P @ right).tocsc(),
        weight * units * form.c,
        (turn @ (sparse.diags_array(rows) @ A @ right)).tocsc(),
        turn @ (rows * b),
        form.dims,
    )
    return scaled, units, 1 / weight
