"""`check_prox`: a proximal map or a projection, against the problem that defines it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.constants import dense
from mmcvx.modelling.formulation import Formulation, formulation
from mmcvx.problems import blocks
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, squared_norm
from mmcvx.verification.grading.grader import check
from mmcvx.verification.grading.truth import ground_truth
from mmcvx.verification.grading.verdicts import TOLERANCE
from mmcvx.verification.hints.case import Finding, quietly
from mmcvx.verification.hints.shrinkages import NO_CLIP
from mmcvx.verification.parts.trials import AXIS, Space, functions, with_patterns
from mmcvx.verification.runners.suite import verify
from mmcvx.verification.summary import Suite

SIZES = 3  # of the least constants, and of the largest
Penalty = Callable[[Any], Any]


def _variable(space: Space) -> cp.Variable:
    if space.hermitian:
        return cp.Variable(space.shape, "X", **{"symmetric" if space.real else "hermitian": True})
    return cp.Variable(space.shape, "X", complex=not space.real)


def _parts(penalty: Penalty, X: Any) -> tuple[list[Any], list[Any]]:
    """The expressions that the penalty adds up, and its constraints."""
    try:
        given = penalty(X)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        advice = ". For a real variable, say real=True" * X.is_complex()
        raise InputError(f"penalty: it raised {cause} on a CVXPY variable{advice}") from error
    items = list(given) if isinstance(given, list | tuple) else [given]
    terms = [item for item in items if isinstance(item, cp.Expression) and item.size == 1]
    constraints = [item for item in items if isinstance(item, cp.Constraint)]
    if any("indicator" in str(term) for term in terms):
        raise InputError("penalty: expected constraints in a list beside it, not an indicator")
    if not items or len(terms) + len(constraints) < len(items):
        raise InputError(f"penalty: expected a scalar CVXPY expression or constraints, got {given}")
    return terms, constraints


def _step(penalty: Penalty, space: Space) -> type[Formulation]:
    def proximal_step(V: Array, t: float) -> cp.Problem:
        terms, constraints = _parts(penalty, X := _variable(space))
        distance = cp.sum_squares(X - blocks.constant(V)) / 2
        return cp.Problem(cp.Minimize(sum((t * term for term in terms), distance)), constraints)

    return formulation(proximal_step)


def _instances(penalty: Penalty, space: Space) -> dict[str, Formulation]:
    """Points of the size of the set, with steps that shrink a little, a lot, or not at all."""
    step, points = _step(penalty, space), space.points()
    terms, constraints = _parts(penalty, X := _variable(space))
    if constraints:
        size = _size_of_set(step, points["random"])
        points = {name: size * V for name, V in points.items()}

    def usual(V: Array) -> float:
        """For a norm, the step that shrinks a part of average size to zero."""
        X.value = V
        with np.errstate(all="ignore"):
            t = squared_norm(V) / abs(sum(np.real(term.value) for term in terms) + np.float64(0))
        return float(t) if 0 < t < np.inf else 0.0

    typical = usual(points["random"]) or 1.0
    found = {name: step(V, 0.6 * (usual(V) or typical)) for name, V in points.items()}
    V = points["another"]
    for size in _other_sizes([*terms, *constraints], float(np.abs(V).max())):
        scaled = V * (4 * size / np.abs(V).max())
        found[f"size-{size:.0e}"] = step(scaled, 0.6 * (usual(scaled) or typical))
    if terms:
        V, ties = points["another"], points["ties"]
        found |= {"short-step": step(V, 0.01 * typical), "long-step": step(V, 10 * typical)}
        found["at-the-threshold"] = step(ties, usual(ties) or typical)
    return found


def _other_sizes(parts: list[Any], size: float) -> list[float]:
    """Those of the constants, by decade. A bound far from the others is only met at its own."""
    values = [dense(constant.value) for part in parts for constant in part.constants()]
    sizes = np.abs(np.concatenate([np.zeros(1), *map(np.ravel, values)]))
    sizes = np.sort(sizes[(sizes > 0) & np.isfinite(sizes)])
    largest = {np.floor(np.log10(each)): float(each) for each in sizes}
    far = [each for each in largest.values() if not size / 30 < each < size / 3]
    return list(dict.fromkeys(far[:SIZES] + far[-SIZES:]))


def _size_of_set(step: type[Formulation], V: Array) -> float:
    """A factor that puts V outside the set, and not far outside."""
    for size in 1.0, 1e4, 1e8, 1e12:
        nearest = ground_truth(step(size * V, 0.0)).x
        if np.linalg.norm(nearest - size * V) > 1e-3 * size * np.linalg.norm(V):
            return 2 * float(np.linalg.norm(nearest) / np.linalg.norm(V)) or size
    return 1.0


def _takes_a_step(prox: Callable[..., Any], projects: bool) -> bool:
    """A projection's second argument, if it has a default, is a radius or the like."""
    with suppress(ValueError):  # compiled functions may have no signature
        try:
            inspect.signature(prox).bind(*[None] * (1 if projects else 2))
        except TypeError:
            return projects
    return not projects


