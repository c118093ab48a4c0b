"""What stands on each side of a linear row, if one matrix holds both.

tr((aaᴴ − εhhᴴ)X) ≤ 0 shows no limit. The signs of its matrix's eigenvalues give it back.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.compiling import compiled
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.variables import Columns
from mmcvx.problems.linalg import EPS, Array, hermitian_part


def folded_sides(constraint: Any, point: Point, wanted: Array) -> Array:
    """For each wanted row, the greater of what adds to it and what takes from it. It is zero for
    a row that has only one side.
    """
    found, kinds = np.zeros(wanted.shape), cp.constraints
    linear = kinds.Inequality | kinds.Equality | kinds.NonNeg | kinds.NonPos | kinds.Zero
    if not (isinstance(constraint, linear) and constraint.expr.is_affine() and wanted.any()):
        return found
    variables = constraint.variables()
    matrices = {v.id for v in variables if v.ndim == 2 and v.size > 1 and v.is_hermitian()}
    if not (matrices and any(constant.size > 1 for constant in constraint.constants())):
        return found
    rows = cp.vec(constraint.expr, order="C")[np.flatnonzero(wanted)]
    rows = cp.real(rows) if rows.is_complex() else rows
    form, places, _ = compiled(cp.Problem(cp.Minimize(0), [rows == 0]))
    columns = Columns(variables, places, len(form.c))
    for k, place in enumerate(np.flatnonzero(wanted)):
        slopes = columns.values(form.A[[k]].toarray()[0])
        terms = np.concatenate(
            [
                _by_eigenvalue(slope, point.values[key])
                if key in matrices
                else np.ravel((slope.conj() * point.values[key]).real)
                for key, slope in slopes.items()
            ]
        )
        sides = terms.clip(0).sum(), -terms.clip(None, 0).sum()
        found.flat[place] = max(sides) if min(sides) else 0
    return found


def _by_eigenvalue(slope: Array, X: Array) -> Array:
    """The terms of tr(MX) along M's eigenvectors, in the units that give X a unit diagonal.

    An eigenvalue that is only rounding has none, and any other keeps its sign however faint X is.
    """
    used = np.ix_(*[slope.any(axis=0)] * 2)
    slope, X = slope[used], X[used]
    roots = np.sqrt(np.abs(X.diagonal()))
    units = np.outer(roots, roots)
    M = slope / (2 - np.eye(len(X)))  # one column stands for an entry and its mirror
    values, vectors = np.linalg.eigh(hermitian_part(M * units))
    scaled = np.divide(X, units, out=np.zeros_like(X), where=units > 0)
    values *= np.abs(values) > EXACT * np.abs(values).max(initial=0)
    return values * (np.abs(np.einsum("ij,ij->j", vectors.conj(), scaled @ vectors)) + EPS)
