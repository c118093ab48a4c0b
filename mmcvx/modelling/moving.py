"""Solving for a point near an answer: its repair, and the parts that it leaves out."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mmcvx.modelling.conic import proofs, rays
from mmcvx.modelling.conic.proposals import Request, propose
from mmcvx.modelling.conic.scaling import with_units
from mmcvx.modelling.conic.search import LAST_RESORT, SCS_FIRST, TIGHTEST, proposals
from mmcvx.modelling.measurement import FEASIBLE
from mmcvx.modelling.model import Measurement, Model
from mmcvx.modelling.solving import CLOSED, Solution
from mmcvx.modelling.variables import Values
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import Array

INSET = 1e-7  # more than the residual that a solver leaves on a hard cone
MOVE = 1e-3  # the unit of the relative move, between its usual size and that of the other columns


def least_moves(solution: Solution, values: Values, sizes: Values) -> Iterator[Array]:
    """Feasible points whose largest change of an entry, relative to its size, is least.

    Variables that are not in `values` are free.
    """
    form, columns, reference = solution.model.form, solution.model.columns, solution.reference
    if reference is None:
        return
    held, size = columns.of(list(values)), columns.spread({key: sizes[key] for key in values})
    nearest = form.nearest(np.flatnonzero(held), columns.vector(values)[held], size[held])
    units = np.append(np.where(held & (size > 0), size, reference.proposal.scaling.units), MOVE)
    seconds, order = limit("MMCVX_MAX_CVXPY_SECONDS"), max(form.cones.psd, default=0)
    first = Request("CLARABEL", TIGHTEST, seconds)
    if order >= SCS_FIRST:
        first = Request("SCS", 1e-11, seconds, LAST_RESORT)
    for request in first, first._replace(inset=INSET):
        if found := propose(nearest, with_units(nearest, units, 1 / MOVE), request):
            yield found.x[:-1]
    for found in islice(proposals(nearest), 2):
        yield found.x[:-1]


def is_epigraph(model: Model, key: int) -> bool:
    """Whether a variable is one number that only bounds other expressions, for the objective.

    Paying more for it must relax every constraint that it shares with another variable.
    """
    form, column = model.form, np.flatnonzero(model.columns.of([key]))
    if len(column) != 1 or not (cost := form.c[column[0]]) or form.p[column[0]]:
        return False
    relief = -np.sign(cost) * form.A[:, column].toarray().ravel()
    alone = np.diff(form.A.indptr) == 1
    alone[: form.zero] = alone[form.zero + form.cones.nonneg :] = False
    relief[alone] = 0
    # A block such as t·aaᴴ lies on the boundary of its cone.
    inside = relief[form.zero :] + 1e-9 * np.abs(relief).max(initial=0) * form.cones.centre
    return bool(relief.any() and not relief[: form.zero].any() and form.cones.contains(inside))


def best_rest(model: Model, given: Values, missing: list[int]) -> Values | None:
    """The best values of the missing variables with the others held, or None if none fits."""
    columns, x = model.columns, model.columns.vector(given)
    wanted = columns.of(missing)
    rows, free = model.form.linked(wanted | ~columns.own, wanted)
    form, bound, found = model.form.restricted(rows, free, x), -np.inf, []
    for proposal in proposals(form):
        if proposal.claim == "infeasible" and rays.proves_infeasible(form, proposal):
            break
        if proposal.claim == "solved":
            x[free] = proposal.x
            values = columns.values(x) | given
            measured = Measurement(model, values)
            violation = max(
                (
                    breach.amount
                    for condition, breach in measured.breaches
                    if any(v.id in missing for v in condition.constraint.variables())
                ),
                default=0.0,
            )
            if violation <= FEASIBLE:
                # The form's own value may owe much to the columns that CVXPY added.
                found.append((measured.objective, values))
                bound = max(bound, proofs.lower_bound(form, proposal))
                price = np.abs(proposal.y) @ np.abs(form.b - form.A @ proposal.x - proposal.s)
                gap = form.value(proposal.x) + price - bound
                if gap <= CLOSED * measured.scale(measured.objective, -np.inf):
                    break
    return min(found, key=lambda pair: pair[0])[1] if found else None


def stays_above(model: Model, given: Values, level: float) -> bool:
    """Whether it is proved that no values of the other variables bring the objective this low."""
    whole, free = model.form, ~model.columns.of(list(given))
    rows, free = whole.linked(free, free & ((whole.c != 0) | (whole.p != 0)))
    form = whole.restricted(rows, free, model.columns.vector(given))
    if not free.any():
        return form.offset > level
    return any(
        proofs.lower_bound(form, proposal) > level
        if proposal.claim == "solved"
        else proposal.claim == "infeasible" and rays.proves_infeasible(form, proposal)
        for proposal in proposals(form)
    )


def completed(solution: Solution, given: Values) -> Values | None:
    """The given values with the best ones for the other variables; None if no solver answers."""
    model = solution.model
    missing = [v.id for v in model.variables.copies.values() if v.id not in given]
    if best := best_rest(model, given, missing):
        return best
    if solution.reference is None:
        return None
    # No values fit exactly. Those of the nearest feasible point show by how much.
    reference = solution.reference.measured
    sizes = Measurement(model, reference.values | given, reference).sizes
    moved = next(map(model.columns.values, least_moves(solution, given, sizes)), reference.values)
    return (best_rest(model, {key: moved[key] for key in given}, missing) or moved) | given
