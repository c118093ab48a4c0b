"""The default for the two Toeplitz SDPs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Unpack

import numpy as np

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.linalg import Array, adjoint, inner
from mmcvx.problems.toeplitz_cone import Expansion, follow_path
from mmcvx.solvers.driver import Lazy, Options, Result, Steps, drive, require

#: From B with rows of unit mean length, and a start, to lag coordinates with a guess of their gap.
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
        start = None if S is None else aml.lags.coordinates(aml.repair(S) / unit)
        # The start may be optimal already, and no iteration reaches an exact zero.
        first = np.zeros(aml.lags.size) if start is None else start
        hopeful = start is not None or np.trace(aml.C).real <= len(aml.C) ** 2
        yield Lazy(partial(answer, first), 0.0 if hopeful else np.inf)
        for x, guess in iterate(aml, aml.B / np.sqrt(aml.gain), start):
            yield Lazy(partial(answer, x), guess)

    return steps


def _iterate(aml: AmlSdp, B: Array, start: Array | None) -> Iterator[tuple[Array, float]]:
    lags, F, (m, M) = aml.lags, aml.factor, B.shape
    Bh, value = adjoint(B), 0.0
    linear = lags.sums(Bh @ B)

    def expand(x: Array) -> Expansion:
        nonlocal value
        K = np.linalg.inv(B @ lags.matrix(x) @ Bh + np.eye(m))
        Theta = K @ F
        N = Bh @ Theta
        V = N @ adjoint(N)
        value = inner(Theta, F) + linear @ x
        return Expansion(linear - lags.sums(V), ((2 * Bh @ K @ B, V),))

    # Newton's model of 1/x holds best from near the solution's size, which is that of C^½.
    level = max(np.linalg.norm(F) / np.sqrt(m), 1.0)
    x = level * lags.coordinates(np.eye(M))
    if start is not None:  # an interior point must keep away from the boundary
        x = start + x / 10
    for point, Q, _ in follow_path(lags, expand, x, np.eye(M) * (m / M)):
        yield point, inner(lags.matrix(point), Q) / value


def interior_point(problem: AmlSdp | GridlessSparrow, **options: Unpack[Options]) -> Result:
    """Solve `aml-sdp` or `sparrow-gridless` by a primal-dual interior-point method on the lags.

    The fit stays a smooth function in place of a second cone, and FFTs give the Newton matrix, so
    a step costs O(M³). It reaches the SDP's own optimum; no grid is involved. Reference: aml:20.
    """
    return drive(problem, in_lags(problem, _iterate), options, max_iter=200)
