"""ADMM for any composite problem: one copy of its argument for each term."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.composite import Composite
from mmcvx.problems.linalg import EPS, TINY, Array, squared_norm
from mmcvx.problems.terms.affine import pulled
from mmcvx.problems.terms.function import Loss, Set
from mmcvx.problems.terms.sets import Radii
from mmcvx.solvers.driver import Lazy, Options, drive
from mmcvx.solvers.general.anderson import Anderson
from mmcvx.solvers.general.patience import Patience
from mmcvx.solvers.result import Result

EVERY, DEPTH = 10, 10
RELAXATION = 1.6
STIFF = 1e3  # how much more an equality is weighted, so that it holds almost at once
DRIFT = 1e4  # from its first value; the penalty of a slack constraint would fall for ever
MISMATCH = 2.0  # penalties are changed when one is off by more than this factor


def splitting(problem: Composite, **options: Unpack[Options]) -> Result:
    """Solve a composite problem by ADMM, extrapolated by Anderson's method.

    Each term's penalty follows the ratio of its dual to its primal moves, which has the units of
    the problem. The least-squares step is factored once for each change of the penalties.
    """
    return drive(problem, partial(_steps, problem), options, max_iter=50_000, every=EVERY)


def _first_penalties(problem: Composite) -> Array:
    """The objective's size over the square of each argument's, at a point as large as the data."""
    space, rng = problem.space, np.random.default_rng(0)
    parts = space.split(space.join(space.split(rng.standard_normal(space.size))))
    sizes: list[list[float]] = [[] for _ in parts]
    for function, argument in problem.terms:
        data = squared_norm(np.broadcast_to(argument.offset, argument.shape))
        if not data and isinstance(function, Set):
            far = function.prox(1e100 * argument.linear(parts), 1.0)
            data = squared_norm(far[np.abs(far) < 1e80])
        for piece in argument.pieces if data else ():
            if gain := squared_norm(piece(parts[piece.source])):
                sizes[piece.source].append(np.log(data / gain) / 2)
    known = [size for listed in sizes for size in listed] or [0.0]
    parts = [part * np.exp(np.median(own or known)) for part, own in zip(parts, sizes, strict=True)]
    images = [each(parts) for each in problem.maps]
    value = sum(f(z) for f, z in zip(problem.functions, images, strict=True))
    value += float(np.abs(problem.c) @ np.abs(space.join(parts)))
    squares = [
        squared_norm(z - K.offset) + z.size * np.mean(np.abs(K.offset) ** 2)
        for z, K in zip(images, problem.maps, strict=True)
    ]
    return (value or 1.0) / np.maximum(squares, 1e-150)


def _paired(problem: Composite, x: Array, z: Array, y: Array, rho: Array) -> dict[str, Array]:
    """Each unknown comes from a rough term's copy, whose zeros are exact."""
    parts, copies = problem.space.split(x), problem.duals.split(z)
    for source, listed in enumerate(problem.direct):
        if rough := next((d for d in listed if not isinstance(d.function, Loss)), None):
            parts[source] = (copies[rough.k] - problem.maps[rough.k].offset) / rough.c
    return {"x": problem.nearest(problem.space.join(parts)), "y": y, "rho": rho}


def _steps(problem: Composite, start: dict[str, Array] | None) -> Iterator[Lazy]:
    space, duals, maps = problem.space, problem.duals, problem.maps
    fixed = np.array([isinstance(f, Radii) and f.is_equality for f in problem.functions])
    start = start or {}
    x, y = start.get("x", np.zeros(space.size)), start.get("y", np.zeros(duals.size))
    usual = _first_penalties(problem) * np.where(fixed, STIFF, 1)
    rho = start.get("rho", usual)

    def mapped(x: Array) -> Array:
        parts = space.split(x)
        return duals.join([each(parts) for each in maps])

    def lengths(v: Array) -> Array:
        return np.sqrt([v[span] @ v[span] for span in duals.spans])

    z = image = mapped(x)
    offsets = duals.join([each.offset for each in maps])
    yield Lazy(partial(_paired, problem, x, z, y, rho), 0.0 if "y" in start else np.inf)
    anderson, patience = Anderson(duals.size, DEPTH), Patience(1000)
    before, review, guess, changed = (z, y), 10, np.inf, True
    for iteration in range(1, 2**62):
        if changed:
            solve, weights = problem.equations.solver(list(rho)), duals.spread(list(rho))
            roots, s, changed = np.sqrt(weights), z + y / weights, False
            anderson.forget()
        copies = zip(problem.functions, duals.split(s), rho, strict=True)
        z = duals.join([f.prox(v, 1 / penalty) for f, v, penalty in copies])
        y = weights * (s - z)
        force = space.join(pulled(space, maps, duals.split(weights * (z - image) - y)))
        x = x + solve(force - problem.c)
        image = mapped(x)
        move = RELAXATION * (image - z)
        residual = roots * move
        s = anderson.following(s + move, residual)
        if iteration % EVERY == 0:
            guess = np.sqrt(
                squared_norm(residual)
                / max(squared_norm(roots * s) + squared_norm(roots * offsets), TINY)
            )
            if not guess > 4 * EPS or patience.is_spent(guess, iteration):
                yield Lazy(partial(_paired, problem, x, z, y, rho), 0.0)
                return
        yield Lazy(partial(_paired, problem, x, z, y, rho), guess * 10)
        if iteration == review:
            review += min(review, 200)
            ratios = lengths(y - before[1]) / np.maximum(lengths(z - before[0]), 1e-150) / rho
            factors = np.sqrt(np.clip(ratios, 1e-2, 1e2))
            factors[fixed] = np.exp(np.log(factors[~fixed]).mean()) if not fixed.all() else 1
            factors = np.clip(factors * rho, usual / DRIFT, usual * DRIFT) / rho
            before = z, y
            if changed := bool(np.abs(np.log(factors)).max() > np.log(MISMATCH)):
                rho = rho * factors
