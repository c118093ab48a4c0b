"""Block coordinate descent for the Kolmogorov model."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.base import Answer
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.certificates.km import redrawn
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations import enumeration
from mmcvx.problems.km import KM
from mmcvx.problems.linalg import ROUNDING, Array, Seed, squared_norm
from mmcvx.problems.terms.binary import merged
from mmcvx.problems.terms.simplex import onto_simplex
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.kolmogorov.dmo import incumbents
from mmcvx.solvers.kolmogorov.frank_wolfe import vertex_step
from mmcvx.solvers.kolmogorov.rounding import draw_binary, dual_and_round, local_search
from mmcvx.solvers.result import Result, Status

#: From all columns' S (R×D×D) and v (R×D), and a generator, to their answers (R×D).
ColumnSolver = Callable[[Array, Array, np.random.Generator], Array]
RowSolver = Callable[[KM, Array], Array]


def exact_columns(S: Array, v: Array, rng: np.random.Generator) -> Array:
    """Exact search on all columns together, and the heuristic on any that is past its limit."""
    M = merged(S, v)
    psi, exact = enumeration.minimise(M)
    for r in np.flatnonzero(~exact):
        drawn = draw_binary(BinaryQP(S[r], v[r]).relaxed[0], 20, rng)
        found = local_search(M[r], drawn, v.shape[1])
        psi[r] = found[enumeration.quadratic(M[r], found).argmin()]
    return psi


def dmo_columns(S: Array, v: Array, rng: np.random.Generator) -> Array:
    searches = map(partial(incumbents, psi=np.zeros(v.shape[1])), S, v)
    return np.array([deque(search, maxlen=1)[0] for search in searches])


def frank_wolfe_rows(problem: KM, psi: Array) -> Array:
    """All rows by Frank-Wolfe from the centre, to a gap of 1e-12 or for 2000 steps."""
    Q, w = problem.row_problems(psi)
    theta = np.full(w.shape, 1 / problem.D)
    for _ in range(200):
        for _ in range(10):
            theta = vertex_step(Q, w, theta)
        slopes = problem.residual(theta, psi) @ psi
        if (np.vecdot(slopes, theta) - slopes.min(axis=1)).max() <= 1e-12:
            break
    return theta


COLUMNS: dict[str, ColumnSolver] = {
    "exact": exact_columns,
    "dmo": dmo_columns,
    "dual-gd": dual_and_round,
}
ROWS: dict[str, RowSolver] = {"active-set": KM.best_theta, "frank-wolfe": frank_wolfe_rows}


def improve_columns(problem: KM, theta: Array, psi: Array, proposed: Array) -> Array | None:
    """`psi` with the proposed columns that fit better, or None if none does."""
    old, new = (np.square(problem.residual(theta, each)).sum(axis=0) for each in (psi, proposed))
    better = new < old - ROUNDING * (old + ROUNDING)
    return np.where(better[:, None], proposed, psi) if better.any() else None


def random_start(problem: KM, rng: np.random.Generator) -> Array:
    return rng.integers(0, 2, problem.parts["psi"].shape).astype(float)


def pulled_sweep(problem: KM, psi: Array, prior: Array | float, pull: float) -> tuple[Array, Array]:
    """A cheap, inexact sweep in which `pull`·‖θ − prior‖² is added to each row's error."""
    Q, w = problem.row_problems(psi)
    ridge, target = pull * np.eye(problem.D) + 10, w + (pull * prior + 10)  # 10(Σθ − 1)² too
    theta = onto_simplex(np.linalg.solve(Q + ridge, target[..., None])[..., 0])
    M = merged(*problem.column_problems(theta))
    small = problem.D <= enumeration.DIRECT
    return theta, enumeration.minimise(M)[0] if small else local_search(M, psi, 2)


def fitted_start(problem: KM, rng: np.random.Generator) -> Array:
    """A random `psi` with one event that is never good, after three sweeps pulled to the centre.

    The exact `theta` is sparse, which freezes `psi` early. The pull keeps every event in play.
    """
    psi = random_start(problem, rng)
    psi[:, 0] = 0
    for _ in range(3):
        psi = pulled_sweep(problem, psi, 1 / problem.D, 0.5)[1]
    return psi


