"""Is the answer right for the objective, with a constraint held at another level?"""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.evaluation import Point
from mmcvx.problems.base import Answer
from mmcvx.problems.linalg import Array, row_norms
from mmcvx.verification.hints.case import Case, Claim, Finding, flat
from mmcvx.verification.hints.factors import LEVEL, LOOK
from mmcvx.verification.hints.rewrites import claim, frobenius

NORMS: dict[str, Callable[[Array], Any]] = {
    "its spectral norm": lambda E: np.linalg.norm(E, 2),
    "its largest entry": lambda E: np.abs(E).max(),
    "the sum of its moduli": lambda E: np.abs(E).sum(),
    "the norm of its real part": lambda E: np.linalg.norm(E.real),
    "each column's norm": lambda E: np.linalg.norm(E, axis=0).max(),
    "each row's norm": lambda E: np.linalg.norm(E, axis=1).max(),
}
#: These can meet the limit on the whole as well.
SHARES: dict[str, Callable[[Array], Any]] = {
    "each column's norm, with an equal share": lambda E: max(row_norms(E.T)) * len(E.T) ** 0.5,
    "each row's norm, with an equal share": lambda E: max(row_norms(E)) * len(E) ** 0.5,
}


def _limits(case: Case) -> tuple[list[Any], Point]:
    """The inequalities with one constant side, and the answer as a point to evaluate them at."""
    draft: Any = case.problem
    usable = case.is_drafted and not draft.omitted
    limits = [
        constraint
        for constraint in (draft.program.constraints if usable else ())
        if isinstance(constraint, cp.constraints.Inequality)
        and any(side.is_constant() for side in constraint.args)
    ]
    return limits, Point(draft.variables.values(draft.named(case.x)) if usable else {})


def other_norm(case: Case) -> Iterator[Finding]:
    limits, point = _limits(case)
    for left, right in (constraint.args for constraint in limits):
        E = frobenius(point, left)
        if E is None or min(E.shape) == 1:
            continue
        is_met = np.isclose(point(left), point(right), rtol=1e-3, atol=0)
        for words, norm in (SHARES if is_met else NORMS | SHARES).items():
            if np.isclose(norm(E), point(right), rtol=1e-5, atol=0):
                detail = f"in place of a matrix's Frobenius norm, the limit is met by {words}"
                yield Finding("The wrong norm in a projection", detail)


def other_levels(case: Case) -> Iterator[Finding]:
    limits, point = _limits(case)
    count = sum(constraint.size for constraint in limits)
    if not 0 < count < np.count_nonzero(flat(case.problem, case.x)) / 2:  # more would fit anything
        return

    def reached(constraint: Any) -> Any:
        left, right = constraint.args
        return left <= point(left).real if right.is_constant() else point(right).real <= right

    def at_own_levels(draft: Any, x: Answer) -> Claim:
        moved = {id(constraint): reached(constraint) for constraint in limits}
        return claim(draft, x, constraints=[moved.get(id(c), c) for c in draft.program.constraints])

    if case.holds(at_own_levels):
        yield Finding(LEVEL, f"the answer is optimal for the levels that it reaches. {LOOK}")
