"""Iterative successive approximation: the paper's method for the hybrid relay."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.problems.linalg import Array
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.terms.phase_shifters import Matrices
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.relay.secular import closed_form
from mmcvx.solvers.result import Result

#: From a `relay-digital` or `tangent-qcqp` problem to its answer.
Subsolver = Callable[[RelayDigital | TangentQCQP], Array]

PATIENCE = 8  # outer iterations without a better feasible design; ISA can cycle for ever


class Round(NamedTuple):
    """The end of an outer iteration. Its analog stages lie on the tangents, not on the circles."""

    x: Matrices
    objective: float


def directly(problem: RelayDigital | TangentQCQP) -> Array:
    return closed_form(problem, tol=1e-3).x  # rounding may hide the last digits of a tiny optimum


def flat_start(problem: Relay) -> Matrices:
    """All ones, as printed. Chains that share antennas would have rank one, and get DFT beams."""
    M, K = problem.mask.shape
    shared = problem.mask.sum(axis=1).max() > 1
    F = problem.mask * np.exp(2j * np.pi * shared * np.outer(np.arange(M), np.arange(K)) / M)
    return problem.design(np.array([F, F]))


def channel_start(problem: Relay) -> Matrices:
    return problem.design(problem.analog(problem.start))


STARTS = {"ones": flat_start, "channel": channel_start}


def _feasible(problem: Relay, x: Matrices, subsolver: Subsolver) -> Matrices:
    x = problem.repair(x)
    return x | {"W": subsolver(problem.digital_problem(x))}


def rounds(
    problem: Relay,
    x: Matrices,
    subsolver: Subsolver = directly,
    inner_epsilon: float = 1e-4,
    max_inner: int = 10,
    project: bool = True,
) -> Iterator[Round]:
    """The outer iterations of Algorithm 1 from `x`, without end."""

    def settle(x: Matrices) -> Round:
        tangents = x
        for _ in range(max_inner):
            x = x | {"W": subsolver(problem.digital_problem(x))}
            values = [problem.link.objective(**x)]
            for part in "F1", "F2":
                answer = subsolver(problem.tangent_problem(x, part, tangents[part]))
                x = x | {part: problem.from_tangent(answer)}
                values.append(problem.link.objective(**x))
            if 2 * (max(values) - min(values)) <= inner_epsilon:
                break
        return Round(x, values[-1])

    while True:
        try:
            x, value = settle(problem.repair(x) if project else x)
        except NoOptimumError:
            # The new tangents miss the power limit. Back on the circles, they cannot.
            x, value = settle(problem.repair(x))
        yield Round(x, value)


def isa(
    problem: Relay,
    *,
    subsolver: Subsolver = directly,
    epsilon: float = 1e-4,
    inner_epsilon: float = 1e-4,
    max_inner: int = 10,
    project: bool = True,
    start: str = "ones",
    **options: Unpack[Options],
) -> Result:
    """Solve `relay` by turns in W, F₁ and F₂, with each unit circle replaced by a tangent.

    This is the relay paper's iterative successive approximation. An iteration is an outer one. Its
    end is projected to unit modulus and gets its own W. The best such design is the answer, so that
    is always feasible. It need not be stationary, and the status is then `stalled`. Reference:
    relay:alg1.

    Parameters
    ----------
    problem : Relay
        The problem.
    subsolver : callable
        Answers the convex subproblems. `lambda p: mmcvx.ground_truth(p).x` uses CVXPY.
    epsilon : float
        Stop once an outer iteration changes the objective by at most this, both on the tangents and
        on the circles. It is absolute, as printed.
    inner_epsilon : float
        The same for the turns within an outer iteration.
    max_inner : int
        The most turns in an outer iteration.
    project : bool
        Whether each outer iteration starts from the projected design. Otherwise it goes on from the
        tangents as printed, where full-connected moduli can grow without limit.
    start : str
        "ones", as printed, or "channel" for the phases of the channels' singular vectors. ISA turns
        its phases little, so it ends far lower from those.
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
    require(problem, Relay)
    if not callable(subsolver):
        raise InputError(f"subsolver: expected a function, got {type(subsolver).__name__}")
    if start not in STARTS:
        raise InputError(f"start: expected one of {', '.join(STARTS)}, got {start!r}")
    outer = validate.positive("epsilon", epsilon, or_zero=True)
    inner = validate.positive("inner_epsilon", inner_epsilon, or_zero=True)
    turns = validate.integer("max_inner", max_inner)

    def steps(x0: Matrices | None) -> Iterator[Matrices]:
        best = _feasible(problem, STARTS[start](problem) if x0 is None else x0, subsolver)
        yield best
        least, idle = problem.link.objective(**best), 0
        before = np.inf, np.inf
        for end in rounds(problem, best, subsolver, inner, turns, project):
            x = _feasible(problem, end.x, subsolver)
            value = problem.link.objective(**x)
            idle = 0 if value < least - outer else idle + 1
            if value < least:
                best, least = x, value
            yield best
            change = max(abs(end.objective - before[0]), abs(value - before[1]))
            if change <= outer or idle >= PATIENCE:
                return
            before = end.objective, value

    return drive(problem, steps, options, max_iter=100)
