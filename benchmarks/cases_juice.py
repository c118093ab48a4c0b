"""Speed cases for `l21-map`."""

from functools import partial

import cvxpy as cp
import numpy as np
from cases_l21 import printed
from harness import Case, Field, through_cvxpy
from scipy.sparse import block_diag

from mmcvx.problems import blocks
from mmcvx.problems.linalg import adjoint
from mmcvx.problems.terms.spectra import apply_each
from mmcvx.systems.juice import simulate
from mmcvx.systems.juice.convex import MAP_ADMM, Units


def map_pass(users, weight):
    """MAP-ADMM's first pass at 10 dB. Its own weight leaves every row in use, and 3 about ten."""
    scene = simulate(10, users=users, rng=0)
    return Units(*scene[:3], MAP_ADMM._replace(weight=weight)).map_l21(scene.covariances)


def bases(problem):
    """Each row's eigenvectors and prior deviations, zero where the variance is the floor's."""
    variances, U = problem.prior()
    kept = variances > problem.floor / (2 * problem.beta2)
    return U * kept[:, None, :], np.sqrt(variances), kept


def in_eigenbases(problem):
    """The unknowns are each row's coordinates in the range of its covariance, less the faintest."""
    U, deviations, kept = bases(problem)
    colour = block_diag(list(U * deviations[:, None, :]), format="csc")[:, kept.ravel()]
    s, X = cp.Variable(colour.shape[1], complex=True), cp.Variable(kept.shape, complex=True)
    owned = np.split(np.arange(s.size), np.cumsum(kept.sum(axis=1))[:-1])
    norms = [
        cp.norm(cp.multiply(d[k], s[own]))
        for d, k, own in zip(deviations, kept, owned, strict=True)
    ]
    fit = cp.sum_squares(blocks.constant(problem.A) @ X - blocks.constant(problem.Y))
    cost = (fit + cp.sum_squares(s)) / 2 + problem.weights @ cp.hstack(norms)
    tie = cp.vec(X, order="C") == blocks.constant(colour) @ s
    return cp.Problem(cp.Minimize(cost), [tie]), lambda: (colour @ s.value).reshape(kept.shape)


def whitened(problem):
    program, _ = printed(problem)
    variances, U = problem.prior()
    s = program.var_dict["whitened"]
    return program, lambda: apply_each(U, np.sqrt(variances) * s.value.reshape(variances.shape))


def dual(problem):
    """The certificate as a program. X is the prior's gradient at its answer."""
    U, deviations, kept = bases(problem)
    F = block_diag(list(adjoint(U * deviations[:, None, :])), format="csr")[kept.ravel()]
    Theta, rest = cp.Variable(problem.Y.shape, complex=True), cp.Variable(kept.shape, complex=True)
    u = blocks.constant(adjoint(problem.A)) @ Theta - rest
    s = blocks.constant(F) @ cp.vec(rest, order="C")
    cost = (cp.sum_squares(Theta - blocks.constant(problem.Y)) + cp.sum_squares(s)) / 2
    within = cp.SOC(problem.weights, cp.hstack([cp.real(u), cp.imag(u)]), axis=1)
    program = cp.Problem(cp.Minimize(cost), [within])
    return program, lambda: (F.conj().T @ s.value).reshape(kept.shape)


FORMS = [
    *through_cvxpy("in eigenbases", in_eigenbases),
    *through_cvxpy("dual", dual),
    *through_cvxpy("whitened", whitened),
]
CASES = [
    Case(
        "l21-map",
        f"20×{users}×20, {answer}",
        partial(map_pass, users, weight),
        [Field("CVXPY", FORMS)] if users == 200 else [],  # too large to compile
    )
    for users in (200, 2000)
    for answer, weight in [("dense", MAP_ADMM.weight), ("sparse", 3.0)]
    if users == 2000 or answer == "dense"  # CVXPY takes minutes to compile each of its forms
]
