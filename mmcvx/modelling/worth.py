"""What each variable is worth to the objective: how much doubling it would change.

A constant can hide in an objective in any number of ways, as in t ≥ y + 1e6, and widen its
tolerance. It changes no variable's worth.
"""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np

from mmcvx.modelling.conic.sizes import NOISE
from mmcvx.modelling.misses import debt
from mmcvx.modelling.model import Measurement, Model
from mmcvx.modelling.overshoot import missable
from mmcvx.modelling.solving import Solution
from mmcvx.problems.linalg import Array

TOLD = 30  # times a solver's own gap: less may be the noise of its multipliers
SUSPECTS = 8  # variables that are tested; each takes three measurements


def wasted(solution: Solution, answer: Measurement, tol: float, *, logarithms: bool = False) -> str:
    """In words, a variable that is plainly off, where the answer loses much of its whole worth.

    With `logarithms`, the variables are those of a geometric program.
    """
    if (best := solution.best) is None:
        return ""
    model, optimum, share = answer.model, best.measured, missable(tol)
    loss = answer.objective - optimum.objective - best.price
    noise = TOLD * float(best.price + abs(best.proposal.s @ best.proposal.y))
    least = min(3 * abs(optimum.objective - solution.bound), noise) + answer.rounding / share
    if loss <= share * least:
        return ""

    def change(key: int, value: Array) -> float:
        """In the objective, and in each row that is then missed, at its multiplier."""
        moved = Measurement(model, optimum.values | {key: value})
        owed = abs(debt(solution, moved))
        return abs(moved.objective - optimum.objective) + (owed if owed > noise else 0.0)

    @cache
    def worth(key: int) -> float:
        x = optimum.values[key]
        return change(key, x + np.log(2) if logarithms else 2 * x)

    for name, key in islice(_off(answer, optimum, share, logarithms), SUSPECTS):
        if not least < worth(key) < loss / share:
            continue
        if any(share * worth(other) > loss for other in _mixed(model)):
            break
        ours, theirs = answer.values[key], optimum.values[key]
        if max(change(key, ours), change(key, 2 * theirs - ours)) > share * worth(key):
            return (
                f"its objective is within the tolerance, but loses {loss / worth(key):.0%} of all "
                f"that {name} is worth to it; if a constant hides in the objective, take it out"
            )
    return ""


def _off(
    answer: Measurement, optimum: Measurement, share: float, logarithms: bool
) -> Iterator[tuple[str, int]]:
    """The name and id of each variable with an entry that differs by this share of itself."""
    for name, variable in answer.model.variables.copies.items():
        ours, theirs = answer.values[variable.id], optimum.values[variable.id]
        size = 1.0 if logarithms else np.abs(theirs) + NOISE * np.abs(theirs).max()
        if (np.abs(ours - theirs) > share * size).any():
            yield name, variable.id


def _mixed(model: Model) -> Iterator[int]:
    """The ids of the variables with two entries in one row, as a beam has. They carry no constant,
    so beside their worth a lesser variable may be off.
    """
    (row, column, _), group = model.form.entries, model.columns.group
    pairs, counts = np.unique([group[column], row], axis=1, return_counts=True)
    numbers = set(pairs[0, counts > 1])
    return (v.id for k, v in enumerate(model.variables.copies.values()) if k in numbers)
