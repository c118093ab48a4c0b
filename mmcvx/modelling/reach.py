"""How far errors in a point can move an expression."""

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Function, Point, evaluate
from mmcvx.problems.linalg import TINY, Array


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
        reaches = [self.of_term(term) for term in node.args]
        for k, term in enumerate(node.args if self.helpful else ()):
            if not isinstance(term, cp.Constant) and np.any(zero := self.point(term) == 0):
                reaches[k] = np.where(zero & self._is_settled(term), 0, reaches[k])
        return np.broadcast_to(self.joined(reaches), node.shape)

    def _is_settled(self, term: Any) -> Any:
        """Where a term has no error if it is exactly zero."""
        return self.point.origin(term) != 0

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


class Faintest(LeastTerm):
    """It also looks inside the sums that a product or a norm makes."""

    def __init__(self, whole: Reach) -> None:
        super().__init__(whole.point, whole.sizes, whole.step, whole.helpful)
        self.whole = whole

    def _new(self, node: Any) -> Any:
        if isinstance(node, internals.AddExpression | cp.imag | cp.Constant | cp.Parameter):
            return super()._new(node)
        if isinstance(node, internals.AffAtom):  # a sum of reciprocals is about the largest of them
            return _reciprocal(np.abs(evaluate(node, [_reciprocal(self(x)) for x in node.args])))
        return super()._new(node)

    def of(self, function: Function, arguments: list[Any], value: Array, sense: int) -> Array:
        found = super().of(function, arguments, value, sense)
        for argument in arguments if sense > 0 else ():
            if argument.size > np.size(value) and (sizes := dense(self.whole(argument))).any():
                # An entry of a norm counts by its square.
                share = (sizes[sizes > 0].min() / sizes.max()) ** 2
                found = np.minimum(found, share * self.whole.of(function, arguments, value, sense))
        return found


def _reciprocal(sizes: Any) -> Any:
    """Zeros stay zeros."""
    if sparse.issparse(sizes):
        sizes = sizes.tocsr(copy=True)
        sizes.data = _reciprocal(sizes.data)
        return sizes
    return np.where(sizes > 0, 1 / np.clip(sizes, 1e-150, 1e150), 0)


class Felt(Reach):
    """The reach of the terms that add something to a sum."""

    def _is_settled(self, term: Any) -> Any:
        return True


class _Terms(Reach):
    """The size of an expression's terms, with each function counted by its value alone."""

    def of(self, function: Function, arguments: list[Any], value: Array, sense: int) -> Array:
        return np.where(np.isfinite(value), np.abs(value), 0)


class Outside(Reach):
    """The size of the terms that stand outside every function."""

    def of(self, function: Function, arguments: list[Any], value: Array, sense: int) -> Array:
        return np.zeros(np.shape(value))


class _Values(Reach):
    def __call__(self, node: Any) -> Any:
        return abs(self.point(node))


class Local(Reach):
    """Each function's argument moves relative to its value, whatever terms cancel in it."""

    def _new(self, node: Any) -> Any:
        if isinstance(node, cp.log_det):  # its value is the determinant, in which entries cancel
            return self.fixed * np.abs(np.nan_to_num(self.point(node), neginf=0)) + 1
        return super()._new(node)

    def of(self, function: Function, arguments: list[Any], value: Array, sense: int) -> Array:
        values = _Values(self.point, {}, self.step, False, self.fixed)
        return values.of(function, arguments, value, 0)


class Eased(Point):
    """A point at which each function has the most helpful value that a move of the variables by
    `step` times their sizes gives it. Beside a pole, that is far less help than its slope suggests.
    """

    def __init__(
        self, values: Mapping[int, Array], sizes: Mapping[int, Array], step: float
    ) -> None:
        super().__init__(values)
        self.terms = _Terms(self, sizes, step, helpful=False)

    def __call__(self, node: Any) -> Any:
        if node.args and not isinstance(node, internals.AffAtom) and id(node) not in self._known:
            sense = 1 if node.is_atom_convex() else -1
            self.assume(node, self.of(partial(evaluate, node), node.args, sense))
        return super().__call__(node)

    def of(self, function: Function, arguments: list[Any], sense: int) -> Array:
        values = [dense(self(argument)) for argument in arguments]
        best = sense * function(values)
        for k, argument in enumerate(arguments):
            if not isinstance(argument, cp.Constant):
                for moved in _neighbours(values[k], self.terms.step * dense(self.terms(argument))):
                    best = np.fmin(best, sense * function([*values[:k], moved, *values[k + 1 :]]))
        return sense * best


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
