"""Atoms that CVXPY compiles wrongly or not at all, written in ways that it compiles faithfully.

`tests/modelling/test_atoms.py` holds the conic form of each atom to its value.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense, safe_constant
from mmcvx.modelling.folding import value_of
from mmcvx.problems.linalg import Array, hermitian_part


def mended(node: Any, arguments: list[Any]) -> Any:
    """The atom or constraint on these arguments, or an equal expression."""
    x = arguments[0]
    if isinstance(node, internals.Power) and node.p.value == 0:  # it would become one scalar
        return cp.Constant(np.ones(node.shape))
    if isinstance(node, cp.tr_inv) and x.is_complex():
        return cp.matrix_frac(np.eye(x.shape[0]), x)
    if isinstance(node, cp.quad_over_lin) and x.is_complex() and not _is_plain(node, x):
        # CVXPY stacks the real and imaginary parts without regard to the axis.
        X = _by_column(x, node.axis)
        squares = cp.quad_over_lin(cp.vstack([cp.real(X), cp.imag(X)]), arguments[1], axis=0)
        return cp.reshape(squares, node.shape, order="C")
    if isinstance(node, internals.Pnorm) and (node.keepdims or x.ndim > 2) and node.p == 2:
        return cp.reshape(cp.pnorm(_by_column(x, node.axis), 2, axis=0), node.shape, order="C")
    if isinstance(node, cp.sum_largest) and node.k * node.size > x.size:  # it would be unbounded
        return cp.sum(x, axis=node.axis, keepdims=node.keepdims)
    if isinstance(node, cp.lambda_sum_largest) and node.k > x.shape[-1]:
        return cp.lambda_sum_largest(x, x.shape[-1])
    if isinstance(node, internals.Trace | internals.diag_mat) and _passes_for_definite(x):
        rows, columns = np.nonzero(np.eye(x.shape[0], x.shape[1], getattr(node, "k", 0)))
        entries = cp.sum(x[rows, columns]) if node.ndim == 0 else x[rows, columns]
        return cp.real(entries) if entries.is_complex() and node.is_real() else entries
    if isinstance(node, cp.kl_div | cp.rel_entr):
        arguments = [
            each if each.shape == node.shape else cp.broadcast_to(each, node.shape)
            for each in arguments
        ]
    copy = internals.rebuilt(node, arguments)
    if isinstance(node, cp.Expression) and copy.shape != node.shape:  # norm1 forgets `keepdims`
        return cp.reshape(copy, node.shape, order="C")
    return copy


def spelled_out(node: Any) -> Any:
    """The same in other atoms, each with a domain of its own; or None if it needs no others."""
    if isinstance(node, cp.quantum_rel_entr) and not node.args[1].variables():
        return _relative_entropy(node.args[0], dense(value_of(node.args[1])))
    return _rotated(node) if isinstance(node, internals.RotatedCone) else None


def _relative_entropy(X: Any, Y: Array) -> Any:
    """tr X(log X − log Y), which CVXPY only approximates."""
    values, vectors = np.linalg.eigh(Y)
    if values[0] <= 1e-8 * values[-1]:  # its logarithm would have too few digits
        return None
    logarithm = safe_constant(hermitian_part(vectors * np.log(values) @ vectors.conj().T))
    return -cp.von_neumann_entr(X) - cp.real(cp.sum(cp.multiply(logarithm, X.T)))


def _rotated(cone: Any) -> Any:
    """‖x‖² ≤ 2tu as a norm and a mean. CVXPY's rows t ± u would lose the smaller of the two."""
    t, u, X = cone.args
    columns = _by_column(X, cone.axis if t.size > 1 else None)
    heads = cp.vstack([cp.vec(head, order="F") for head in (t, u)])
    return cp.norm(columns, 2, axis=0) <= np.sqrt(2) * cp.geo_mean(heads, axis=0)


def _is_plain(node: Any, x: Any) -> bool:
    return node.axis is None and x.ndim > 0 and not x.is_imag()


def _passes_for_definite(x: Any) -> bool:
    """CVXPY takes a tiny constant for semidefinite, and any block of a semidefinite matrix. It
    then gives the diagonal a sign that it need not have.
    """
    terms = x.args if isinstance(x, internals.AddExpression) else [x]
    declared = all(isinstance(term, cp.Variable) for term in terms)
    try:
        return x.ndim == 2 and not declared and (x.is_psd() or x.is_nsd())
    except TypeError:  # its test fails on a small sparse matrix
        return True


def _by_column(x: Any, axis: Any) -> Any:
    """A matrix with one column for each result of a reduction along `axis`."""
    reduced = np.arange(x.ndim) if axis is None else np.atleast_1d(axis) % x.ndim
    order = [*reduced.tolist(), *(k for k in range(x.ndim) if k not in reduced)]
    length = int(np.prod([x.shape[k] for k in reduced]))
    moved = x if order == sorted(order) else cp.transpose(x, order)
    return cp.reshape(moved, (length, x.size // length), order="C")
