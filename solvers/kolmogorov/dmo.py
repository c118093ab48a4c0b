"""Discrete monotonic optimisation: branch, reduce and bound on boxes of binary vectors."""

from __future__ import annotations

import heapq
from collections.abc import Generator, Iterator
from itertools import count
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result, Status


def monotone_split(S: Array, v: Array) -> tuple[Array, Array]:
    """Non-negative F⁺ and F⁻ with ψᵀF⁺ψ − ψᵀF⁻ψ = 2vᵀψ − ψᵀSψ on binary ψ.

    Both terms increase with ψ. For S ≥ 0 and v ≥ 0 they are 2vᵀψ and ψᵀSψ. Reference: km:18.
    """
    gains = np.maximum(-S, 0) + 2 * np.diag(np.maximum(v, 0))
    return gains, np.maximum(S, 0) + 2 * np.diag(np.maximum(-v, 0))


def box_bound(gains: Array, losses: Array, a: Array, b: Array) -> float:
    """No point of the box [a, b] has a value above f⁺(b) − f⁻(a). Reference: km:21."""
    return float(b @ gains @ b - a @ losses @ a)


def reduce_box(gains: Array, losses: Array, a: Array, b: Array, best: float) -> tuple[Array, Array]:
    """A box within [a, b] that keeps every binary point worth at least `best`.

    The vertices are rounded inward, which replaces the bisection. Reference: km:19, km:20.
    """
    pull = gains @ b
    slack = b @ pull - best
    a = np.where(2 * pull - gains.diagonal() > slack - a @ losses @ a, b, a)
    push = losses @ a
    return a, np.where(2 * push + losses.diagonal() > slack - a @ push, a, b)


def branch(a: Array, b: Array) -> list[tuple[Array, Array]]:
    """The two halves of a box along its first longest edge. Reference: km:22, km:23."""
    edge = (b - a).argmax()
    raised, lowered = a.copy(), b.copy()
    raised[edge], lowered[edge] = 1, 0
    return [(a, lowered), (raised, b)]


def incumbents(S: Array, v: Array, psi: Array, epsilon: float = 1.0) -> Iterator[Array]:
    """The best point after each branching, until its value is `epsilon` times the best bound."""
    gains, losses = monotone_split(S, v)
    net, order = gains - losses, count()
    best, fresh = float(psi @ net @ psi), [(np.zeros(len(v)), np.ones(len(v)))]
    boxes: list[tuple[float, int, Array, Array]] = []
    while True:
        for box in fresh:
            a, b = reduce_box(gains, losses, *box, best)
            if (value := float(b @ net @ b)) > best:  # b is the centre, rounded up
                best, psi = value, b
            if (bound := box_bound(gains, losses, a, b)) > best and (a != b).any():
                heapq.heappush(boxes, (-bound, next(order), a, b))
        yield psi
        if not boxes or best >= -epsilon * boxes[0][0]:
            return
        fresh = branch(*heapq.heappop(boxes)[2:])


def dmo(problem: BinaryQP, *, epsilon: float = 1.0, **options: Unpack[Options]) -> Result:
    """Solve `bqp` by branch, reduce and bound on a difference of increasing functions.

    It may take 2ᴰ branchings, so it suits a small D. Reference: km:alg2.

    Parameters
    ----------
    problem : BinaryQP
        The problem.
    epsilon : float
        The share of the optimum to reach, in (0, 1]. At 1, the answer is optimal.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, BinaryQP)
    if validate.positive("epsilon", epsilon) > 1:
        raise InputError(f"epsilon: expected at most 1, got {epsilon:g}")

    def steps(psi: Array | None) -> Generator[Lazy, None, Status]:
        psi = np.zeros(len(problem.v)) if psi is None else problem.repair(psi)
        yield Lazy(psi.copy, np.inf)
        for found in incumbents(problem.S, problem.v, psi, epsilon):
            yield Lazy(found.copy, np.inf)  # the search decides when it is done
        return Status.HEURISTIC

    return drive(problem, steps, options, max_iter=500_000)
