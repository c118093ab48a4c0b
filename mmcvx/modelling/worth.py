"""What each variable is worth to the objective, at the multipliers of the optimum.

A constant can hide in an objective in any number of ways, as in t ≥ y + 1e6, and widen its
tolerance. It changes no variable's worth.
"""

import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling.feasibility import CANCELLED
from mmcvx.modelling.model import Measurement, Model
from mmcvx.modelling.overshoot import MISSED
from mmcvx.modelling.solving import Solution
from mmcvx.problems.linalg import Array

TOLD = 30  # times a solver's own gap: a smaller worth may be the noise of its multipliers


def wasted(solution: Solution, answer: Measurement, tol: float, *, logarithms: bool = False) -> str:
    """In words, a variable that is plainly off, where the answer loses much of its whole worth.

    That worth is what doubling the variable would change, to first order. With `logarithms`, the
    variables are those of a geometric program.
    """
    if (best := solution.best) is None:
        return ""
    loss, share = answer.objective - best.measured.objective, max(min(CANCELLED * tol, MISSED), tol)
    (_, x, s, y, _, _), form, columns = best.proposal, answer.model.form, answer.model.columns
    least = TOLD * (best.price + abs(s @ y)) + answer.rounding / share
    if loss <= share * least:
        return ""
    by_cone = sparse.csr_array((y, (form.cone, np.arange(len(y)))), (len(y), len(y)))
    pull = (np.abs(form.c + form.p * x) + abs(by_cone @ form.A).sum(axis=0)) / 2
    worths, offs = (
        np.bincount(columns.group[columns.own], (pull * each)[columns.own])
        for each in (1.0 if logarithms else np.abs(x), np.abs(columns.vector(answer.values) - x))
    )
    if loss <= share * worths[_mixed(answer.model)].max(initial=0):
        return ""
    for name, worth, off in zip(answer.model.variables.copies, worths, offs, strict=False):
        if worth > least and min(loss, off) > share * worth:
            return (
                f"its objective is within the tolerance, but loses {loss / worth:.0%} of all that "
                f"{name} is worth to it; if a constant hides in the objective, take it out"
            )
    return ""


def _mixed(model: Model) -> Array:
    """The numbers of the variables with two entries in one row, as a beam has. They carry no
    constant, so beside their worth a lesser variable may be off.
    """
    (row, column, _), group = model.form.entries, model.columns.group
    pairs, counts = np.unique([group[column], row], axis=1, return_counts=True)
    return pairs[0, (counts > 1) & (pairs[0] >= 0)]
