"""Points from Clarabel and SCS. Their status only says which proof to try."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sparse
import scs

from mmcvx.modelling.conic.cones import triangle
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.scaling import Scaling
from mmcvx.problems.forms.conic import tolerating_failure
from mmcvx.problems.linalg import Array

Claim = Literal["solved", "infeasible", "unbounded"]


class Proposal(NamedTuple):
    """A primal point x, its slack s and a dual point y, in the units of the form as posed."""

    claim: Claim
    x: Array
    s: Array
    y: Array
    scaling: Scaling
    solver: str


class Request(NamedTuple):
    """How to ask a solver. With a `margin`, y is kept that far inside the dual cones, and with an
    `inset` x is kept that far inside the constraints. A point that misses them by more than
    `residual` is dropped.
    """

    solver: str
    accuracy: float
    seconds: float
    iterations: int = 200
    margin: float = 0.0
    inset: float = 0.0
    residual: float = np.inf


def _clarabel(form: Form, request: Request) -> tuple[str, Array, Array, Array]:
    cones, order = form.cones, np.arange(len(form.b))
    for rows, n in cones.blocks():  # it lists the other triangle
        i, j, _ = triangle(n)
        order[form.zero :][rows] = form.zero + rows.start + np.lexsort((i, j))
    listed = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(cones.nonneg)]
    listed += [*map(clarabel.SecondOrderConeT, cones.balls.tolist())]
    listed += [*map(clarabel.PSDTriangleConeT, cones.psd)]
    listed += [clarabel.ExponentialConeT()] * cones.exp + [*map(clarabel.PowerConeT, cones.powers)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, request.seconds
    settings.max_iter = request.iterations
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = request.accuracy
    settings.iterative_refinement_abstol = settings.iterative_refinement_reltol = 1e-15
    A = (form.A[order] if cones.psd else form.A).tocsc()
    found = clarabel.DefaultSolver(_diagonal(form.p), form.c, A, form.b[order], listed, settings)
    found, back = found.solve(), np.argsort(order)
    return str(found.status), np.array(found.x), np.array(found.s)[back], np.array(found.z)[back]


def _scs(form: Form, request: Request) -> tuple[str, Array, Array, Array]:
    cones = form.cones
    listed = {"z": form.zero, "l": cones.nonneg, "q": cones.balls.tolist(), "s": list(cones.psd)}
    listed |= {"ep": cones.exp, "p": cones.powers.tolist()}
    found = scs.solve(
        {"P": _diagonal(form.p), "A": form.A.tocsc(), "b": form.b, "c": form.c},
        listed,
        verbose=False,
        eps_abs=request.accuracy,
        eps_rel=request.accuracy,
        max_iters=request.iterations,
        time_limit_secs=request.seconds if np.isfinite(request.seconds) else 0,
    )
    if found["info"]["status_val"] == scs.SIGINT:  # it catches Ctrl-C for itself
        raise KeyboardInterrupt
    return found["info"]["status"], found["x"], found["s"], found["y"]


def _diagonal(p: Array) -> Any:
    starts = np.concatenate([[0], np.cumsum(p > 0)])
    return sparse.csc_array((p[p > 0], np.flatnonzero(p > 0), starts), (len(p), len(p)))


def propose(form: Form, scaling: Scaling, request: Request) -> Proposal | None:
    """What a solver makes of the scaled form, or None if it gives up without a point."""
    (scaled, R), found = scaling.applied(form), None
    centre = np.concatenate([np.zeros(form.zero), scaled.cones.centre])
    if request.margin:
        scaled = replace(scaled, c=scaled.c + request.margin * centre @ scaled.A)
    if request.inset:
        scaled = replace(scaled, b=scaled.b - request.inset * centre)
    with tolerating_failure():
        found = (_scs if request.solver == "SCS" else _clarabel)(scaled, request)
    if found is None:
        return None
    status, x, s, y = found
    if (
        request.residual < np.inf
        and not np.abs(scaled.A @ x + s - scaled.b).max() <= request.residual
    ):
        return None
    claim: Claim = "solved"
    if "PrimalInfeasible" in status or status.startswith("infeasible"):
        claim, x, s = "infeasible", np.zeros(len(x)), np.zeros(len(s))
    elif "DualInfeasible" in status or status.startswith("unbounded"):
        claim, y = "unbounded", np.zeros(len(y))
    if not all(np.isfinite(part).all() for part in (x, s, y)):
        return None
    y = R.T @ (y + request.margin * centre) / scaling.weight
    return Proposal(
        claim, scaling.units * x, _unscaled(form, scaling, s), y, scaling, request.solver
    )


def _unscaled(form: Form, scaling: Scaling, s: Array) -> Array:
    x, u, s = form.zero + form.cones.exponentials, form.zero + form.cones.pairs, s.copy()
    s[u], s[u + 1] = s[u] + s[u + 1], s[u] - s[u + 1]
    s[x] -= s[x + 1] * np.log(scaling.rows[x + 2] / scaling.rows[x + 1])
    return s / scaling.rows