def _proposals(
    problem: KM, theta: Array, psi: Array, columns: ColumnSolver, rng: np.random.Generator
) -> Iterator[Array]:
    """Candidates for `psi`, cheapest first. Flips find most of what exact search would."""
    if columns is exact_columns:
        if problem.D > enumeration.DIRECT:
            yield local_search(merged(*problem.column_problems(theta)), psi, 3)
        found, exact = problem.best_psi(theta)
        yield found
        if exact.all():
            return
    yield columns(*problem.column_problems(theta), rng)


def _across_plateau(
    problem: KM, theta: Array, psi: Array, rng: np.random.Generator
) -> Array | None:
    """`psi` with the entries that no sounded pair uses redrawn, if `theta` can then fit better."""
    idle, error = problem.weights.T @ theta < 1e-9, squared_norm(problem.residual(theta, psi))
    for _ in range(4 if error > ROUNDING and idle.mean() > 0.1 else 0):
        drawn = np.where(idle, random_start(problem, rng), psi)
        if squared_norm(problem.residual(problem.best_theta(drawn), drawn)) < (1 - 1e-6) * error:
            return drawn
    return None


def _with_idle_events_redrawn(problem: KM, theta: Array, psi: Array) -> Array | None:
    """`psi` with a use for its unused and duplicate events, if that fits better."""
    error = squared_norm(problem.residual(theta, psi))
    if (new := redrawn(problem, theta, psi)) is None:
        return None
    gain = error - squared_norm(problem.residual(problem.best_theta(new), new))
    return new if gain > 1e-9 * problem.scale(error) else None


def block_sweeps(
    problem: KM,
    psi: Array,
    columns: ColumnSolver,
    rng: np.random.Generator,
    rows: RowSolver = KM.best_theta,
) -> Iterator[tuple[Answer, bool]]:
    """The model after each sweep, and whether that sweep left `psi` as it was.

    `psi` changes only where that leads to a better fit, so the objective never rises.
    Reference: km:alg1, lines 9 to 12.
    """
    while True:
        theta = rows(problem, psi)
        moved = None
        for proposed in _proposals(problem, theta, psi, columns, rng):
            if (moved := improve_columns(problem, theta, psi, proposed)) is not None:
                break
        if moved is None:
            moved = _across_plateau(problem, theta, psi, rng)
        psi = psi if moved is None else moved
        yield {"theta": theta, "psi": psi}, moved is None


def bcd(
    problem: KM,
    *,
    bqp: str | ColumnSolver = "exact",
    lcqp: str = "active-set",
    rng: Seed = 0,
    **options: Unpack[Options],
) -> Result:
    """Solve `km` by minimising over all of `theta` and then all of `psi`, in turn.

    With exact blocks it ends, after finitely many sweeps, where neither block can improve and no
    idle event helps. Reference: km:alg1.

    Parameters
    ----------
    problem : KM
        The problem.
    bqp : str or callable
        What solves the columns: "exact", "dmo", "dual-gd", or a function of S (R×D×D), v (R×D) and
        a generator that returns `psi`.
    lcqp : str
        What solves the rows: "active-set" or "frank-wolfe".
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.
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
    require(problem, KM)
    if not callable(bqp) and bqp not in COLUMNS:
        raise InputError(f"bqp: expected one of {', '.join(COLUMNS)} or a function, got {bqp!r}")
    if lcqp not in ROWS:
        raise InputError(f"lcqp: expected one of {', '.join(ROWS)}, got {lcqp!r}")
    columns, generator = bqp if callable(bqp) else COLUMNS[bqp], np.random.default_rng(rng)

    def steps(x: Answer) -> Generator[Answer, None, Status]:
        psi: Array | None
        if x is None:
            psi = first = fitted_start(problem, generator)
            yield Lazy(lambda: {"theta": problem.best_theta(first), "psi": first}, np.inf)
        else:
            yield x
            psi = problem.repair(x)["psi"]
        while psi is not None:
            for model, settled in block_sweeps(problem, psi, columns, generator, ROWS[lcqp]):
                yield Lazy(model.copy, np.inf)
                if settled:
                    break
            psi = _with_idle_events_redrawn(problem, **model)
        return Status.HEURISTIC  # unless the problem finds that neither block can improve

    return drive(problem, steps, options, max_iter=1000)
