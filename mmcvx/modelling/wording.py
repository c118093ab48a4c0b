"""A user's expression on one line, much as they typed it.

CVXPY's own text has every entry of the data and every default argument, and fails on `x[None]`.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense

LONGEST = 100
_RELATIONS = {
    cp.constraints.Inequality: "{} <= {}",
    cp.constraints.Equality: "{} == {}",
    cp.constraints.NonNeg: "{} >= 0",
    cp.constraints.Zero: "{} == 0",
    cp.constraints.PSD: "{} >> 0",
}
_PRODUCTS = {cp.multiply: "*", internals.MulExpression: "@", internals.DivExpression: "/"}
_NAMES = {
    "Pnorm": "norm",
    "QuadForm": "quad_form",
    "MatrixFrac": "matrix_frac",
    "GeoMean": "geo_mean",
    "HuberAtom": "huber",
    "HuberPerspectiveAtom": "huber",
    "PerspectiveAtom": "perspective",
    "diag_mat": "diag",
    "diag_vec": "diag",
}


def brief(node: Any) -> str:
    """An expression or constraint on one short line."""
    text = _shown(node)
    return text if len(text) <= LONGEST else f"{text[:55]} ... {text[-40:]}"


def _shown(node: Any) -> str:
    if isinstance(node, cp.Constant):
        return _constant(node)
    if isinstance(node, cp.Variable | cp.Parameter):
        return node.name()
    if isinstance(node, internals.UNWRITTEN):
        return _shown(node.args[0])
    if isinstance(node, internals.AddExpression):
        terms = [text for text in map(_shown, node.args) if text not in ("0", "-0")]
        return " + ".join(terms).replace("+ -", "- ") or "0"
    if isinstance(node, internals.NegExpression):
        return f"-{_factor(node.args[0])}"
    if isinstance(node, internals.transpose):
        return f"{_factor(node.args[0], alone=True)}.T"
    if (key := internals.subscript(node)) is not None:
        return f"{_factor(node.args[0], alone=True)}[{', '.join(map(_index, key))}]"
    if sign := _PRODUCTS.get(type(node)):
        return f"{_factor(node.args[0])} {sign} {_factor(node.args[1], alone=sign == '/')}"
    if relation := _RELATIONS.get(type(node)):
        return relation.format(*map(_shown, node.args))
    return _call(node)


def _constant(node: cp.Constant) -> str:
    if not 0 < node.size <= 3:
        return f"[{'×'.join(map(str, node.shape))}]"
    values = dense(node.value).ravel() + 0.0
    entries = ", ".join(f"({value:g})" if value.imag else f"{value.real:g}" for value in values)
    return f"[{entries}]" if node.ndim else entries


def _factor(node: Any, alone: bool = False) -> str:
    """In brackets if it is a sum. One that must stand `alone` gets them for a product too."""
    while isinstance(node, internals.UNWRITTEN):
        node = node.args[0]
    loose = isinstance(node, internals.AddExpression) or (alone and type(node) in _PRODUCTS)
    return f"({_shown(node)})" if loose else _shown(node)


def _index(part: Any) -> str:
    if isinstance(part, slice):
        limits = part.start, part.stop, *[part.step] * (part.step is not None)
        return ":".join("" if limit is None else str(limit) for limit in limits)
    return "..." if part is Ellipsis or np.size(part) > 3 else str(np.asarray(part).tolist())


def _call(node: Any) -> str:
    name, arguments = type(node).__name__.removesuffix("Approx"), [*map(_shown, node.args)]
    if isinstance(node, cp.quad_over_lin) and arguments[1] == "1":
        name, arguments = "sum_squares", arguments[:1]
    if isinstance(node, internals.Power):
        arguments.append(_shown(node.p))
    if isinstance(node, internals.Pnorm) and node.p != 2:
        arguments.append(f"{float(node.p):g}")
    if isinstance(node, internals.Atom) and getattr(node, "axis", None) is not None:
        arguments.append(f"axis={node.axis}")
    name = _NAMES.get(name, name.lower()) if isinstance(node, cp.Expression) else name
    return f"{name}({', '.join(arguments)})"
