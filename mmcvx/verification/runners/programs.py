"""A bank of small CVXPY problems, complex and in watts, that between them take every fast route."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.problems.linalg import adjoint, gaussian

GAIN = 1e-5  # of a channel: 100 dB of path loss
NOISE = 1e-12  # W

Entry = tuple[str, str, Any, list[Any]]


def bank() -> dict[str, dict[str, cp.Problem]]:
    """The problems by route and by name."""
    rng, found = np.random.default_rng(0), dict[str, dict[str, cp.Problem]]()
    for route, name, cost, constraints in (*_fits(rng), *_matrices(rng), *_beams(rng)):
        found.setdefault(route, {})[name] = cp.Problem(cp.Minimize(cost), constraints)
    return found


def _fits(rng: np.random.Generator) -> Iterator[Entry]:
    A, X = gaussian(rng, 6, 10), cp.Variable((10, 2), complex=True, name="X")
    Y = GAIN * (A[:, :2] @ gaussian(rng, 2, 2) + 0.1 * gaussian(rng, 6, 2))
    fit, rows = cp.sum_squares(A @ X - Y) / NOISE, cp.mixed_norm(X, 2, 1) * GAIN / NOISE
    yield "l21", "rows", fit + rows, []
    transposed = cp.norm(Y.T - X.T @ A.T, "fro") ** 2 / NOISE
    yield "l21", "transposed", transposed + sum(cp.norm(row) for row in X) / GAIN, []
    yield "composite", "sparse-group", fit + rows + cp.norm1(X) / GAIN, []
    yield "composite", "noise-ball", rows, [cp.norm(A @ X - Y, "fro") <= 0.3 * GAIN]
    yield "composite", "basis-pursuit", cp.norm1(X), [A @ X == Y]
    robust = cp.sum(cp.huber(cp.abs(A @ X - Y), 0.1 * GAIN))
    yield "composite", "huber", robust, [cp.norm1(X) <= GAIN]
    x = cp.Variable(10, name="x")
    surprise = cp.sum(cp.logistic(A.real @ x / GAIN - 1))
    yield "composite", "one-bit", surprise + cp.tv(x) / GAIN / 3, [x >= -GAIN, x <= GAIN]
    mixture = cp.sum_squares(GAIN * A @ x - Y[:, 0])
    yield "simplex-qp", "mixture", mixture, [x >= 0, cp.sum(x) == 1]


def _matrices(rng: np.random.Generator) -> Iterator[Entry]:
    H = GAIN * (gaussian(rng, 5, 1) @ gaussian(rng, 1, 4) + 0.1 * gaussian(rng, 5, 4))
    L, S = (cp.Variable(H.shape, complex=True, name=name) for name in "LS")
    misfit = cp.multiply(rng.random(H.shape) < 0.7, L - H)
    yield "composite", "completion", cp.sum_squares(misfit) + GAIN * cp.normNuc(L) / 3, []
    yield "composite", "low-rank-and-sparse", cp.normNuc(L) + cp.norm1(S) / 2, [L + S == H]
    Z = cp.Variable((5, 5), hermitian=True, name="Z")
    shrunk = cp.sum_squares(Z - H @ adjoint(H)) + GAIN**2 * cp.real(cp.trace(Z))
    yield "composite", "covariance", shrunk, [Z >> 0]
    denoised = cp.sum_squares(Z[:4, 4] - H[0]) + GAIN * cp.real(Z[0, 0] + Z[4, 4]) / 3
    yield "sparrow-gridless", "atomic-norm", denoised, [Z >> 0, Z[:3, :3] == Z[1:4, 1:4]]
    yield "sdr", "surface", -cp.real(cp.trace(H @ adjoint(H) @ Z)), [Z >> 0, cp.diag(Z) == 1]


def _beams(rng: np.random.Generator) -> Iterator[Entry]:
    H, least = GAIN * gaussian(rng, 2, 4), cp.Variable(name="least")
    beams = [cp.Variable((4, 4), hermitian=True, name=f"W{user}") for user in range(2)]
    heard = [[cp.real(h.conj() @ W @ h) for W in beams] for h in H]
    powers, cones = [cp.real(cp.trace(W)) for W in beams], [W >> 0 for W in beams]
    yield "trace-sdp", "multicast", powers[0], [cones[0], *(user[0] >= NOISE for user in heard)]
    fair = [cones[0], powers[0] <= 0.1, *(user[0] >= least for user in heard)]
    yield "trace-sdp", "max-min", -least, fair
    sinr = [heard[k][k] >= 2 * (heard[k][1 - k] + NOISE) for k in range(2)]
    yield "trace-sdp", "downlink", sum(powers), cones + sinr
