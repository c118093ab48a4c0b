"""An equality read in each of its directions.

Under w = v, either variable may be the one that is used, and the other the copy that meets a limit.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import lsqr

from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.variables import Values

STEPS = 200
SOLVED = 1e-3  # of the equality's residual: what may be left of it


def copies(measured: Measurement) -> Iterator[tuple[Any, Any]]:
    """Each variable that a broken equality may fix, with that equality; the most broken first."""
    seen = set[tuple[int, frozenset[int]]]()
    for (row, _, _), breach in sorted(measured.breaches, key=lambda pair: -pair[1].amount):
        equal = isinstance(row, cp.constraints.Equality | cp.constraints.Zero)
        if equal and breach.amount > EXACT and len(row.variables()) > 1:
            keys = frozenset(v.id for v in row.variables())
            yield from ((v, row) for v in row.variables() if (v.id, keys) not in seen)
            seen |= {(key, keys) for key in keys}


def solved_for(measured: Measurement, variable: Any, equality: Any, tol: float) -> Values | None:
    """The values with this variable set by all equalities in the same variables as this one.

    None unless they fix it, by a move within `tol`. A longer one shows only their conditioning.
    """
    form, columns = measured.model.form, measured.model.columns
    own, involved = columns.of([variable.id]), columns.of([v.id for v in equality.variables()])
    met = [form.terms(1.0 * marked) > 0 for marked in (own, involved & ~own, ~involved)]
    rows = (np.arange(len(form.b)) < form.zero) & met[0] & met[1] & ~met[2]
    x, sizes = columns.vector(measured.values), columns.spread(measured.sizes)
    B, residual = form.A[rows][:, own], (form.b - form.A @ x)[rows]
    if not residual.any() or len(np.unique(B.indices)) > len(residual):
        return None
    weights = 1 / (abs(B) @ np.ones(B.shape[1]))
    B, residual = B * weights[:, None], residual * weights
    unit = np.abs(residual).max()
    move, _, _, left, *_ = lsqr(B, residual / unit, atol=0, btol=1e-12, iter_lim=STEPS)
    if left > SOLVED or unit * np.abs(move).max() > 2 * tol * sizes[own].max():
        return None
    x[own] += unit * move
    return measured.values | {variable.id: columns.values(x)[variable.id]}
