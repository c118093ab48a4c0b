"""The same instance in other units. Which data scale together is found by trying."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any

import numpy as np

from mmcvx.modelling.banks.likeness import arrays_in, is_discrete, is_hermitian
from mmcvx.modelling.banks.resizing import changed
from mmcvx.modelling.draft import Draft
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.linalg import Array, adjoint, gaussian

TRIED = 250  # sets of exponents
WAYS = 3  # such as the units of gain, of power and of frequency
USUAL = 1e3  # data are at unit scale if each one's largest entry is within this factor of one

#: The power of a unit in each datum.
Exponents = dict[str, int]


def peaks(problem: Problem) -> dict[str, float]:
    """The largest entry of each datum that can have a unit."""
    arrays = {k: A for k, A in arrays_in(problem.data).items() if not is_discrete(A)}
    numbers = {
        name: x
        for name, x in problem.data.items()
        if isinstance(x, float | complex) or name in problem._weights
    }
    found = {k: float(np.abs(np.nan_to_num(x)).max()) for k, x in (arrays | numbers).items()}
    return {name: found[name] for name in problem.data if 0 < found.get(name, 0) < 1e300}


def is_at_unit_scale(problem: Problem) -> bool:
    return all(1 / USUAL <= peak <= USUAL for peak in peaks(problem).values())


def rescaled(problem: Problem, exponents: dict[str, Any], unit: float) -> Problem | None:
    data = problem.data
    return changed(problem, {name: data[name] * unit**e for name, e in exponents.items() if e})


def dimensions(problem: Problem, x: Answer) -> list[Exponents]:
    """A few independent ways to change units, tested at points around the solution x."""
    names, found = list(peaks(problem)), list[tuple[int, ...]]()
    points = list(_around(problem.named(x)))
    expected = [_readings(_evaluable(problem), point, 1.0) for point in points]
    for powers in islice(sorted(product(range(3), repeat=min(len(names), 8)), key=sum), 1, TRIED):
        if len(found) == WAYS or np.linalg.matrix_rank([*found, powers]) == len(found):
            continue
        other = rescaled(problem, dict(zip(names, powers, strict=False)), 2.0)
        draft = other and _evaluable(other)
        if draft and any(_agree(draft, points, 2.0**p, expected) for p in (1, 0, -1, 2, -2)):
            found.append(powers)
    return [dict(zip(names, powers, strict=False)) for powers in found]


def at_unit_scale(problem: Problem, ways: list[Exponents]) -> Problem | None:
    """In the units that bring its data nearest to one."""
    if not ways:
        return None
    names, sizes = list(ways[0]), peaks(problem)
    E = np.array([[way[name] for way in ways] for name in names])
    shifts = np.linalg.lstsq(E, [-np.log10(sizes[name]) for name in names])[0]
    return rescaled(problem, dict(zip(names, E @ np.round(shifts), strict=True)), 10.0)


def _around(x: dict[str, Array]) -> Iterator[dict[str, Array]]:
    """Points that keep x's sign or definiteness, and break limits from above and from below."""
    rng = np.random.default_rng(0)

    def moved(part: Array) -> Array:
        noise = gaussian(rng, *part.shape, real=np.isrealobj(part))
        if is_hermitian(part):
            noise = noise @ adjoint(noise) / len(noise)
        elif np.isrealobj(part) and part.min() >= 0:
            noise = np.abs(noise)
        return part + 0.1 * (np.abs(part).max() or 1) * noise

    for size in 0.3, 3:
        yield {name: size * moved(np.asarray(part)) for name, part in x.items()}


def _evaluable(problem: Problem) -> Problem:
    return problem if problem._program is None else Draft(problem._program)


def _readings(draft: Problem, point: dict[str, Array], unit: float) -> Array:
    """The objective, and then the violations, which have no units."""
    with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
        x = draft.as_answer({name: unit * part for name, part in point.items()})
        return np.array(
            [draft.objective(x), *(v for v in draft.violations(x).values() if v > 1e-6)]
        )
    return np.array([np.nan])


def _agree(other: Problem, points: list[Any], unit: float, expected: list[Array]) -> bool:
    for point, theirs in zip(points, expected, strict=True):
        ours = _readings(other, point, unit)
        with np.errstate(all="ignore"):
            power = np.log2(ours[0] / theirs[0])
        whole = np.isfinite(power) and abs(power - round(power)) < 1e-9
        if not (whole and len(ours) == len(theirs) and np.allclose(ours[1:], theirs[1:], 1e-6, 0)):
            return False
    return True
