"""The convex constraints that say a quasiconvex expression is at most a level, or at least one."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.wording import brief
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

NEVER = [cp.Constant(1.0) <= 0]
#: Rising functions of one argument, each with its inverse. A level below its range gives NaN.
INVERSES: dict[type, Callable[[Any], Any]] = {
    cp.exp: np.log,
    cp.log: np.exp,
    cp.log1p: np.expm1,
    cp.logistic: lambda level: level + np.log(-np.expm1(-level)),
}


def convexified(constraint: Any) -> list[Any]:
    """A quasiconvex problem's constraint as convex ones."""
    if constraint.is_dcp():
        return [constraint]
    left, right = constraint.args
    return beyond(left, right.value, 1) if right.is_constant() else beyond(right, left.value, -1)


def beyond(node: Any, level: Any, side: int) -> list[Any]:
    """`node` is at most `level` if `side` is 1, and at least `level` if it is −1."""
    level = np.asarray(level, float)
    least = 0 if node.is_nonneg() else -np.inf
    most = 0 if node.is_nonpos() else np.inf
    if np.any(level < least if side > 0 else level > most) or np.any(side * level == -np.inf):
        return NEVER
    if np.all(level >= most if side > 0 else level <= least):
        return []
    level = np.clip(level, least, most)
    if node.is_convex() if side > 0 else node.is_concave():
        return [node <= level if side > 0 else node >= level]
    free = [k for k, argument in enumerate(node.args) if not argument.is_constant()]
    if isinstance(node, (cp.max, cp.maximum) if side > 0 else (cp.min, cp.minimum)):
        if getattr(node, "axis", None) is not None and not node.keepdims:
            level = np.expand_dims(_by_entry(node, level, side), node.axis)
        return [found for argument in node.args for found in beyond(argument, level, side)]
    if len(free) == 1 and (inner := _undone(node, free[0], level)) is not None:
        return beyond(node.args[free[0]], inner, side if node.is_incr(free[0]) else -side)
    if isinstance(node, cp.ceil | cp.floor | cp.sign | cp.length):
        raise InputError(f"problem: expected a continuous one, but {brief(node)} has steps")
    if isinstance(node, internals.DivExpression | cp.multiply):
        return [_multiplied_out(node, level, side)]
    level = _by_entry(node, level, side)
    # CVXPY's own sets for these two make a Hermitian matrix real. Their domains hold already.
    if isinstance(node, cp.gen_lambda_max) and side > 0:
        return [level * node.args[1] >> node.args[0]]
    if isinstance(node, cp.condition_number) and side > 0:
        (A,), floor = node.args, cp.Variable(nonneg=True) * np.eye(node.args[0].shape[0])
        return [A >> floor, level * floor >> A]
    return internals.level_set(node, level, side)


def _by_entry(node: Any, level: Array, side: int) -> Array:
    """One level for each entry: the strictest, where the entry is compared with several."""
    level = np.broadcast_to(level, np.broadcast_shapes(level.shape, node.shape))
    padded = (1,) * (level.ndim - node.ndim) + node.shape
    shared = tuple(k for k, length in enumerate(padded) if length == 1)
    return side * np.min(side * level, axis=shared).reshape(node.shape)


def _multiplied_out(node: Any, level: Array, side: int) -> Any:
    """For a ratio or a product. CVXPY's own takes a matrix product with a vector of levels."""
    x, y = node.args
    sign = 1 if y.is_nonneg() else -1  # CVXPY's rules admit no other
    if isinstance(node, cp.multiply):
        x, y = sign * x, cp.inv_pos(sign * y)
    elif sign < 0:
        x, y = -x, -y
    return x <= cp.multiply(level, y) if side > 0 else x >= cp.multiply(level, y)


def _undone(node: Any, k: int, level: Any) -> Any:
    """The level of argument k at which a monotone `node` reaches this level, or None."""
    others = [argument.value for j, argument in enumerate(node.args) if j != k]
    sign = -1 if node.args[k].is_nonpos() and not node.args[k].is_nonneg() else 1
    with np.errstate(all="ignore"):
        if type(node) in INVERSES:
            return np.nan_to_num(INVERSES[type(node)](level), nan=-np.inf, neginf=-np.inf)
        if isinstance(node, internals.NegExpression):
            return -level
        if isinstance(node, internals.AddExpression):
            return level - sum(others)
        if isinstance(node, cp.multiply):
            return level / others[0]
        if isinstance(node, internals.DivExpression):
            return level * others[0] if k == 0 else sign * np.abs(others[0] / level)
        if isinstance(node, internals.Power):
            p = float(node.p.value)
            sign = 1 if internals.own_domain(node) else sign  # a root has no negative argument
            return level if p == 1 else sign * level ** (1 / p)
    if isinstance(node, cp.abs):
        return sign * level
    return level if isinstance(node, internals.AffAtom) and node.args[k].size == 1 else None
