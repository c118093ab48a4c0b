"""The value of an expression at a point, and how far errors in that point can move it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial, reduce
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

    def assume(self, node: Any, value: Array) -> None:
        """Give an atom this value in place of its own."""
        self._known[id(node)] = node, value

    @cached_property
    def origin(self) -> "Point":
        return Point({key: 0 * value for key, value in self.values.items()})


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
        needs = [need for need in atom.f.domain if isinstance(need, cp.constraints.Inequality)]
        inside = all(np.all(point(need.args[0]) <= point(need.args[1])) for need in needs)
        return s * point(atom.f) if inside else np.full(atom.shape, np.nan)
    if atom.f_recession is not None:
        return Point(parts)(atom.f_recession)
    return np.nan if any(value.any() for value in parts.values()) else 0.0


def _quad_over_lin(atom: Any, values: list[Array]) -> Array:
    squares = np.sum(np.abs(values[0]) ** 2, axis=atom.axis, keepdims=atom.keepdims)
    return np.where(squares > 0, squares / values[1].reshape(()), squares)


_OWN: dict[type, Callable[[Any, list[Array]], Any]] = {
    internals.MatrixFrac: lambda _, values: _inverse_form(*values),
    cp.tr_inv: lambda _, values: _inverse_form(np.eye(len(values[0])), values[0]),
    cp.von_neumann_entr: lambda _, values: entr(np.linalg.eigvalsh(values[0]).clip(0)).sum(),
    cp.perspective: _perspective,
    cp.quad_over_lin: _quad_over_lin,
}


class Reach:
    """How far each expression moves when every variable moves by `step` times its size, and every
    constant by `step` times itself; divided by `step`. For a sum, that is the size of its terms.

    With `helpful`, a convex function may only fall and a concave one only rise, which is what
    would mend a broken constraint. Added constants, and the values of functions, move by the
    share `fixed` of the step.
    """

    def __init__(
        self, point: Point, sizes: Mapping[int, Array], step: float, helpful: bool, fixed: float = 1
    ) -> None:
        self.point, self.sizes, self.step, self.helpful = point, sizes, step, helpful
        self.fixed = fixed
        self._known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return self.sizes[node.id]
        if id(node) not in self._known:
            self._known[id(node)] = node, self._new(node)
        return self._known[id(node)][1]

    def _new(self, node: Any) -> Any:
        if isinstance(node, cp.Constant | cp.Parameter):
            return abs(node.value)
        if isinstance(node, cp.imag):
            return self(node.args[0])
        if isinstance(node, internals.AddExpression):
            return self._of_sum(node)
        if isinstance(node, internals.AffAtom):
            return np.abs(evaluate(node, [self(part) for part in node.args]))
        sense = (1 if node.is_atom_convex() else -1) * self.helpful
        return self.of(partial(evaluate, node), node.args, self.point(node), sense)

    def _of_sum(self, node: Any) -> Array:
        """A term that cancels to exactly zero, as M(1 − b) does at b = 1, hides no other term."""
        varying = sum(not isinstance(term, cp.Constant) for term in node.args)
        reaches = [self.of_term(term) for term in node.args]
        for k, term in enumerate(node.args if varying > 1 and self.helpful else ()):
            if not isinstance(term, cp.Constant) and (zero := self.point(term) == 0).any():
                reaches[k] = np.where(zero & (self.point.origin(term) != 0), 0, reaches[k])
        return np.broadcast_to(self.joined(reaches), node.shape)

    def of_term(self, term: Any) -> Array:
        """The reach of one term of a sum, or one side of a constraint."""
        return dense(self(term)) * (self.fixed if isinstance(term, cp.Constant) else 1)

    def joined(self, reaches: list[Array]) -> Array:
        return reduce(np.add, reaches)

    def of(self, function: Function, arguments: list[Any], value: Array, sense: int) -> Array:
        """The reach of a function of expressions. `sense` 1 counts only falls, −1 only rises."""
        values = [dense(self.point(argument)) for argument in arguments]
        total = self.fixed * np.where(np.isfinite(value), np.abs(value), 0)
        for k, argument in enumerate(arguments):
            largest = np.zeros(np.shape(value))
            if isinstance(argument, cp.Constant):
                continue
            for moved in _neighbours(values[k], self.step * dense(self(argument))):
                change = value - function([*values[:k], moved, *values[k + 1 :]])
                change = sense * change if sense else np.abs(change)
                largest = np.maximum(largest, np.where(np.isfinite(change), change, 0))
            total = total + largest / self.step
        return total


class LeastTerm(Reach):
    """The reach of a sum's smallest term that is not zero."""

    def joined(self, reaches: list[Array]) -> Array:
        least = reduce(np.minimum, (np.where(reach > 0, reach, np.inf) for reach in reaches))
        return np.where(least < np.inf, least, 0)


def _neighbours(value: Array, error: Array) -> Iterator[Array]:
    """Values within `error` that between them move a monotone, a norm-like or a spectral atom."""
    size = np.abs(value)
    if size.any() and (np.iscomplexobj(value) or value.min() < error.max()):
        yield value * (np.maximum(size - error, 0) / np.maximum(size, TINY))
    shifts = [error]
    if value.ndim == 2 and value.shape[0] == value.shape[1] > 1:
        shifts.append(np.diag(error.diagonal()))
    for shift in shifts:
        yield value + shift
        yield value - shift
