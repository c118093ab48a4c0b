"""Hypotheses that are tested on the answer directly, without solving an altered problem."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mmcvx.problems.base import Answer
from mmcvx.problems.linalg import Array, inner, row_norms
from mmcvx.solvers.result import Record
from mmcvx.solvers.table import methods
from mmcvx.verification.hints.case import Case, Finding, flat, quietly
from mmcvx.verification.hints.mixups import IMAGINARY, TRANSPOSE, arrays_of
from mmcvx.verification.hints.steps import path_of

EARLY, DIVERGES = "The solver stops early", "The iteration diverges"
CONSTRAINT = "A constraint is ignored"
TOO_LONG = "The usual cause is a step that is too long, and the next a wrong sign"
OVERFLOWED = "expected finite numbers|beyond 1e140|did not converge|[Oo]verflow|infs or NaNs"
TRACE = 1500  # iterations of a built-in method to compare an answer with


def wrong_shape(case: Case) -> Iterator[Finding]:
    """For an answer that could not be graded: would it pass in another layout?"""
    parts = case.problem.parts
    given = case.answer if isinstance(case.answer, Mapping) else dict.fromkeys(parts, case.answer)
    changes: dict[Finding, Any] = {
        Finding(TRANSPOSE, "the answer passes once it is transposed"): lambda A, _: A.T,
        Finding(TRANSPOSE, "the answer passes once it is transposed and conjugated"): (
            lambda A, _: A.conj().T
        ),
        Finding("The answer is flattened", "it passes once it is refilled by rows"): np.reshape,
        Finding("The answer is flattened", "it passes once it is refilled by columns"): (
            lambda A, shape: A.reshape(shape, order="F")
        ),
    }
    try:
        arrays = {name: np.asarray(given[name], dtype=complex) for name in parts}
    except (KeyError, TypeError, ValueError):
        return
    wrong = [name for name, A in arrays.items() if A.shape != parts[name].shape]
    for finding, change in changes.items():
        with quietly():
            x = arrays | {name: change(arrays[name], parts[name].shape) for name in wrong}
            if wrong and case.passes(x):
                yield finding
                return


def no_imaginary_part(case: Case) -> Iterator[Finding]:
    if case.best is None or not any(map(np.iscomplexobj, arrays_of(case.problem).values())):
        return
    for name, right in case.problem.named(case.best).items():
        part = case.problem.named(case.x)[name]
        if np.isrealobj(part) and np.linalg.norm(right.imag) > 0.05 * np.linalg.norm(right):
            yield Finding(IMAGINARY, f"{name} is real, and the optimum is complex")
            return


def _has_overflowed(case: Case) -> bool:
    if case.x is None:
        return re.search(OVERFLOWED, case.report.message) is not None
    if case.best is None:
        return False
    size, right = (np.abs(flat(case.problem, x)).max() for x in (case.x, case.best))
    return bool(0 < 1e9 * right < size)


def overflow(failures: Sequence[Case]) -> dict[Finding, list[Case]]:
    """An answer that is not finite, or is absurdly large. Either can be a mere factor, or 0/0."""
    cases = [case for case in failures if _has_overflowed(case)]
    if 2 * len(cases) <= len(failures):
        return {}
    graded = [case for case in cases if case.x is not None]
    if any(abs(_alignment(case)) > 0.9999 for case in graded):
        return {}
    if graded or any(re.search("inf|1e140|[Oo]verflow", case.report.message) for case in cases):
        return {Finding(DIVERGES, f"the answer overflows. {TOO_LONG}"): cases}
    detail = f"its iteration diverges, or it divides zero by zero. {TOO_LONG}"
    return {Finding("The solver loses its numbers", detail): cases}


def _alignment(case: Case) -> float:
    x, best = (flat(case.problem, x) for x in (case.x, case.best))
    return inner(x / np.linalg.norm(x), best / np.linalg.norm(best))


def _distance_to_path(path: Array, x: Array) -> Array:
    """From x to each segment between two rows of `path`."""
    along, offset = np.diff(path, axis=0), x - path[:-1]
    share = np.vecdot(along, offset).real / np.maximum(row_norms(along) ** 2, 1e-300)
    return row_norms(offset - np.clip(share, 0, 1)[:, None] * along)


def _paths(case: Case) -> Iterator[list[Array]]:
    """The iterates of each built-in method, or else of proximal gradient."""
    problem = case.problem
    for method in methods(problem):
        path: list[Array] = []

        def record(point: Answer, _: Record, path: list[Array] = path) -> None:
            path.append(flat(problem, point))

        with quietly():
            method.solve(problem, callback=record, max_iter=TRACE)
        yield path
    for accelerated in (False, True) if case.is_drafted else ():
        yield path_of(case, accelerated, TRACE // 3)


def stopped_early(case: Case) -> Iterator[Finding]:
    """Is the answer on the way that one of our own iterations takes to the optimum?"""
    x = flat(case.problem, case.x)
    for path in _paths(case) if x.size * TRACE < 2e7 else ():
        if len(path) < 2:
            continue
        points = np.array(path)
        # The first segment may be a plain rescaling, so only its ends count.
        distances = np.append(row_norms(points[:2] - x), _distance_to_path(points[1:], x))
        # Near either end of the way, any answer would be near the way.
        if distances.min() < 0.1 * row_norms(points[[0, -1]] - x).min():
            detail = (
                "the answer is an unfinished iterate. It has too few steps, or gets stuck there"
            )
            yield Finding(EARLY, detail)
            return


def broken_constraint(case: Case) -> Iterator[Finding]:
    """Any fault can break a constraint, but only leaving it out also beats the optimum."""
    if case.report.best < case.report.objective < np.inf:
        return
    with quietly():
        violations = case.graded.violations(case.graded.as_answer(case.answer))
        for name, amount in violations.items():
            if amount > 1e-2:
                name = name.partition(":")[0] if case.is_drafted else name  # it holds the sizes
                detail = f'the answer beats the optimum by breaking "{name}" by over 1%'
                yield Finding(f"{CONSTRAINT}, or is not enforced in full", detail)


def clipped(case: Case) -> Iterator[Finding]:
    """Is the answer the optimum without one constraint, made feasible afterwards?"""
    problem = case.problem
    if case.is_drafted or problem.local or problem.cvxpy_size() > 2e4 or case.best is None:
        return
    if not problem.violations(case.x):
        return
    import cvxpy as cp

    from mmcvx.problems.forms.conic import attempts

    program, x = problem.to_cvxpy(), flat(problem, case.x)
    error = np.linalg.norm(x - flat(problem, case.best))
    for dropped in program.constraints if len(program.constraints) < 10 else ():
        relaxed = cp.Problem(
            program.objective, [c for c in program.constraints if c is not dropped]
        )
        if not any(attempts(relaxed, ["CLARABEL"], 1e-8)):
            continue
        with quietly():
            loose = problem.as_answer({v.name(): v.value for v in relaxed.variables()})
            name = max(violations := problem.violations(loose), key=lambda name: violations[name])
            if np.linalg.norm(flat(problem, problem.repair(loose)) - x) < error / 100:
                detail = f'the answer is the optimum without "{name}", made feasible afterwards'
                yield Finding(CONSTRAINT, detail)
