"""An instance in other shapes. Axes of equal length are cut together, as far as that is needed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

import numpy as np

from mmcvx.modelling.banks.likeness import arrays_in, cut, is_square, stored_as
from mmcvx.problems.base import Problem
from mmcvx.problems.linalg import Array

LONGEST, MANY = 24, 5000  # an instance with more numbers than this is cut to axes of that length
GUESSES = 16  # of which axes belong together

#: A datum's name and one of its axes, or None for a whole number that states a length.
Axis = tuple[str, int | None]
Cut = Callable[[Array, tuple[int, ...]], Array]


def changed(problem: Problem, changes: Mapping[str, Any]) -> Problem | None:
    """The problem with other data, or None if it does not take them."""
    with suppress(ValueError, TypeError, IndexError):
        return problem.replace(**{k: stored_as(problem.data[k], x) for k, x in changes.items()})
    return None


def _lengths(problem: Problem) -> dict[Axis, int]:
    arrays = arrays_in(problem.data)
    found: dict[Axis, int] = {(k, j): n for k, A in arrays.items() for j, n in enumerate(A.shape)}
    whole = {k: n for k, n in problem.data.items() if type(n) is int and k not in problem._weights}
    return found | {(name, None): n for name, n in whole.items() if n in found.values()}


def with_lengths(problem: Problem, lengths: Mapping[Axis, int], cut: Cut = cut) -> Problem | None:
    changes: dict[str, Any] = {name: n for (name, axis), n in lengths.items() if axis is None}
    for name, A in arrays_in(problem.data).items():
        shape = tuple(lengths.get((name, axis), n) for axis, n in enumerate(A.shape))
        if shape != A.shape:
            changes[name] = cut(A, shape)
    return changed(problem, changes)


def shortened(
    problem: Problem, name: str, axis: int, length: int, cut: Cut = cut
) -> Problem | None:
    """With one axis cut, and with it as many others of that length as the problem allows."""
    lengths, A = _lengths(problem), arrays_in(problem.data)[name]
    own = [(name, j) for j in (A.ndim - 2, A.ndim - 1)] if is_square(A) else [(name, axis)]
    others = [key for key, n in lengths.items() if n == A.shape[axis] and key[0] != name]
    groups = (g for count in range(len(others), -1, -1) for g in combinations(others, count))
    for group in [*islice(groups, GUESSES), [k for k in lengths if lengths[k] == A.shape[axis]]]:
        if found := with_lengths(problem, dict.fromkeys([*own, *group], length), cut):
            return found
    return None


def small(problem: Problem) -> Problem:
    """A large instance cut down, with its lengths still in the same order."""
    if sum(A.size for A in arrays_in(problem.data).values()) <= MANY:
        return problem
    lengths, shorter, most = _lengths(problem), {}, LONGEST
    for n in sorted(set(lengths.values()), reverse=True):
        shorter[n] = min(n, most)
        most = max(2 * shorter[n] // 3, 2)
    return with_lengths(problem, {key: shorter[n] for key, n in lengths.items()}) or problem


def reshaped(problem: Problem) -> Iterator[tuple[str, Problem]]:
    """Each of the first two matrices tall, wide or square where it is not, one smaller copy, and
    each whole number that is no length of the data changed by one.
    """
    arrays = arrays_in(problem.data)
    matrices = [(k, A) for k, A in arrays.items() if A.ndim == 2 and not is_square(A)]
    wanted = []
    for name, A in matrices[:2]:
        m, n = A.shape
        wanted += [(f"{name}-tall", name, 1, 2 * m // 3)] if n >= m else []
        wanted += [(f"{name}-wide", name, 0, 2 * n // 3)] if m >= n else []
        wanted += [(f"{name}-square", name, int(n > m), min(m, n))] if m != n else []
    if arrays:
        name = max(arrays, key=lambda name: max(arrays[name].shape))
        longest = max(shape := arrays[name].shape)
        wanted.append(("smaller", name, shape.index(longest), longest - 1 - longest // 8))
    for label, name, axis, length in wanted:
        if length > 1 and (found := shortened(problem, name, axis, length)):
            m, n = (*np.shape(found.data[name]), 0, 0)[:2]
            yield f"{name}-smaller" if m == n and label[-4:] in ("tall", "wide") else label, found
    lengths = _lengths(problem)
    for name, n in problem.data.items():
        is_size = type(n) is int and name not in problem._weights and (name, None) not in lengths
        if is_size and (
            found := changed(problem, {name: n + 1}) or changed(problem, {name: n - 1})
        ):
            yield f"other-{name}", found