def _causes(
    solver: Callable[[Any], Any],
    penalty: Penalty,
    space: Space,
    instances: Mapping[str, Any],
    suite: Suite,
) -> Iterator[Finding]:
    """Faults that show in any penalty or set. `verify` knows those of the usual norms."""
    failed = [instances[report.instance] for report in suite.reports if not report.passed]
    failed = [p for p in failed if p.V.any()]

    def passes(problem: Any, X: Any) -> bool:
        return check(problem, X, hints=False).passed

    def answer(problem: Any, **changes: Any) -> Array:
        return np.asarray(solver(problem.replace(**changes)))

    def goes_on(p: Any) -> bool:
        """Whether a step a thousand times as short is right, and this one is its continuation."""
        short = answer(p, t=p.t / 1000)
        straight = np.allclose(p.V + 1000 * (short - p.V), answer(p), rtol=1e-6, atol=0)
        return straight and passes(p.replace(t=p.t / 1000), short)

    def is_pushed_out(p: Any) -> bool:
        X = answer(p)
        along = np.allclose(X / np.linalg.norm(X), p.V / np.linalg.norm(p.V))
        return along and np.linalg.norm(X) > np.linalg.norm(p.V) and passes(p, p.V)

    def is_transposed(p: Any) -> bool:
        return passes(_step(lambda X: penalty(X.T), space)(p.V, p.t), answer(p))

    for finding, holds in {
        Finding(NO_CLIP, "points inside the set are moved out to its edge"): is_pushed_out,
        Finding(NO_CLIP, "a short step is right, and a long one goes on past zero"): goes_on,
        Finding(AXIS, "the map is right for the penalty of the transpose"): is_transposed,
    }.items():
        with quietly(), suppress(Exception):  # the user's map may raise on any of these
            if failed and all(map(holds, failed[:3])):
                yield finding


def check_prox(
    prox: Callable[..., Any],
    penalty: Penalty,
    shape: Any,
    *,
    real: bool = False,
    tol: float = TOLERANCE,
) -> Suite:
    """Test that `prox(V, t)` minimises t·penalty(X) + ½‖X − V‖², as `verify` would.

    It tries zeros, ties, extreme sizes, and steps from a hundredth to ten times the usual one.

    Parameters
    ----------
    prox : callable
        `prox(V, t)`, or `prox(V)` for a projection.
    penalty : callable
        From a CVXPY variable to a convex expression, to constraints, or to a list of both.
    shape : int, tuple or array
        The shape of V, or a typical V. Points are then as large, and Hermitian if it is.
    real : bool
        Whether V is real.
    tol : float
        The tolerance, relative to that objective.

    Returns
    -------
    Suite
        A report for each kind of point, and hints such as a factor, a missing clip or a wrong axis.

    Raises
    ------
    InputError
        If the penalty cannot be built, or is not convex.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> mmcvx.check_prox(mmcvx.prox.shrink_rows, lambda X: cp.mixed_norm(X, 2, 1), (4, 3)).passed
    True
    """
    functions(prox=prox, penalty=penalty)
    space = Space(shape, real).unsigned()
    stepped = _takes_a_step(prox, projects=not _parts(penalty, _variable(space))[0])
    instances = _instances(penalty, space)

    def solver(problem: Any) -> Any:
        return prox(problem.V, problem.t) if stepped else prox(problem.V)

    suite = verify(solver, instances, tol=tol, hints=False)
    unsure = [r.instance for r in suite.reports if r.verdict == "inconclusive"]
    if unsure and set(unsure) <= {"tiny", "huge"}:  # that is no fault of the map
        instances = {name: one for name, one in instances.items() if name not in unsure}
        reports = tuple(report for report in suite.reports if report.instance in instances)
        suite = Suite(
            reports, notes=(f"No verdict could be reached at {' or '.join(unsure)} sizes.",)
        )
    if suite.passed or (suite := with_patterns(suite)).hints:
        return suite
    for finding in _causes(solver, penalty, space, instances, suite):
        return replace(suite, hints=(f"{finding}.",))
    hints = verify(solver, instances, tol=tol).hints
    return replace(suite, hints=tuple(hint for hint in hints if "multiplier" not in hint))
