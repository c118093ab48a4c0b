"""Hypotheses without a free parameter: the solver mixed up its data, or its answer."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.linalg import Array, adjoint, hermitian_part
from mmcvx.verification.grading.truth import too_large
from mmcvx.verification.hints.case import Change, Claim, Finding

Edit = Callable[[Array], Any]
CONJUGATE, TRANSPOSE, SIGN = "A conjugate is lost or extra", "A transpose", "A sign error"
IMAGINARY, IGNORED, WRONG = "An imaginary part is dropped", "Some data is ignored", "Wrong data"
LAYOUT = "Row-major and column-major order are mixed up"
SOLVES = "the answer solves the problem"


class Mixup(NamedTuple):
    finding: Finding
    change: Change


def _given(problem: Problem) -> dict[str, Any]:
    return problem._held if too_large(problem) else problem.data  # a large one may be sparse


def arrays_of(problem: Problem) -> dict[str, Array]:
    """The data that can be altered smoothly. Sizes and operators are left out."""
    whole = {name for name in problem._weights if type(problem._held[name]) is int}
    return {
        name: np.asarray(value) * 1.0
        for name, value in _given(problem).items()
        if name in whole
        or (
            isinstance(value, float | complex | np.ndarray) and np.asarray(value).dtype.kind in "fc"
        )
    }


def with_data(names: tuple[str, ...], change: Edit, problem: Problem, x: Answer) -> Claim:
    data = problem.data
    changed = {name: change(np.asarray(data[name])) for name in names if name in data}
    return problem.replace(**changed), x


def with_answer(names: tuple[str, ...], change: Edit, problem: Problem, x: Answer) -> Claim:
    parts = problem.named(x)
    return problem, parts | {name: change(parts[name]) for name in names}


def _swapped(first: str, second: str, problem: Problem, x: Answer) -> Claim:
    return problem.replace(**{first: problem.data[second], second: problem.data[first]}), x


def _groups(names: list[str]) -> Iterator[tuple[str, ...]]:
    """Each name alone, then all together."""
    yield from ((name,) for name in names)
    if len(names) > 1:
        yield tuple(names)


def listed(names: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _transposed(A: Array) -> Array:
    return A.swapaxes(-1, -2)


def _halves_exchanged(A: Array) -> Array:
    return np.fft.ifftshift(A, axes=0)


def _answer_changes(
    problem: Problem, x: Answer
) -> Iterator[tuple[str, str, tuple[str, ...], Edit]]:
    parts = problem.named(x)
    for names in _groups([name for name in parts if np.iscomplexobj(parts[name])]):
        yield CONJUGATE, "{} is conjugated", names, np.conj
    for name, part in parts.items():
        one = (name,)
        yield SIGN, "{} is negated", one, np.negative
        if part.ndim == 2 and part.shape[0] == part.shape[1] > 1:
            yield TRANSPOSE, "{} is transposed", one, _transposed
            if np.iscomplexobj(part):
                yield TRANSPOSE, "{} is transposed and conjugated", one, adjoint
        if part.ndim and len(part) > 2:
            yield "A wrong order", "{} is reversed", one, np.flipud
            yield "A wrong order", "the halves of {} are exchanged", one, _halves_exchanged
            for shift in 1, -1:
                yield (
                    "An index is off by one",
                    "{} is shifted",
                    one,
                    partial(np.roll, shift=shift, axis=0),
                )
        if part.ndim == 2 and min(part.shape) > 1 and part.shape[0] != part.shape[1]:
            yield LAYOUT, "{} is refilled by columns", one, lambda A: A.reshape(A.shape[::-1]).T
            yield LAYOUT, "{} is refilled by rows", one, lambda A: A.T.reshape(A.shape)
        if np.isin(part, (0, 1)).all():
            yield SIGN, "0 and 1 are exchanged in {}", one, lambda A: 1 - A
        elif np.isin(part, (-1, 1)).all():
            yield "A wrong encoding", "±1 becomes 0 and 1 in {}", one, lambda A: (A + 1) / 2
        elif np.isrealobj(part) and part.min() >= 0:
            yield "Powers and amplitudes are mixed up", "{} is squared", one, np.square
            yield "Powers and amplitudes are mixed up", "the root of {} is taken", one, np.sqrt


def _data_changes(problem: Problem) -> Iterator[tuple[str, str, tuple[str, ...], Edit]]:
    data = arrays_of(problem)
    for names in _groups([name for name in data if np.iscomplexobj(data[name])]):
        yield CONJUGATE, "{} conjugated", names, np.conj
        yield IMAGINARY, "only the real part of {}", names, np.real
        yield "A phase is lost", "only the moduli of {}", names, np.abs
    for names in _groups([name for name in data if data[name].ndim]):
        yield SIGN, "{} negated", names, np.negative
    parameters = inspect.signature(type(problem._posed)).parameters
    optional = {name: p.default for name, p in parameters.items() if p.default is not p.empty}
    for name in problem.data.keys() & optional:
        yield IGNORED, "{} left out", (name,), lambda _, default=optional[name]: default  # type: ignore[misc]
    for name, value in problem.data.items():
        if isinstance(value, tuple) and value != value[::-1]:
            yield TRANSPOSE, "{} reversed", (name,), np.flip
    for name, value in data.items():
        one = (name,)
        if name not in optional:
            yield IGNORED, "{} set to zero", one, np.zeros_like
        if value.ndim <= 1 and np.isrealobj(value) and value.min() >= 0:
            yield WRONG, "{} squared", one, np.square
            yield WRONG, "the square root of {}", one, np.sqrt
            yield WRONG, "one over {}", one, np.reciprocal
        if value.ndim == 0:
            yield IGNORED, "{} next to zero", one, lambda v: v * 1e-14
            yield IGNORED, "{} next to infinity", one, lambda v: v * 1e12
            yield WRONG, "{} read as decibels", one, lambda v: 10 ** (v / 10)
            yield WRONG, "{} converted to decibels", one, lambda v: 10 * np.log10(v)
        if value.ndim == 1 and np.ptp(value.real) > 0:
            picks = {
                "first": lambda v: v[0],
                "mean": np.mean,
                "largest": np.max,
                "smallest": np.min,
            }
            for word, pick in picks.items():
                yield WRONG, f"all of {{}} at the {word} value", one, partial(_uniform, pick)
        if value.ndim and len(value) > 2:
            yield "A wrong order", "{} reversed", one, np.flipud
        if value.ndim >= 2:
            yield from (
                (cause, text, one, change) for cause, text, change in _matrix_changes(value)
            )


def _uniform(pick: Any, v: Array) -> Array:
    return np.full_like(v, pick(v))


def _matrix_changes(A: Array) -> Iterator[tuple[str, str, Edit]]:
    if np.isnan(A).any():
        yield WRONG, "the missing entries of {} read as zeros", np.nan_to_num
        return
    yield (
        WRONG,
        "the columns of {} normalised",
        lambda A: A / np.linalg.norm(A, axis=-2, keepdims=True),
    )
    yield (
        WRONG,
        "the rows of {} normalised",
        lambda A: A / np.linalg.norm(A, axis=-1, keepdims=True),
    )
    if A.ndim == 2 and min(A.shape) > 1 and len(A) != A.shape[1]:
        yield LAYOUT, "{} refilled by columns", lambda A: A.reshape(A.shape[::-1]).T
        yield LAYOUT, "{} refilled by rows", lambda A: A.T.reshape(A.shape)
    if A.ndim == 3:
        yield IGNORED, "the first matrix of {} used throughout", lambda A: A[:1].repeat(len(A), 0)
    if A.shape[-1] == A.shape[-2] > 1:
        yield TRANSPOSE, "{} transposed", _transposed
        yield IGNORED, "only the diagonal of {}", lambda A: A * np.eye(A.shape[-1])
        yield IGNORED, "the diagonal of {} zero", lambda A: A * (1 - np.eye(A.shape[-1]))
        yield IGNORED, "the identity for {}", lambda A: 0 * A + np.eye(A.shape[-1])
        yield IGNORED, "only the upper triangle of {}", lambda A: hermitian_part(np.triu(A))
        yield WRONG, "the inverse of {}", np.linalg.inv
        yield WRONG, "{} times its adjoint", lambda A: A @ adjoint(A)


def answer_mixups(problem: Problem, x: Answer) -> Iterator[Mixup]:
    for cause, text, names, change in _answer_changes(problem, x):
        finding = Finding(cause, f"the answer passes once {text.format(listed(names))}")
        yield Mixup(finding, partial(with_answer, names, change))


def data_mixups(problem: Problem) -> Iterator[Mixup]:
    for cause, text, names, change in _data_changes(problem):
        finding = Finding(cause, f"{SOLVES} with {text.format(listed(names))}")
        yield Mixup(finding, partial(with_data, names, change))
    data = arrays_of(problem)
    for first, second in combinations(data, 2):
        if data[first].shape == data[second].shape:
            detail = f"{SOLVES} with {first} and {second} exchanged"
            yield Mixup(Finding(WRONG, detail), partial(_swapped, first, second))
