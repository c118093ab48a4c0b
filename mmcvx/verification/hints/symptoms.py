"""Hypotheses that are tested on the answer directly, without solving an altered problem."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mmcvx.problems.base import Answer
from mmcvx.problems.linalg import Array, inner, row_norms, shrink_rows
from mmcvx.solvers.driver import Record
from mmcvx.solvers.table import methods
from mmcvx.verification.hints.case import Case, Finding, flat, quietly
from mmcvx.verification.hints.mixups import IMAGINARY, TRANSPOSE

EARLY, DIVERGES = "The solver stops early", "The iteration diverges"
CONSTRAINT = "A constraint is ignored"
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


def _soft(X: Array, amounts: Array) -> Array:
    return X * np.maximum(1 - amounts / np.maximum(np.abs(X), 1e-300), 0)


def wrong_shrinkage(case: Case) -> Iterator[Finding]:
    """For a row-sparse problem: is the answer the fixed point of some other proximal step?"""
    if (penalty := case.problem.row_penalty(case.x)) is None:
        return
    X, w, G = case.x, np.reshape(penalty[0], (-1, 1)), penalty[1]
    if not (G.any() and w.any()):
        return
    step = np.linalg.norm(X) / np.linalg.norm(G)
    V, t = X + step * G, step * w
    on = (X != 0) & (w > 0)
    level = np.median(np.abs(G[on]) / np.broadcast_to(w, X.shape)[on]) if on.any() else 1.0
    entrywise, solves = (
        "Entrywise in place of row shrinkage",
        "the answer is optimal for the penalty",
    )
    fixed = {}
    if X.shape[1] > 1:
        fixed[Finding(entrywise, f"{solves} Σ|Xᵢⱼ|")] = _soft(V, t * level)
        if np.linalg.norm(_soft(V, t) - X) < 2 * np.linalg.norm(_soft(V, t * level) - X):
            fixed[Finding(entrywise, f"{solves} Σ|Xᵢⱼ|")] = _soft(V, t)
        columns = Finding("Columns are shrunk in place of rows", f"{solves} Σ‖X₍:,ⱼ₎‖")
        fixed[columns] = shrink_rows(V.T, t.mean()).T
    if np.iscomplexobj(X):
        apart = Finding(entrywise, f"{solves} Σ|Re Xᵢⱼ| + |Im Xᵢⱼ|")
        fixed[apart] = _soft(V.real, t) + 1j * _soft(V.imag, t)
        apart = Finding("Real and imaginary parts are shrunk apart", f"{solves} Σ‖Re Xᵢ‖ + ‖Im Xᵢ‖")
        fixed[apart] = shrink_rows(V.real, t[:, 0]) + 1j * shrink_rows(V.imag, t[:, 0])
    kept = row_norms(X) > 0
    if kept.all() and len(X) > 2:
        ridge = Finding("The rows are not shrunk one by one", f"{solves} ‖X‖² (ridge regression)")
        fixed[ridge] = V / (1 + t * inner(w * X, G) / inner(w * X, w * X))
    elif not kept.all():
        hard = Finding(
            "Hard in place of soft thresholding", "the rows kept are a least-squares fit"
        )
        fixed[hard] = V * kept[:, None]
    error = np.linalg.norm(shrink_rows(V, t[:, 0]) - X)
    yield from (finding for finding, Z in fixed.items() if np.linalg.norm(Z - X) < error / 200)


def no_imaginary_part(case: Case) -> Iterator[Finding]:
    if case.best is None or not any(map(np.iscomplexobj, case.problem.data.values())):
        return
    for name, right in case.problem.named(case.best).items():
        part = case.problem.named(case.x)[name]
        if np.isrealobj(part) and np.linalg.norm(right.imag) > 0.05 * np.linalg.norm(right):
            yield Finding(IMAGINARY, f"{name} is real, and the optimum is complex")
            return


def blown_up(case: Case) -> Iterator[Finding]:
    if case.best is not None:
        size, right = (np.abs(flat(case.problem, x)).max() for x in (case.x, case.best))
        if 0 < 1e20 * right < size:
            yield Finding(DIVERGES, "the answer is over 1e20 times too large")


def _distance_to_path(path: Array, x: Array) -> Array:
    """From x to each segment between two rows of `path`."""
    along, offset = np.diff(path, axis=0), x - path[:-1]
    share = np.vecdot(along, offset).real / np.maximum(row_norms(along) ** 2, 1e-300)
    return row_norms(offset - np.clip(share, 0, 1)[:, None] * along)


def stopped_early(case: Case) -> Iterator[Finding]:
    """Is the answer on the way that one of our own iterations takes to the optimum?"""
    problem, x = case.problem, flat(case.problem, case.x)
    for method in methods(problem) if x.size * TRACE < 2e7 else ():
        path: list[Array] = []

        def record(point: Answer, _: Record, path: list[Array] = path) -> None:
            path.append(flat(problem, point))

        with quietly():
            method.solve(problem, callback=record, max_iter=TRACE)
        if len(path) < 2:
            continue
        points = np.array(path)
        # The first segment may be a plain rescaling, so only its ends count.
        distances = np.append(row_norms(points[:2] - x), _distance_to_path(points[1:], x))
        # Near either end of the way, any answer would be near the way.
        if distances.min() < 0.1 * row_norms(points[[0, -1]] - x).min():
            yield Finding(EARLY, "the answer is an unfinished iterate, as a built-in method's is")
            return


def broken_constraint(case: Case) -> Iterator[Finding]:
    """Any fault can break a constraint, but only leaving it out also beats the optimum."""
    if case.report.best < case.report.objective < np.inf:
        return
    with quietly():
        violations = case.problem.violations(case.x)
        for name, amount in violations.items():
            if amount > 1e-2:
                yield Finding(CONSTRAINT, f'the answer breaks "{name}" by over 1%')


def clipped(case: Case) -> Iterator[Finding]:
    """Is the answer the optimum without one constraint, made feasible afterwards?"""
    problem = case.problem
    if problem.local or problem.cvxpy_size() > 2e4 or case.best is None:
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
