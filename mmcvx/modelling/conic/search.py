"""The order in which solvers and scalings are tried. The caller stops once its gap is closed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import qr, solve_triangular

from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proofs import idle_rows
from mmcvx.modelling.conic.proposals import Proposal, Request, propose
from mmcvx.modelling.conic.recentring import recentred
from mmcvx.modelling.conic.scaling import RESOLVED, Scaling, as_posed, fitted, is_usual
from mmcvx.problems.forms.conic import CLARABEL_LARGEST_CONE
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import EPS, Array

TIGHT, TIGHTEST = 1e-10, 1e-13
LOOSE = 1e-8  # a point that stops early lies deeper inside the cones, and is easier to correct
ROUGH = 1e-6  # the correction of a rougher point would take long, and fail
SCS_FIRST = 40  # from this order of a PSD block, SCS is usually the quicker
LAST_RESORT = 2000  # iterations of SCS on a problem that Clarabel could not close
DENSE, QUICK = 2e4, 1000  # from this many non-zeros, SCS gets this many iterations first
DESCENTS = 5  # rounds of scaling to exponentials that a solver cannot resolve
ORTHOGONAL_WORK = 1e8  # operations that a change to orthogonal columns may take


def proposals(form: Form) -> Iterator[Proposal]:
    """Points from one scaling and solver after another, the likeliest first."""
    seconds, order = limit("MMCVX_MAX_CVXPY_SECONDS"), max(form.cones.psd, default=0)
    starts = [partial(as_posed, form), partial(fitted, form)]
    if not is_usual(form):
        starts.reverse()
    margin = 3e-8 / max(int(form.cones.heads.sum()), 1)
    scs = Request("SCS", 1e-11, seconds, LAST_RESORT, margin)
    if order >= SCS_FIRST:
        patient = scs if order <= CLARABEL_LARGEST_CONE else scs._replace(iterations=50_000)
        yield from _refined(form, starts[0](), patient, [patient._replace(margin=0.0)])
    elif _is_dense(form):
        quick = scs._replace(accuracy=3 * TIGHT, iterations=QUICK, residual=ROUGH)
        if found := propose(form, starts[0](), quick):
            yield found
    if order > CLARABEL_LARGEST_CONE:
        return
    clarabel = partial(Request, "CLARABEL", seconds=seconds)
    scalings, solved = [], []
    for start in starts:
        scalings.append(start())
        later = [*map(clarabel, (TIGHTEST, LOOSE))]
        for found in _refined(form, scalings[-1], clarabel(TIGHT), later):
            solved += [found] * (found.claim == "solved")
            yield found
    yield from _orthogonal(form, scalings[0], clarabel(TIGHT))
    for found in solved[-1:]:
        yield from _down_the_exponentials(form, found, clarabel(TIGHT))
    for found in solved[:2]:  # a slack limit on the variables hides that their columns are alike
        if (idle := idle_rows(form, found)).any():
            yield from _orthogonal(form, found.scaling, clarabel(TIGHT), ~idle)
    for found in solved[:1] + solved[1:][-1:]:
        yield from recentred(form, found, seconds)
    if (
        order < SCS_FIRST
        and len(form.b)
        and (found := propose(form, scalings[0], scs._replace(margin=0.0)))
    ):
        yield found


def _is_dense(form: Form) -> bool:
    """Whether each of Clarabel's steps costs about as much as a whole run of SCS."""
    filled = form.A.nnz + sum((n * (n + 1) // 2) ** 2 // 4 for n in form.cones.psd)
    return filled > max(DENSE, 10 * len(form.b))


def _refined(
    form: Form, scaling: Scaling, first: Request, later: list[Request]
) -> Iterator[Proposal]:
    """A point, and then others under scalings that are fitted to the last."""
    for request in first, *later:
        if (found := propose(form, scaling, request)) is None:
            return
        yield found
        if found.claim != "solved":
            return
        scaling = fitted(form, found.x, scaling)


def _down_the_exponentials(form: Form, found: Proposal, request: Request) -> Iterator[Proposal]:
    """With the unit of each exponential's value read from its exponent.

    A power of −130 dBW is noise to a solver, but its exponent is not. Each round gains ten digits.
    """
    at = form.zero + form.cones.exponentials
    at = at[np.diff(form.A.indptr)[at + 2] == 1]
    first = form.A.indptr[at + 2]
    columns, slopes = form.A.indices[first], np.abs(form.A.data[first])
    for _ in range(DESCENTS if len(at) else 0):
        s, units = form.b - form.A @ found.x, found.scaling.units.copy()
        values = s[at + 1] * np.exp(s[at] / s[at + 1]) / slopes
        told = (values > 0) & (values < np.inf)
        if not (told & (values < RESOLVED * units[columns])).any():
            return
        x = found.x * (np.abs(found.x) > RESOLVED * units)
        x[columns[told]] = units[columns[told]] = values[told]
        again = propose(form, fitted(form, x, found.scaling._replace(units=units)), request)
        if again is None or again.claim != "solved":
            return
        yield (found := again)


def _orthogonal(
    form: Form, scaling: Scaling, request: Request, rows: Array | None = None
) -> Iterator[Proposal]:
    """With nearly dependent columns made orthogonal: their optimum may be too far for a solver.

    They are compared in the marked `rows`, or else in all.
    """
    straight = np.flatnonzero(form.p == 0)
    if not 0 < len(form.b) * len(straight) ** 2 <= ORTHOGONAL_WORK:
        return
    A = scaling.applied(form)[0].A[:, straight].toarray()
    A = A if rows is None else A * rows[:, None]
    R, order = qr(A, mode="r", pivoting=True)
    pivots = np.abs(R.diagonal())
    rank = int(np.count_nonzero(pivots > 16 * EPS * pivots[0]))
    if not rank or pivots[rank - 1] > 1e-6 * pivots[0]:
        return
    change, chosen = np.diag(scaling.units), straight[order[:rank]]
    inverse = solve_triangular(R[:rank, :rank], np.eye(rank))
    change[np.ix_(chosen, chosen)] = scaling.units[chosen, None] * inverse
    p, A = form.p * scaling.units**2, sparse.csr_array(form.A @ change)
    changed = replace(form, p=p, c=form.c @ change, A=A)
    refitted = scaling._replace(units=np.ones(len(p))) if rows is None else fitted(changed)
    found = propose(changed, refitted, request)
    if found and found.claim == "solved":
        yield found._replace(x=change @ found.x, scaling=scaling)
