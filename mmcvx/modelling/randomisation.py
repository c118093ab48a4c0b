"""Gaussian randomisation: from a semidefinite relaxation to vectors that meet its constraints."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.routes.semidefinite import TraceRoute
from mmcvx.modelling.routing import router_of
from mmcvx.modelling.snapshot import named
from mmcvx.problems import validate
from mmcvx.problems.base import Answer
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.problems.linalg import TINY, Array, Seed, gaussian, psd_factor
from mmcvx.problems.sdr import SDR
from mmcvx.problems.trace_sdp import TraceSdp

MET = 1e-9  # of its terms: how closely a candidate must meet each constraint


@dataclass(frozen=True)
class Randomised:
    """The best feasible draw, and how far it can be from the best vectors there are.

    Attributes
    ----------
    x : array or dict
        A vector v for each semidefinite variable, whose value is vvᴴ, and the value of any other
        variable. It is a dict by name if there are several.
    objective : float
        The objective there, in the user's sense.
    bound : float
        The relaxation's proven bound, which no vectors can beat.
    gap : float
        The distance between the two, relative to the bound.
    """

    x: Answer = field(repr=False)
    objective: float
    bound: float
    gap: float


def randomise(problem: Any, draws: int = 100, rng: Seed = 0) -> Randomised:
    """Solve a semidefinite relaxation, and draw feasible vectors from its solution.

    The first draw is the leading eigenvector, and the others are Gaussian with the solution as
    their covariance. Entries are resized where the diagonal is fixed, and then each vector gets the
    best length that meets the other constraints.

    Parameters
    ----------
    problem : cvxpy.Problem or SDR
        Linear in its positive semidefinite matrices, as the `sdr` and `trace-sdp` routes take it.
    draws : int
        How many candidates to try.
    rng : int or numpy.random.Generator
        The source of the draws.

    Returns
    -------
    Randomised
        The best vectors, their objective, and its distance from the relaxation's bound.

    Raises
    ------
    InputError
        If the problem is not such a relaxation, or could not be solved as one.
    NoOptimumError
        If no draw could be made feasible. More draws may find one.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx, numpy as np
    >>> h, V = np.array([1, 2j, -3]), cp.Variable((3, 3), hermitian=True)
    >>> gain = cp.real(cp.trace(np.outer(h, h.conj()) @ V))
    >>> best = mmcvx.randomise(cp.Problem(cp.Maximize(gain), [V >> 0, cp.diag(V) == 1]))
    >>> print(f"{best.objective:.4f}", np.abs(best.x).round(6))
    36.0000 [1. 1. 1.]
    """
    draws, rng = validate.integer("draws", draws), np.random.default_rng(rng)
    program = problem.to_cvxpy() if isinstance(problem, SDR) else problem
    if not isinstance(program, cp.Problem):
        raise InputError(
            f"problem: expected a cvxpy.Problem or an SDR, got {type(problem).__name__}"
        )
    router = router_of(program)
    try:
        route = TraceRoute(reading := router.reader.read())
    except Unfit as unfit:
        reason = str(unfit) and f", but {unfit}"
        raise InputError(
            f"problem: expected a linear problem in semidefinite matrices{reason}"
        ) from None
    if (closed := router.closed()) is None:
        raise InputError("problem: its relaxation was not solved; see what solve says of it")
    sdp, found = route.problem, closed[1]
    relaxed = [found.measured.values[reading.variables[k].id] for k in route.cones]
    vectors = [_drawn(sdp, k, X, draws, rng) for k, X in enumerate(relaxed)]
    value, best, t = _best(sdp, vectors)
    parts = dict(zip(route.cones + route.free, best + route.free_space.split(t), strict=True))
    values = reading.values([parts[k] for k in sorted(parts)])
    x = {name: values[variable.id] for name, variable in named(program.variables()).items()}
    sign, gap = router.reader.sign, max(value - found.bound, 0) / max(abs(found.bound), TINY)
    return Randomised(x if len(x) > 1 else x.popitem()[1], sign * value, sign * found.bound, gap)


def _drawn(sdp: TraceSdp, k: int, X: Array, draws: int, rng: np.random.Generator) -> Array:
    """Candidates as columns. An entry whose power alone is fixed or limited is held to that."""
    F, traces = psd_factor(X), sdp.traces[k]
    V = np.column_stack([F[:, -1], F @ gaussian(rng, F.shape[1], draws - 1, real=np.isrealobj(X))])
    counts = np.count_nonzero(sdp.B, axis=1)
    for each in sdp.traces:
        counts += np.count_nonzero(each.diagonals, axis=1)
        counts[each.rows] += 2
    for row, place in zip(*np.nonzero(traces.diagonals * (counts == 1)[:, None]), strict=True):
        gain, sizes = traces.diagonals[row, place], np.abs(V[place])
        if row and (sdp.equal[row] or gain > 0):
            most = np.sqrt(max(sdp.b[row] / gain, 0))
            phases = np.where(sizes > 0, V[place] / np.maximum(sizes, TINY), 1)
            V[place] = phases * (most if sdp.equal[row] else np.minimum(sizes, most))
    return V


def _best(sdp: TraceSdp, vectors: list[Array]) -> tuple[float, list[Array], Array]:
    """The least objective over the draws, with its vectors and free numbers."""
    shares = []
    for (diagonals, rows, matrices), V in zip(sdp.traces, vectors, strict=True):
        share = diagonals @ np.abs(V) ** 2
        for row, A in zip(rows, matrices, strict=True):
            share[row] += np.vecdot(V.T, (A @ V).T).real
        shares.append(share)
    found = []
    for draw, columns in enumerate(np.transpose(shares)):
        G = np.hstack([columns, sdp.B])
        if (u := _lengths(sdp, G, len(vectors))) is not None:
            values, terms = G @ u, np.abs(G) @ np.abs(u) + np.abs(sdp.b)
            if (sdp.excess(values) <= MET * terms).all():
                found.append((float(values[0]) + sdp.constant, draw, u))
    if not found:
        raise NoOptimumError("no draw could be made feasible; try more draws")
    value, draw, u = min(found, key=lambda each: each[0])
    return (
        value,
        [np.sqrt(p) * V[:, draw] for p, V in zip(u, vectors, strict=False)],
        u[len(vectors) :],
    )


def _lengths(sdp: TraceSdp, G: Array, count: int) -> Array | None:
    """The vectors' squared lengths and the free numbers: a linear program with the columns G."""
    equal, b = sdp.equal[1:], sdp.b[1:]
    if G.shape[1] == 1:
        g = G[1:, 0]
        with np.errstate(all="ignore"):
            low = np.max((b / g)[(g < 0) | (equal & (g > 0))], initial=0)
            high = np.min((b / g)[(g > 0) | (equal & (g < 0))], initial=np.inf)
        return np.array([low if G[0, 0] >= 0 or high == np.inf else high])
    # The solver's tolerances are absolute, so each row and free number gets a size of one.
    sizes = np.abs(G[1:, :count]).sum(axis=1) + np.abs(b)
    with np.errstate(all="ignore"):
        free = np.where(
            (G[1:, count:] != 0) & (sizes > 0)[:, None],
            sizes[:, None] / np.abs(G[1:, count:]),
            np.inf,
        )
    units = np.concatenate([np.ones(count), np.nan_to_num(free.min(axis=0), posinf=1)])
    A = G * units
    sizes = np.maximum(np.abs(A).max(axis=1), np.abs(sdp.b)) + TINY
    A, b = A / sizes[:, None], b / sizes[1:]
    least = np.where(np.arange(len(units)) < count, 0, -np.inf)
    bounds = [(low, None) for low in least]
    options = {"primal_feasibility_tolerance": MET / 10}
    found = linprog(A[0], A[1:][~equal], b[~equal], A[1:][equal], b[equal], bounds, options=options)
    return units * np.maximum(found.x, least) if found.success else None
