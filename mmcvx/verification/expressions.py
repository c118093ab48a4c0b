"""Reading a user's CVXPY expressions without touching them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from mmcvx.problems.blocks import constant
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array


def dense(value: Any) -> Array:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def brief(expression: Any) -> str:
    """An expression on one line, with constant arrays cut short."""
    with np.printoptions(threshold=4, edgeitems=1, precision=3):
        text = " ".join(str(expression).split())
    return text if len(text) <= 120 else f"{text[:70]} ... {text[-45:]}"


def require_dcp(program: cp.Problem) -> None:
    """Refuse a problem that CVXPY cannot show to be convex, naming the smallest part at fault."""
    for culprit in program.objective, *program.constraints:
        if not culprit.is_dcp():
            while faulty := [part for part in culprit.args if not part.is_dcp()]:
                culprit = faulty[0]
            raise InputError(f"problem: expected a DCP problem, but {brief(culprit)} is not DCP")
    if program.is_mixed_integer():
        raise InputError("problem: expected a convex problem, got integer or boolean variables")


def snapshot(node: Any, copies: dict[int, Any]) -> Any:
    """A copy of an expression or constraint, with new variables and its parameters' values."""
    if id(node) in copies:
        return copies[id(node)]
    if isinstance(node, cp.Variable):
        copy = cp.Variable(node.shape, name=node.name(), **node.attributes)
    elif isinstance(node, cp.Parameter | cp.Constant):
        if node.value is None:
            raise InputError(f"problem: the parameter {node.name()} has no value")
        value = node.value
        # CVXPY drops a real part that is below 1e-5 throughout.
        at_risk = np.iscomplexobj(value) and 0 < abs(value.real).max() < 1e-4
        copy = (
            constant(value) if at_risk else cp.Constant(value.copy() if np.ndim(value) else value)
        )
    else:
        copy = node.copy([snapshot(part, copies) for part in node.args])
    copies[id(node)] = copy
    return copy


def magnitude(node: Any, sizes: dict[int, float]) -> Any:
    """How large the terms of an expression are before they cancel, entry by entry."""
    if isinstance(node, cp.Variable):
        return np.full(node.shape, sizes[node.id])
    if not isinstance(node, AffAtom):
        return abs(node.value)
    parts = [magnitude(part, sizes) for part in node.args]
    return parts[0] if isinstance(node, cp.imag) else abs(node.numeric(parts))


def excess(constraint: Any) -> Array:
    """By how much a constraint is broken at its variables' values."""
    if isinstance(constraint, cp.constraints.PSD):
        # CVXPY's own residual ignores the imaginary part.
        X = dense(constraint.args[0].value)
        return np.maximum(-np.linalg.eigvalsh(X + X.conj().swapaxes(-1, -2))[..., 0] / 2, 0)
    return np.abs(dense(constraint.residual))


@contextmanager
def preserved(program: cp.Problem) -> Iterator[None]:
    """Put back the values of the variables and parameters, whatever happens inside."""
    leaves = [*program.variables(), *program.parameters()]
    values = [leaf.value.copy() if np.ndim(leaf.value) else leaf.value for leaf in leaves]
    try:
        yield
    finally:
        for leaf, value in zip(leaves, values, strict=True):
            leaf.save_value(value)
