"""What a solver may assume of its instances, and banks that keep to it."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmcvx.modelling.banks import resizing, units
from mmcvx.modelling.banks.likeness import arrays_in, made_real
from mmcvx.modelling.banks.variants import is_real, same_data, solution, telling
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, adjoint, psd_factor

LEAST = 10  # instances in a bank that is made to fit
WEIGHT = r"w\d?|.*weight.*|(lam|alpha|mu|tau).*"
SEEDS = 8  # further banks that may be drawn to reach that


class Scope(NamedTuple):
    """Whether an instance is inside, and the nearest one that is, or None."""

    holds: Callable[[Problem], bool]
    fitted: Callable[[Problem], Problem | None]


def _real(problem: Problem) -> Problem | None:
    arrays = {name: made_real(A) for name, A in arrays_in(problem.data).items()}
    numbers = {name: abs(x) for name, x in problem.data.items() if isinstance(x, complex)}
    return resizing.changed(problem, arrays | numbers)


def _named_weights(problem: Problem) -> list[str]:
    """Only a name tells weights from gains, whose being equal would excuse almost any solver."""
    return [name for name in problem._weights if re.fullmatch(WEIGHT, name, re.I)]


def _has_one_weight(problem: Problem) -> bool:
    return not any(np.ptp(problem.data[name]) for name in _named_weights(problem))


def _one_weight(problem: Problem) -> Problem | None:
    weights = {name: problem.data[name] for name in _named_weights(problem)}
    return resizing.changed(problem, {name: 0 * w + np.mean(w) for name, w in weights.items()})


def _snapshot_data(problem: Problem) -> dict[str, tuple[int, ...]]:
    arrays = arrays_in(problem.data)
    if problem._program is None:
        return {k: axes for k, axes in problem._snapshots.items() if np.ndim(arrays.get(k, 0)) > 1}
    # In a formulation, it is the last matrix that has as many columns as an answer.
    counts = {part.shape[1] for part in problem.parts.values() if len(part.shape) == 2}
    matrices = [k for k, A in arrays.items() if A.ndim == 2 and A.shape[1] in counts]
    return dict.fromkeys(["Y"] if "Y" in matrices else matrices[-1:], (1,))


def _has_one_snapshot(problem: Problem) -> bool:
    arrays = arrays_in(problem.data)
    return all(
        (arrays[name].shape[axes[0]] if axes else np.linalg.matrix_rank(arrays[name])) <= 1
        for name, axes in _snapshot_data(problem).items()
    )


def _one_snapshot(problem: Problem) -> Problem | None:
    """The snapshot keeps the power of them all, so that the weights still suit it."""
    arrays, changes = arrays_in(problem.data), {}
    for name, axes in _snapshot_data(problem).items():
        A = arrays[name]
        if problem._program is not None:
            return resizing.shortened(problem, name, 1, 1)
        if axes:
            changes[name] = A[tuple(slice(1 if k in axes else None) for k in range(A.ndim))]
        else:
            y = psd_factor(A).sum(axis=1, keepdims=True)
            changes[name] = y @ adjoint(y)
        if A.ndim == 2 and axes:
            changes[name] = changes[name] * np.linalg.norm(A) / (np.linalg.norm(A[:, 0]) + TINY)
    return resizing.changed(problem, changes)


def _unit_scale(problem: Problem) -> Problem | None:
    """A built-in bank has each of its scaled instances at unit scale already."""
    if problem._program is None or (x := solution(problem)) is None:
        return None
    return units.at_unit_scale(problem, units.dimensions(problem, x))


def _is_left_out(name: str, default: Any, problem: Problem) -> bool:
    return name not in problem.data or np.array_equal(problem.data[name], default)


def scopes(kind: type[Problem]) -> dict[str, Scope]:
    """By name. An optional datum gives two: `no-gamma`, and `gamma` for always having it."""
    found = {
        "real": Scope(is_real, _real),
        "one-weight": Scope(_has_one_weight, _one_weight),
        "one-snapshot": Scope(_has_one_snapshot, _one_snapshot),
        "unit-scale": Scope(units.is_at_unit_scale, _unit_scale),
    }
    for name, parameter in inspect.signature(kind).parameters.items():
        if (default := parameter.default) is not parameter.empty:
            absent = partial(_is_left_out, name, default)
            found[f"no-{name}"] = Scope(absent, partial(resizing.changed, changes={name: default}))
            found[name] = Scope(lambda p, absent=absent: not absent(p), lambda _: None)  # type: ignore[misc]
    return found


def assumptions(assume: Any) -> tuple[str, ...]:
    """The words of `assume`: a list of them, or one string with commas."""
    words = assume.split(",") if isinstance(assume, str) else assume
    words = list(words) if isinstance(words, Iterable) else [words]
    if not all(isinstance(word, str) for word in words):
        raise InputError(f'assume: expected words such as ["real", "one-weight"], got {assume!r}')
    return tuple(dict.fromkeys(word.strip() for word in words if word.strip()))


def fitted(problem: Problem, words: Iterable[str]) -> tuple[Problem, list[str]] | None:
    """The nearest instance inside all these scopes, and those for which it had to change."""
    known, changed = scopes(type(problem)), []
    if unknown := [word for word in words if word not in known]:
        raise InputError(f"assume: expected some of {', '.join(known)}, got {unknown[0]!r}")
    for word in words:
        if not known[word].holds(problem):
            if (inside := known[word].fitted(problem)) is None:
                return None
            problem = inside
            changed.append(word)
    if changed and problem._program is not None:
        if (inside := telling(problem)) is None:
            return None
        problem = inside
    return (problem, changed) if all(known[word].holds(problem) for word in words) else None


def within(
    instances: Mapping[str, Any],
    words: tuple[str, ...],
    redraw: Callable[[int], Mapping[str, Problem]] | None,
) -> dict[str, Problem]:
    """The instances made to fit. `redraw(seed)` gives further ones, until there are ten."""
    if not all(isinstance(problem, Problem) for problem in instances.values()):
        raise InputError("assume: a cvxpy.Problem has no data to change; use @mmcvx.formulation")
    bank: dict[str, Problem] = {}

    def add(named: Iterator[tuple[str, Problem]]) -> None:
        found = [(name, *fit) for name, problem in named if (fit := fitted(problem, words))]
        kept: dict[str, Problem] = {}
        for name, problem, changed in sorted(found, key=lambda entry: len(entry[2])):
            if not any(same_data(problem, other) for other in (*bank.values(), *kept.values())):
                kept["+".join([name, *changed])] = problem
        order = ["+".join([name, *changed]) for name, _, changed in found]
        bank.update({name: kept[name] for name in order if name in kept})

    add(iter(instances.items()))
    for seed in range(1, SEEDS + 1) if redraw else ():
        if len(bank) < LEAST and redraw:
            add((f"{name}-{seed + 1}", problem) for name, problem in redraw(seed).items())
    if not bank:
        raise InputError(f"assume: no instance could be made to fit {', '.join(words)}")
    return bank
