"""The default for the two Toeplitz SDPs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.iterations.toeplitz_path import follow_path
from mmcvx.problems.linalg import EPS, Array, adjoint, compress, inner, row_norms, squared_norm
from mmcvx.solvers.driver import Lazy, Options, Steps, drive, require
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.newton import fit_hessian
from mmcvx.solvers.toeplitz.beam_space import BeamSpace

NEAR = 1e-5  # a gap at which an iterate may be worth grading
LEASH = 1e3  # how far above its start a source at a blind angle is let grow

#: From B with rows of unit mean length, and a start, to `Lags.powers` with a guess of their gap.
LagSteps = Callable[[AmlSdp, Array, Array | None], Iterator[tuple[Array, float]]]


def in_lags(problem: AmlSdp | GridlessSparrow, iterate: LagSteps) -> Steps:
    """Steps for either SDP, from an iteration on the lags of a normalised `aml-sdp`."""
    require(problem, AmlSdp, GridlessSparrow)
    aml, unit = (problem, 1.0) if isinstance(problem, AmlSdp) else (problem.aml, problem.lam)
    unit /= aml.gain

    def answer(x: Array) -> Array:
        S = unit * aml.lags.matrix(x)
        return S.real if aml.is_real else S

    def steps(S: Array | None) -> Iterator[Lazy]:
        start = None if S is None else aml.lags.powers(aml.repair(S) / unit)
        # The start may be optimal already, and no iteration reaches an exact zero.
        first = np.zeros(aml.lags.size) if start is None else start
        # Zero can be optimal only if S = εI does no better.
        hopeful = start is not None or inner(aml.B, aml.C @ aml.B) <= squared_norm(aml.B)
        yield Lazy(partial(answer, first), 0.0 if hopeful else np.inf)
        for x, guess in iterate(aml, aml.B / np.sqrt(aml.gain), start):
            yield Lazy(partial(answer, x), guess)

    return steps


def _iterate(aml: AmlSdp, B: Array, start: Array | None) -> Iterator[tuple[Array, float]]:
    lags, (m, M) = aml.lags, B.shape
    V, F, value = lags.real_responses, aml.factor, 0.0
    if m == M and np.array_equal(B, np.eye(M)):  # the fit is then real too
        F = lags.realise(F)
        A, F = V, compress(np.hstack([F.real, F.imag]))
    else:
        A = B @ lags.responses
    beams = BeamSpace(V, aml._faces[0]) if aml._faces and aml._faces[0].shape[1] < M else None
    if beams := beams if beams and beams.fills else None:
        V, A = beams.V, A[:, beams.used]
    Ah, linear, identity = adjoint(A), row_norms(A.T) ** 2, np.eye(m)
    cholesky, invert = get_lapack_funcs(("potrf", "trtri"), (A,))

    def expand(x: Array) -> tuple[float, Array, Array]:
        nonlocal value
        W = invert(cholesky((A * x) @ Ah + identity, lower=1)[0], lower=1, overwrite_c=1)[0]
        WA, WF = W @ A, W @ F
        P = adjoint(WA) @ WF
        value = squared_norm(WF) + linear @ x
        return value, linear - row_norms(P) ** 2, fit_hessian(WA, P)

    # Newton's model of 1/x holds best from near the solution's size, which is that of C^½.
    x = np.full(lags.size, max(np.linalg.norm(F) / np.sqrt(m), 1.0) / lags.size)
    if start is not None:  # an interior point must keep away from the boundary
        x = start + x / 10
    leash = LEASH * x.sum() if aml._blind and not beams else np.inf
    x, order = beams.reduced(x) if beams else x, len(V)
    best, least = x, np.inf
    for point, _, _, gap in follow_path(V, expand, x, np.eye(order) * (m / order), leash):
        guess = gap / value
        whole = beams.lifted(point, carefully=guess < NEAR) if beams else point
        yield whole, guess
        if value < least:
            best, least = whole, value
        if guess < EPS:
            break
    if value > least:  # rounding ended the path, and may first have led it astray
        yield best, 0.0


def interior_point(problem: AmlSdp | GridlessSparrow, **options: Unpack[Options]) -> Result:
    """Solve `aml-sdp` or `sparrow-gridless` by a primal-dual interior-point method on the lags.

    The fit stays a smooth function in place of a second cone, so a step costs O(M³). It reaches the
    SDP's own optimum, not that of a grid. Reference: aml:20.

    Parameters
    ----------
    problem : AmlSdp or GridlessSparrow
        The problem.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    return drive(problem, in_lags(problem, _iterate), options, max_iter=200, keep_best=True)
