"""Row-sparse fits with many rows, through the few columns that are in use.

Gradient steps on those columns come first. If the columns are coherent, or the steps have cost as
much as Newton's method would, that takes over.
"""

from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, inner, row_norms, squared_norm
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.driver import Lazy, Options, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.atoms import Atoms, FewColumns, FullError
from mmcvx.solvers.rowsparse.forward_backward import accelerated_steps
from mmcvx.solvers.rowsparse.projected_newton import descend, most_promising
from mmcvx.solvers.rowsparse.spectral_steps import relative_gap, spectral_steps

ROOM = 64  # the least number of columns that a round may add
COHERENT = 0.9  # the cosine between two columns at which gradient steps creep
HELD = 1e7  # entries of a sparse matrix or an operator that may be held densely
FIRST_STEPS = 200  # on all of such a matrix, before any column is formed

#: The rows in use, their values, and an estimate of the relative gap.
Iterate = tuple[Array, Array, float]


def working_set_pays(problem: L21 | Sparrow) -> bool:
    """With few rows, or many snapshots of a wide matrix, Newton on an m×m matrix is quicker."""
    m, n = problem.dictionary.shape
    T = (problem.Y if isinstance(problem, L21) else problem.factor).shape[1]
    return not problem.dictionary.is_dense or m > (min(50 + 4 * T, 200) if n > m else 48)


def _is_coherent(atoms: Atoms) -> bool:
    """Whether many of a sample of the columns have a near twin."""
    lengths, some = np.sqrt(atoms.gram.diagonal().real), slice(0, None, len(atoms.gram) // 16 + 1)
    close = np.abs(atoms.gram[some]) > COHERENT * lengths * lengths[some, None]
    return int(np.count_nonzero(close)) > 1.5 * len(close)


def _newton_in_steps(m: int, n: int, k: int, T: int) -> float:
    """About how many gradient steps on k columns cost as much as Newton's method from here."""
    wide = max(T, 12)  # with fewer columns, a product waits for memory
    newton = 4 * k**3 + 2 * m * (n + 3 * k) * wide + 1e7
    return 6 * newton / (2 * k * min(k, 2 * m) * wide + 600 * k * T + 1e6)


def _gradient_rounds(
    atoms: Atoms, Y: Array, used: Array, X: Array, tol: float
) -> Generator[Iterate, None, tuple[Array, Array]]:
    """Each round looks at every column once. It ends when Newton's method should take over."""
    (m, T), spent = Y.shape, 0.0
    held = atoms.hold(used)
    X = X[np.searchsorted(used, held)]
    while True:
        Theta = Y - atoms.times(X)
        P, lengths, fit = atoms.correlate(Theta), row_norms(X), squared_norm(Theta)
        norms, used = row_norms(P), held[lengths > 0]
        gap = relative_gap(lengths.sum(), inner(P[held], X), fit, norms)
        yield held, X, gap

        scores, room = norms.copy(), max(len(used), ROOM)
        scores[used] = 0
        outside = np.count_nonzero(scores > 1) - np.count_nonzero(scores[held] > 1)
        entering = np.flatnonzero(scores > 0.9)
        if crowded := len(entering) > room:
            entering = most_promising(entering, scores, room)
        if outside:
            start, before = X, atoms.places.copy()
            held = atoms.hold(np.concatenate([used, entering]))
            X = np.zeros((len(held), T), P.dtype)
            X[atoms.places[used]] = start[before[used]]
        if len(held) > min(2 * m, 1000 + 60 * T):
            atoms.forget_gram()
            gram = lambda Z: atoms.rows @ atoms.times(Z)  # noqa: E731
        elif _is_coherent(atoms):
            return held, X
        else:
            gram = atoms.gram.__matmul__
        share = 1 / _newton_in_steps(m, atoms.n, len(held), T)
        aim = max(tol / 2, gap * (0.2 if crowded else 0.01) * bool(outside))
        for X, own in spectral_steps(gram, row_norms(atoms.rows) ** 2, X, P[held], fit):  # noqa: B020
            if (spent := spent + share) > 1:
                return held, X
            if own <= aim:
                break


def _iterates(atoms: Atoms, Y: Array, X: Array | None, tol: float) -> Iterator[Iterate]:
    """For unit weights."""
    X = np.zeros((atoms.n, Y.shape[1])) if X is None else X
    used = np.flatnonzero(X.any(axis=1))
    held, rows = yield from _gradient_rounds(atoms, Y, used, X[used], tol)
    d = np.zeros(atoms.n)
    d[held] = row_norms(rows)
    for point, gap in islice(descend(FewColumns(atoms, Y), d, 40), 500):
        yield point.d.nonzero()[0], point.X, gap


def _spread(n: int, used: Array, rows: Array) -> Array:
    X = np.zeros((n, rows.shape[1]), rows.dtype)
    X[used] = rows
    return X


def _l21_steps(problem: L21, tol: float, X: Array | None) -> Iterator[Lazy]:
    A, kept = problem.dictionary, np.flatnonzero(~problem.free)
    weights = problem.weights[kept]
    most = np.inf if A.is_dense else min(HELD / A.shape[0], HELD**0.5 / 2)

    def fetch(indices: Array) -> Array:
        return problem.unexplained(A.columns(kept[indices])) / weights[indices]

    def correlate(Theta: Array) -> Array:
        return A.backward(Theta)[kept if problem.free.any() else ...] / weights[:, None]

    def answer(used: Array, rows: Array) -> Array:
        return problem.expand(_spread(len(kept), used, rows))

    whole = (Lazy(x.copy, 1e300 * (k % 10)) for k, x in enumerate(accelerated_steps(problem, X)))
    if not A.is_dense and X is None:
        yield from islice(whole, FIRST_STEPS)
    start = None if X is None else X[kept] * weights[:, None]
    try:
        atoms = Atoms(fetch, correlate, len(kept), most)
        for used, rows, gap in _iterates(atoms, problem.unexplained(problem.Y), start, tol):
            yield Lazy(partial(answer, used, rows), gap)
    except FullError:
        yield from whole


def _sparrow_steps(problem: Sparrow, tol: float, s: Array | None) -> Iterator[Lazy]:
    """The powers are the row norms of the fit with unit weights to Δ/λ, times λ."""
    A, Y = problem.dictionary, problem.factor / problem.lam
    atoms = Atoms(A.columns, A.backward, A.shape[1], np.inf)
    start = None if s is None else FewColumns(atoms, Y).evaluate(problem.repair(s) / problem.lam)
    X = start and _spread(atoms.n, start.d.nonzero()[0], start.X)

    def answer(used: Array, rows: Array) -> Array:
        return problem.lam * row_norms(_spread(atoms.n, used, rows))

    for used, rows, gap in _iterates(atoms, Y, X, tol / 4):
        yield Lazy(partial(answer, used, rows), gap)


def working_set(problem: L21 | Sparrow, **options: Unpack[Options]) -> Result:
    """Solve `l21` or `sparrow` on a growing set of columns. It suits many rows, and operators.

    No m×m matrix is formed. A sparse matrix or an operator first gets accelerated gradient steps
    as a whole, and returns to them if the columns in use would not fit in memory.
    Reference: aml:16.
    """
    require(problem, L21, Sparrow)
    tol = options.get("tol", 1e-8)
    if isinstance(problem, Sparrow):
        return drive(problem, partial(_sparrow_steps, problem, tol), options, max_iter=1000)
    return drive(problem, partial(_l21_steps, problem, tol), options, max_iter=100_000)
