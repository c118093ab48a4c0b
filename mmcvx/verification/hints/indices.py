"""Hypotheses about which entries of the data a solver used."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.linalg import Array
from mmcvx.verification.hints.case import Claim, Finding
from mmcvx.verification.hints.mixups import (
    IGNORED,
    LAYOUT,
    SOLVES,
    WRONG,
    Mixup,
    arrays_of,
    listed,
    with_data,
)
from mmcvx.verification.hints.shrinkages import LEFT_OUT


def _without(name: str, axis: int, place: int, problem: Problem, x: Answer) -> Claim:
    """That index taken out of the data, and out of the answer, which must be zero there."""
    from mmcvx.modelling.banks.resizing import shortened

    def cut(A: Array, shape: tuple[int, ...]) -> Array:
        ends = zip(A.shape, shape, strict=True)
        return A[tuple(slice(n) if place else slice(old - n, None) for old, n in ends)]

    smaller = shortened(problem, name, axis, problem.data[name].shape[axis] - 1, cut)
    if smaller is None:
        raise ValueError
    parts = {k: cut(problem.named(x)[k], part.shape) for k, part in smaller.parts.items()}
    kept = sum(map(np.count_nonzero, parts.values()))
    if kept < sum(map(np.count_nonzero, problem.named(x).values())):
        raise ValueError
    return smaller, parts


def _zeroed(place: int, A: Array) -> Array:
    return A * (np.arange(len(A)) != place % len(A))


def _centred(A: Array) -> Array:
    return A - A.mean(axis=0)


def _normalised_and_undone(name: str, problem: Problem, x: Answer) -> Claim:
    lengths = np.linalg.norm(problem.data[name], axis=0)
    return problem.replace(**{name: problem.data[name] / lengths}), (x.T * lengths).T


def _centred_and_undone(name: str, problem: Problem, x: Answer) -> Claim:
    A, masks = problem.data[name], masks_of(problem).values()
    seen = next((M != 0 for M in masks if M.shape == A.shape), np.ones(A.shape, bool))
    return problem.replace(**{name: A - A[seen].mean()}), x - A[seen].mean()


def _zero_filled(mask: str, name: str, problem: Problem, x: Answer) -> Claim:
    data = problem.data
    return problem.replace(**{name: data[name] * data[mask], mask: np.ones_like(data[mask])}), x


def masks_of(problem: Problem) -> dict[str, Array]:
    arrays = {k: A for k, A in problem.data.items() if isinstance(A, np.ndarray) and A.size > 1}
    return {k: A for k, A in arrays.items() if np.isin(A, (0, 1)).all() and 0 < A.mean() < 1}


def index_mixups(problem: Problem) -> Iterator[Mixup]:
    arrays = {name: A for name, A in arrays_of(problem).items() if A.ndim}
    for name, A in arrays.items():
        kinds = {1: ["entry"], 2: ["row", "column"]}.get(A.ndim, ["matrix"])
        for place, end in (-1, "last"), (0, "first"):
            for axis, kind in enumerate(kinds):
                if A.shape[axis] > 1 and name not in problem._weights:
                    finding = Finding(LEFT_OUT, f"{SOLVES} without the {end} {kind} of {name}")
                    yield Mixup(finding, partial(_without, name, axis, place))
            if A.ndim == 1:
                finding = Finding(LEFT_OUT, f"{SOLVES} with the {end} entry of {name} zero")
                yield Mixup(finding, partial(with_data, (name,), partial(_zeroed, place)))
    fitted = tuple(
        name for name, A in arrays.items() if A.ndim < 3 and name not in problem._weights
    )
    for names in dict.fromkeys([fitted, *((name,) for name in fitted)]) if fitted else ():
        cause = "An intercept is fitted" if names == fitted else "A mean is removed"
        finding = Finding(cause, f"{SOLVES} with {listed(names)} centred")
        yield Mixup(finding, partial(with_data, names, _centred))
    for name in (name for name in fitted if arrays[name].ndim == 2 and len(problem.parts) == 1):
        detail = f"{SOLVES} with the columns of {name} normalised, and is then scaled back"
        yield Mixup(Finding(WRONG, detail), partial(_normalised_and_undone, name))
    for name in fitted if len(problem.parts) == 1 else ():
        if arrays[name].shape == next(iter(problem.parts.values())).shape:
            detail = f"{SOLVES} with the mean of {name} removed, and then added back"
            yield Mixup(
                Finding("An intercept is fitted", detail), partial(_centred_and_undone, name)
            )
    yield from _mask_mixups(problem, arrays)


def _mask_mixups(problem: Problem, arrays: dict[str, Array]) -> Iterator[Mixup]:
    for mask, M in masks_of(problem).items():
        changes = {
            Finding(IGNORED, f"{SOLVES} with all of {mask} true"): np.ones_like,
            Finding(WRONG, f"{SOLVES} with {mask} inverted"): lambda M: (M == 0).astype(M.dtype),
            Finding(LAYOUT, f"{SOLVES} with {mask} refilled"): lambda M: M.T.reshape(M.shape),
            Finding(LAYOUT, f"{SOLVES} with {mask} laid anew"): lambda M: (
                M.reshape(M.shape[::-1]).T
            ),
        }
        for finding, change in changes.items():
            yield Mixup(finding, partial(with_data, (mask,), change))  # type: ignore[arg-type]
        for name in (name for name, A in arrays.items() if A.shape == M.shape and name != mask):
            detail = f"{SOLVES} with the entries of {name} outside {mask} read as zeros"
            yield Mixup(Finding(WRONG, detail), partial(_zero_filled, mask, name))
