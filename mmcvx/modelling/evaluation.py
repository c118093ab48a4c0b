"""The value of an expression at a point."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import entr

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense
from mmcvx.problems.linalg import EPS, TINY, Array, hermitian_part, squared_norm

Function = Callable[[list[Array]], Array]


class Point:
    """Values of the variables, by id. Results are kept, so each subexpression is evaluated once."""

    def __init__(self, values: Mapping[int, Array]) -> None:
        self.values = values
        self._known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        """The value, or NaN where there is none. An argument outside its domain is clipped."""
        if isinstance(node, cp.Variable):
            return self.values[node.id]
        if isinstance(node, cp.Constant | cp.Parameter):
            return node.value
        if id(node) not in self._known:
            self._known[id(node)] = node, evaluate(node, [self(part) for part in node.args])
        return self._known[id(node)][1]

    def of(self, function: Function, arguments: list[Any], sense: int) -> Array:
        """A function of expressions. `sense` is 1 if it is convex, and −1 if concave."""
        return function([dense(self(argument)) for argument in arguments])

    def assume(self, node: Any, value: Array) -> None:
        """Give an atom this value in place of its own."""
        self._known[id(node)] = node, value

    @cached_property
    def origin(self) -> "Point":
        return Point({key: 0 * value for key, value in self.values.items()})


class Constants(Point):
    """At the origin, the constants that stand outside every function."""

    def __call__(self, node: Any) -> Any:
        curved = node.args and not isinstance(node, internals.AffAtom)
        return np.zeros(node.shape) if curved else super().__call__(node)


class Finite(Point):
    """A function or a ratio without a finite value counts as zero."""

    def __call__(self, node: Any) -> Any:
        value = super().__call__(node)
        return np.where(np.isfinite(value), value, 0) if node.args else value


def evaluate(atom: Any, values: list[Any]) -> Array:
    if not atom.size:
        return np.zeros(atom.shape)
    if isinstance(atom, internals.AffAtom):
        return dense(internals.numeric(atom, values)).reshape(atom.shape)
    values = [dense(value) for value in values]
    for k, floor in _floors(atom):
        values[k] = np.maximum(values[k].real, floor) + 0.0  # 1/−0.0 is −∞
    own = next((f for kind, f in _OWN.items() if isinstance(atom, kind)), internals.numeric)
    with suppress(np.linalg.LinAlgError):
        return dense(own(atom, values)).real.reshape(atom.shape)
    return np.full(atom.shape, np.nan)


def _floors(atom: Any) -> Iterator[tuple[int, Any]]:
    """The arguments that have a least value, with that value."""
    if not hasattr(atom, "mmcvx_floors"):
        needs = [c for c in internals.own_domain(atom) if isinstance(c, cp.constraints.Inequality)]
        atom.mmcvx_floors = [
            (k, need.args[0].value)
            for need in needs
            for k, argument in enumerate(atom.args)
            if need.args[1] is argument or len(atom.args) == 1
        ]
    return iter(atom.mmcvx_floors)


def _inverse_form(X: Array, P: Array) -> float:
    """tr(XᴴP⁻¹X). CVXPY's is negative outside the domain, and fails on its edge."""
    P = hermitian_part(P)
    ridge = 4 * len(P) * EPS * np.abs(P.diagonal()) + np.sqrt(TINY)
    L = np.linalg.cholesky(P + np.diag(ridge))
    return squared_norm(solve_triangular(L, X, lower=True, check_finite=False))


def _perspective(atom: Any, values: list[Array]) -> Any:
    """CVXPY's takes any s below 1e-8 for zero."""
    s, parts = values[0].item(), dict(zip((v.id for v in atom.args[1:]), values[1:], strict=True))
    if s > 0:
        point = Point({key: value / s for key, value in parts.items()})
        needs = [need for need in _needs(atom.f) if isinstance(need, cp.constraints.Inequality)]
        inside = all(np.all(point(need.args[0]) <= point(need.args[1])) for need in needs)
        return s * point(atom.f) if inside else np.full(atom.shape, np.nan)
    if atom.f_recession is not None:
        return Point(parts)(atom.f_recession)
    return np.nan if any(value.any() for value in parts.values()) else 0.0


def _needs(node: Any) -> Iterator[Any]:
    """The domains of the atoms in an expression, without those of its variables."""
    for part in node.args:
        yield from _needs(part)
    if node.args:
        yield from internals.own_domain(node)


def _quad_over_lin(atom: Any, values: list[Array]) -> Array:
    squares = np.sum(np.abs(values[0]) ** 2, axis=atom.axis, keepdims=atom.keepdims)
    return np.where(squares > 0, squares / values[1].reshape(()), squares)


def p_norm(atom: Any, values: list[Array]) -> Any:
    """Relative to the entry that counts most, or the 32nd power of 1e-12 would be zero."""
    if atom.p == 2:
        return internals.numeric(atom, values)
    peak = (np.max if atom.p > 0 else np.min)(np.abs(values[0]), axis=atom.axis, keepdims=True)
    peak = np.where((peak > 0) & (peak < np.inf), peak, 1)
    scaled = dense(internals.numeric(atom, [values[0] / peak]))
    return scaled * peak.reshape(scaled.shape)


def _huber_perspective(atom: Any, values: list[Array]) -> Array:
    """With its limit at t = 0, which the conic form reaches and CVXPY's value does not."""
    x, t, M = np.abs(values[0]), values[1].reshape(()), atom.M.value
    return np.where(x < M * t, x * x / t, M * (2 * x - M * t))


_OWN: dict[type, Callable[[Any, list[Array]], Any]] = {
    internals.MatrixFrac: lambda _, values: _inverse_form(*values),
    cp.tr_inv: lambda _, values: _inverse_form(np.eye(len(values[0])), values[0]),
    cp.von_neumann_entr: lambda _, values: entr(np.linalg.eigvalsh(values[0]).clip(0)).sum(),
    internals.Perspective: _perspective,
    internals.HuberPerspective: _huber_perspective,
    cp.quad_over_lin: _quad_over_lin,
    internals.Pnorm: p_norm,
    internals.QuadForm: lambda _, values: np.vdot(values[0], values[1] @ values[0]),
}
