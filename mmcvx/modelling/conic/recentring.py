"""A semidefinite program posed again about a solver's point, in units that suit that point.

An exact null or a strong jammer spreads a block's eigenvalues along directions that no scaling of
rows and columns can separate, and solvers stall. The congruence of Nesterov and Todd takes the
slack and the multiplier of each block to the same matrix, and a solver can go on from there.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import spsolve

from mmcvx.modelling.conic.cones import Cones, congruence, unpacked
from mmcvx.modelling.conic.correction import RESIDUAL
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proposals import Proposal, Request, propose
from mmcvx.modelling.conic.scaling import as_posed
from mmcvx.problems.linalg import EPS, TINY, Array

STRIDE = 1e-2  # the accuracy of each round; a longer stride can overshoot what rounding allows
ROUNDS = 6
RELAPSE = 10  # a round that widens the gap by this factor has met the rounding of the data
ROOM = 6 * RESIDUAL  # of its heads: how far inside its cone a multiplier is kept
MOST_ROWS = 600  # every step is dense


def recentred(form: Form, start: Proposal, seconds: float) -> Iterator[Proposal]:
    """Points that each improve on the last, for a small program with a linear objective."""
    if not form.cones.psd or form.p.any() or max(form.A.shape) > MOST_ROWS:
        return
    scaling, request = start.scaling, Request("CLARABEL", STRIDE, seconds)
    scaled, R = scaling.applied(form)
    x, s, y = start.x / scaling.units, R @ start.s, spsolve(R.T.tocsc(), start.y * scaling.weight)
    for _ in range(ROUNDS):
        try:
            found = _improved(scaled, x, s, y, request)
        except (np.linalg.LinAlgError, ValueError):  # the point is singular, or has overflowed
            return
        if found is None or abs(found[1] @ found[2]) > RELAPSE * abs(s @ y):
            return
        x, s, y = found
        slack, price = spsolve(R.tocsc(), s), R.T @ y / scaling.weight
        yield start._replace(x=scaling.units * x, s=slack, y=price)


def _improved(
    form: Form, x: Array, s: Array, y: Array, request: Request
) -> tuple[Array, Array, Array] | None:
    zero, cones = form.zero, form.cones
    gap = abs(s[zero:] @ y[zero:]) / cones.heads.sum()
    W = sparse.block_diag([sparse.eye_array(zero) / gap, _balance(cones, s[zero:], y[zero:], gap)])
    W = W.toarray()
    # A proof pays for the rounding of each row, and needs room for that of each multiplier.
    centre = np.concatenate([np.zeros(zero), cones.centre])
    eased = form.b + RESIDUAL * centre * (form.terms(x) + np.abs(form.b))
    kept = np.concatenate([y[:zero], ROOM * cones.centre * np.abs(y[zero:])])

    A = W @ form.A
    lengths = np.maximum(np.linalg.norm(A, axis=0), TINY)
    Q, T, order = qr(A / lengths, mode="economic", pivoting=True)
    rank = int(np.count_nonzero(np.abs(T.diagonal()) > 4 * EPS))
    Q, order = Q[:, :rank], order[:rank]
    T = T[:rank, :rank] * lengths[order]
    # Through the dual residual, since the objective alone would cancel to its rounding.
    c = solve_triangular(T, (form.c + y @ form.A)[order], trans="T")
    c = (c - np.linalg.solve(W.T, y - kept) @ Q) / gap

    near = replace(form, p=0 * c, c=c, A=sparse.csr_array(Q), b=W @ (eased - form.A @ x))
    found = propose(near, as_posed(near), request)
    if found is None or found.claim != "solved":
        return None
    x = x.copy()
    x[order] += solve_triangular(T, found.x)
    return x, np.linalg.solve(W, found.s), kept + gap * found.y @ W


def _balance(cones: Cones, s: Array, y: Array, gap: float) -> Array:
    """A map of the cones onto themselves, for which Ws and W⁻ᵀy/gap are both of order one."""
    ratios = np.sqrt(np.bincount(cones.cone, y * y) / np.bincount(cones.cone, s * s))
    W = np.diag(np.sqrt(ratios / gap)[cones.cone])
    for rows, order in cones.blocks():
        S, Y = (_root(unpacked(v[rows], order)) for v in (s, y))
        U, values, _ = np.linalg.svd(Y.T @ S)
        W[rows, rows] = congruence((Y @ U / np.sqrt(values)).T) / np.sqrt(gap)
    return W


def _root(M: Array) -> Array:
    """L with LLᵀ = M, once eigenvalues that are only rounding have been made positive."""
    units = np.sqrt(np.maximum(np.abs(M.diagonal()), TINY))
    values, vectors = np.linalg.eigh(M / units / units[:, None])
    return units[:, None] * vectors * np.sqrt(np.maximum(np.abs(values), EPS * values[-1]))
