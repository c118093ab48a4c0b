"""CVXPY's view of the hybrid relay: convex steps in one stage, and in all three at once.

The paper's three subproblems can all be at their minimum where the design is not stationary, so
the ground truth descends by the joint step. That step is built from the data alone, without the
derivatives that the default solver and the certificate use.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from threading import get_ident
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from mmcvx.problems.base import NO_SOLVER
from mmcvx.problems.forms.conic import attempts
from mmcvx.problems.linalg import Array, adjoint, squared_norm
from mmcvx.problems.terms.phase_shifters import Matrices, scatter

if TYPE_CHECKING:
    from mmcvx.problems.relay import Relay

MAX_STEPS = 150


@lru_cache(maxsize=8)
def _program(size: int, thread: int) -> cp.Problem:
    """Minimise ‖A[1; d]‖ within ‖C[1; d]‖ ≤ 1, compiled once for each size and thread."""
    A, C = (cp.Parameter((size + 1, size + 1), name=name) for name in "AC")
    point = cp.hstack([1, cp.Variable(size, name="d")])
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ point)), [cp.norm(C @ point) <= 1])


def joint_direction(problem: Relay, x: Matrices) -> Array:
    """The move of the phases that is best when F₂WF₁ᴴ is linearised in them and in W together."""
    link, n = problem.link, 2 * problem.shifters
    F1, W, F2 = x["F1"], x["W"], x["F2"]
    if not W.any():
        return np.zeros(n)
    # Each unknown moves F₂WF₁ᴴ by the outer product of a row of `left` and one of `right`.
    rows, columns = problem.entries(np.asarray(np.indices(F1.shape)))
    antennas = np.eye(len(F1))[rows]
    turned1, turned2 = (1j * problem.entries(F)[:, None] * antennas for F in (F1, F2))
    i, k = np.indices(W.shape).reshape(2, -1)
    sends, hears = np.abs(W).max() * F2.T[i], adjoint(F1)[k]
    left = np.vstack([(F2 @ W).T[columns], turned2, sends, 1j * sends])
    right = np.vstack([turned1.conj(), (W @ adjoint(F1))[columns], hears, hears])

    # With the error scaled to one, the step is of order one too.
    unit = np.sqrt(problem.scale(link.objective(**x)))
    moves = unit * left[:, :, None] * link.colour(right)[:, None, :]
    sent = np.concatenate([link.colour(F2 @ W @ adjoint(F1))[None], moves])
    error = adjoint(link.G) @ sent
    error[0] -= link.colour(link.wiener)
    size = len(moves)
    damping = np.diag(np.r_[0, np.full(size, 0.01 * unit / np.sqrt(n))])
    program = _program(size, get_ident())
    for name, terms, extra in (
        ("A", error / unit, damping),
        ("C", sent / np.sqrt(link.power), 0 * damping),
    ):
        flat = terms.reshape(size + 1, -1).T
        factor = np.linalg.qr(np.vstack([flat.real, flat.imag, extra]), mode="r")
        program.param_dict[name].value = factor
    if any(attempts(program, ["CLARABEL"])):
        return unit * program.var_dict["d"].value[:n]
    return np.zeros(n)


def _search(problem: Relay, phases: Array, direction: Array) -> Array:
    """The best of a few points along a direction, each with its own best W."""

    def value(step: float) -> float:
        return problem.stage(problem.analog(phases + step * direction)).value

    here, step = value(0), 1.0
    while (there := value(step)) >= here and step > 1e-3:
        step /= 3
    if there >= here:
        return phases
    while step < 100 and (further := value(2 * step)) < there:
        step, there = 2 * step, further
    # The vertex of the parabola through the three last values.
    if (bend := here - 2 * there + value(2 * step)) > 0:
        vertex = step * (0.5 + (here - there) / bend)
        step = vertex if value(vertex) < there else step
    return phases + step * direction


def descend(problem: Relay, phases: Array) -> tuple[Matrices, str]:
    """Joint steps until the design is stationary, with parallel tangents against zigzag."""
    before, source = phases, f"{NO_SOLVER}, as no step from the start was needed or found"
    for _ in range(MAX_STEPS):
        x = problem.design(problem.analog(phases))
        if problem.stationarity(x) <= 2e-8:
            break
        moved = _search(problem, phases, joint_direction(problem, x))
        if not squared_norm(moved - phases):
            break
        before, phases = phases, _search(problem, moved, (moved - before) / 2)
        source = "joint convex steps by CLARABEL"
    return problem.design(problem.analog(phases)), source


def steps_from(problem: Relay, x: Matrices) -> Iterator[Matrices]:
    """Where each convex subproblem leads from a feasible design."""
    for W, _ in islice(problem.digital_problem(x).cvxpy_answers(), 1):
        yield x | {"W": W}
    for part in "F1", "F2":
        for answer, _ in islice(problem.tangent_problem(x, part).cvxpy_answers(), 1):
            yield x | {part: problem.from_tangent(answer)}
    moved = _search(problem, problem.phases(x), joint_direction(problem, x))
    yield problem.design(problem.analog(moved))


def answers(problem: Relay) -> Iterator[tuple[Matrices, str]]:
    for phases in problem.start, np.pi * scatter(2 * problem.shifters):
        yield descend(problem, phases)
