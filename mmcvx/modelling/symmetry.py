"""Expressions that are Hermitian or real but for the rounding of their data, made exactly so.

An inverse leaves a skew part of 1e-14 in Mₖ. Taken at its word, "Σ pₖMₖ is Hermitian" then forces
p = 0, and any bound for that problem is absurd.
"""

import operator
from collections.abc import Iterator
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.compiling import FAR
from mmcvx.modelling.constants import dense, safe_constant
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.variables import of_its_kind
from mmcvx.problems.linalg import TINY, Array, hermitian_part

SKEW = 1e-5  # of an entry's size: more than rounding leaves in a matrix that must be Hermitian
LEFT = 1e-10  # of its value: what rounding may leave in an expression that need not be
PLAIN = 1e-12  # of its value: rounding that needs no remark
SINGLY = 4096  # entries of a variable that is not Hermitian, up to which each is tried alone


def exact(node: Any) -> Any:
    """The same node, unless a part of it has such rounding."""
    arguments = without_rounding(node, list(map(exact, node.args))) if node.args else []
    return node if all(map(operator.is_, arguments, node.args)) else node.copy(arguments)


def without_rounding(node: Any, arguments: list[Any]) -> list[Any]:
    """The arguments that the node should have in place of these."""
    if isinstance(node, cp.imag | cp.constraints.Equality | cp.constraints.Zero):
        data = (leaf for x in arguments for leaf in (*x.constants(), *x.parameters()))
        if not any(leaf.is_complex() or leaf.ndim == 2 for leaf in data):
            return arguments
    if isinstance(node, cp.imag):
        return [_without(arguments[0], False, _vanishing(arguments[0], cp.Constant(0.0))[1])]
    if isinstance(node, cp.constraints.Equality):
        return _sides(*arguments)
    if isinstance(node, cp.constraints.Zero):
        return _sides(arguments[0], cp.Constant(0.0))[:1]
    count = 0 if isinstance(node, cp.log_det) else len(internals.hermitian_arguments(node))
    plain = len(arguments) - count
    return arguments[:plain] + [
        M if _is_declared(M) or is_skew(M) else _hermitian(M) for M in arguments[plain:]
    ]


def may_lose_data(node: Any, arguments: list[Any]) -> bool:
    """Whether what `without_rounding` takes from an equality or a `cp.imag` could be meant."""
    if not isinstance(node, cp.imag | cp.constraints.Equality | cp.constraints.Zero):
        return False
    left, right = (*arguments, cp.Constant(0.0))[:2]
    variables = (left - right).variables()
    if any(v.size > SINGLY and not v.is_hermitian() for v in variables):
        return True
    with np.errstate(all="ignore"):
        if _is_square(left, right) and PLAIN < _skew(left - right, LEFT) <= LEFT:
            return True
        if ((dropped := _vanishing(left, right)) & ~_vanishing(left, right, PLAIN)).any():
            return True
        # The phase of a faint entry on a diagonal may be path loss, or a null's rounding.
        probes = _diagonals(variables)
        return any((dropped & ~_parts(left, right, point, PLAIN)[0]).any() for point in probes)


def is_loose(variable: cp.Variable) -> bool:
    square = variable.ndim == 2 and variable.shape[0] == variable.shape[1] > 1
    return square and not variable.is_hermitian()


def is_skew(matrix: Any) -> bool:
    return not _is_declared(matrix) and _skew(matrix, SKEW) > SKEW


def is_nearly_real(left: Any, right: Any) -> bool:
    """Whether an equality has an imaginary part that may be rounding, yet is too large to drop."""
    doubtful = _vanishing(left, right, SKEW)[1]
    return bool(doubtful.any() and (doubtful & ~_vanishing(left, right)[1]).any())


def _is_declared(matrix: Any) -> bool:
    terms = matrix.args if isinstance(matrix, internals.AddExpression) else [matrix]
    return all(x.is_zero() or (isinstance(x, cp.Variable) and x.is_hermitian()) for x in terms)


def _probes(variables: list[cp.Variable]) -> Iterator[Point]:
    """The origin, and far random points for each variable alone, so that none hides another."""
    rng, origin = np.random.default_rng(0), {v.id: np.zeros(v.shape) for v in variables}
    for v in variables * 2:  # one entry in many is small at one point by chance
        value = of_its_kind(v, FAR * (1 + rng.random(v.shape) + 1j * rng.random(v.shape)))
        yield Point(origin | {v.id: value})
    yield Point(origin)


