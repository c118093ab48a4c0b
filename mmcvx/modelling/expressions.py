"""Reading a user's CVXPY expressions without touching them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom

from mmcvx.problems.blocks import constant
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

IMPLIED = 0  # where `snapshot` keeps the constraints that it takes out of indicators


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
    elif isinstance(node, cp.transforms.indicator):
        # Its own value allows an absolute error of 1e-3, so its constraints join the others.
        copies.setdefault(IMPLIED, []).extend(snapshot(part, copies) for part in node.args)
        copy = cp.Constant(0.0)
    elif isinstance(node, cp.perspective):
        recession = None if node.f_recession is None else snapshot(node.f_recession, copies)
        copy = cp.perspective(snapshot(node.f, copies), snapshot(node.args[0], copies), recession)
    elif not isinstance(node, Atom | cp.Constraint):
        raise InputError(f"problem: cannot evaluate {type(node).__name__}; write it out in full")
    else:
        copy = node.copy([snapshot(part, copies) for part in node.args])
    copies[id(node)] = copy
    return copy


def magnitude(node: Any, sizes: dict[int, Array]) -> Any:
    """How far an expression moves, entry by entry, per relative error in its variables and data.

    For a sum that is the size of its terms before they cancel.
    """
    if isinstance(node, cp.Variable):
        return sizes[node.id]
    if node.is_constant():
        return abs(node.value)
    parts = [magnitude(part, sizes) for part in node.args]
    if isinstance(node, AffAtom):
        return parts[0] if isinstance(node, cp.imag) else abs(node.numeric(parts))
    value = dense(node.value)
    size = np.abs(value)
    for step in 1e-6, -1e-6:
        moved = [
            part.value if part.is_constant() else part.value + step * dense(amount)
            for part, amount in zip(node.args, parts, strict=True)
        ]
        with suppress(ValueError):
            size = np.fmax(size, np.abs(node.numeric(moved) - value) / 1e-6)
    # Beside a pole the atom moves without limit, which must not excuse anything.
    reach = max(dense(part).max() for part in parts)
    return np.minimum(np.nan_to_num(size), 1e3 * np.abs(np.nan_to_num(value)) + 1e3 * max(reach, 1))


def outside_domain(expression: cp.Expression) -> bool:
    """Atoms return numbers outside their domains too: inv_pos(−1) is −1."""
    for condition in expression.domain:
        size = max(np.abs(dense(part.value)).max() for part in condition.args)
        exact = not isinstance(condition, cp.constraints.PSD | cp.constraints.Equality)
        if not excess(condition).max() <= (0 if exact else 1e-12 * size):
            return True
    return False


def value_of(expression: cp.Expression) -> Array | None:
    """The value, or None where it is not defined."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if not outside_domain(expression) and not np.isnan(value := dense(expression.value)).any():
            return value
    return None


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