def _entries(variables: list[cp.Variable]) -> Iterator[Point]:
    """Each entry alone, or a strong one would hide the phase of a faint one."""
    origin = {v.id: np.zeros(v.shape) for v in variables}
    for v in variables:
        phases = (1, 1j) if v.is_complex() else (1,)
        singly = v.size * len(phases) > 1 and v.size <= SINGLY and not v.is_hermitian()
        for k, phase in product(range(v.size if singly else 0), phases):
            unit = np.eye(1, v.size, k).reshape(v.shape)
            yield Point(origin | {v.id: of_its_kind(v, FAR * phase * unit)})


def _diagonals(variables: list[cp.Variable]) -> Iterator[Point]:
    origin = {v.id: np.zeros(v.shape) for v in variables}
    for v in variables:
        if v.ndim == 2 and 1 < v.size <= SINGLY and v.is_hermitian():
            yield from (Point(origin | {v.id: np.diag(FAR * unit)}) for unit in np.eye(v.shape[0]))


def _skew(matrix: Any, enough: float) -> float:
    """The largest skew part of an entry as a share of its size, or one that is above `enough`."""
    largest, variables = 0.0, matrix.variables()
    for points in _probes(variables), _entries(variables):
        for point in points:
            M = dense(point(matrix))
            roots = np.sqrt(np.abs(np.einsum("...ii->...i", M)))
            sizes = np.maximum(np.abs(M), roots[..., None] * roots[..., None, :])
            sizes += max(1e-8 * np.abs(M).max(initial=0), TINY)  # where a whole row is rounding
            largest = max(largest, (np.abs(M - M.conj().mT) / sizes).max(initial=0))
            if largest > enough:
                return largest
        if not largest:
            break
    return largest


def _hermitian(M: Any) -> Any:
    """It is wrapped, so that CVXPY adds no rows to hold it Hermitian."""
    if isinstance(M, cp.Constant):
        return safe_constant(hermitian_part(dense(M.value)))
    if M.ndim != 2:
        return (M + cp.swapaxes(M, -1, -2)) / 2
    return (cp.hermitian_wrap if M.is_complex() else cp.symmetric_wrap)((M + M.H) / 2)


def _is_square(left: Any, right: Any) -> bool:
    shape = left.shape
    return len(shape) == 2 and shape[0] == shape[1] > 1 and right.shape in (shape, ())


def _sides(left: Any, right: Any) -> list[Any]:
    square = _is_square(left, right)
    with np.errstate(all="ignore"):
        if square and 0 < _skew(left - right, LEFT) <= LEFT:
            left, right = (_hermitian(side) if side.shape else side for side in (left, right))
        parts = _vanishing(left, right) if square or (left - right).is_complex() else (False,) * 2
    return [_without(side, *parts) for side in (left, right)]


def _vanishing(left: Any, right: Any, share: float = LEFT) -> Array:
    """The real and the imaginary parts in which the sides differ, but only by rounding."""
    difference = left - right
    small, seen = np.ones((2, *difference.shape), bool), np.zeros((2, *difference.shape), bool)
    for points in _probes(variables := difference.variables()), _entries(variables):
        for point in points:
            faint, differing = _parts(left, right, point, share)
            small, seen = small & faint, seen | differing
            if not small.any():
                return small
        if not (small := small & seen).any():
            break
    return small


def _parts(left: Any, right: Any, point: Point, share: float) -> tuple[Array, Array]:
    """The real and imaginary parts that differ by at most this share, and those that differ."""
    ours, theirs = dense(point(left)), dense(point(right))
    parts = np.abs([(ours - theirs).real, (ours - theirs).imag])
    return parts <= share * (abs(ours) + abs(theirs)), parts > 0


def _without(side: Any, real: Any, imaginary: Any) -> Any:
    """With the marked real and imaginary parts at zero."""
    if not (np.any(real) or np.any(imaginary)):
        return side
    kept = [1.0 - np.asarray(part) for part in np.broadcast_arrays(real, imaginary)]
    if isinstance(side, cp.Constant):
        value = dense(side.value)
        return safe_constant(kept[0] * value.real + 1j * kept[1] * value.imag)
    if not side.is_complex():
        return cp.multiply(kept[0], side) if np.any(real) else side
    rest = cp.multiply(kept[0], cp.real(side)) if np.any(real) else cp.real(side)
    return rest + 1j * cp.multiply(kept[1], cp.imag(side)) if kept[1].any() else rest
