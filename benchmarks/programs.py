"""Twelve formulations of the field, as scripts write them. Each takes a generator and a size k."""

import cvxpy as cp
import numpy as np

from mmcvx.problems.linalg import adjoint, gaussian, row_norms

NOISE = 0.05


def steering(elements, sines):
    return np.exp(1j * np.pi * np.arange(elements)[:, None] * np.asarray(sines)) / np.sqrt(elements)


def dictionary(elements):
    """Twice as many beams as elements."""
    return steering(elements, np.arange(-elements, elements) / elements)


def active_users(rng, k):
    """Pilots, what they give when a sixteenth of the users is active, and a weight that suits."""
    pilots = gaussian(rng, 16 * k, 64 * k) / np.sqrt(16 * k)
    active = rng.choice(64 * k, 4 * k, replace=False)
    received = pilots[:, active] @ gaussian(rng, 4 * k, 8 * k)
    received += NOISE * gaussian(rng, *received.shape)
    channels = cp.Variable((64 * k, 8 * k), complex=True)
    return pilots, received, channels, row_norms(adjoint(pilots) @ received).max() / 10


def group_lasso(rng, k):
    A, Y, X, weight = active_users(rng, k)
    rows = cp.sum(cp.norm(X, 2, axis=1))
    return cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ X) + 2 * weight * rows))


def sparse_group(rng, k, data=None):
    A, Y, X, weight = data or active_users(rng, k)
    penalty = weight * cp.mixed_norm(X, 2, 1) + weight / 10 * cp.sum(cp.abs(X))
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ X - Y) / 2 + penalty))


def noise_ball(rng, k):
    A, Y, X, _ = active_users(rng, k)
    fits = cp.norm(A @ X - Y, "fro") <= NOISE * np.sqrt(Y.size)
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(X, 2, axis=1))), [fits])


def beamspace_lasso(rng, k):
    receive, send = 16 * k, 8 * k
    combiner, precoder = gaussian(rng, receive // 2, receive), gaussian(rng, send, send // 2)
    arrivals = steering(receive, rng.uniform(-1, 1, 3)) * gaussian(rng, 3)
    Y = combiner @ arrivals @ adjoint(steering(send, rng.uniform(-1, 1, 3))) @ precoder
    Y += NOISE * gaussian(rng, *Y.shape)
    L, R = combiner @ dictionary(receive), adjoint(dictionary(send)) @ precoder
    weight = np.abs(adjoint(L) @ Y @ adjoint(R)).max() / 20
    Z = cp.Variable((2 * receive, 2 * send), complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(L @ Z @ R - Y) / 2 + weight * cp.sum(cp.abs(Z))))


def completion(rng, k):
    shape = 16 * k, 12 * k
    H = gaussian(rng, shape[0], 2) @ gaussian(rng, 2, shape[1])
    seen, X = rng.random(shape) < 0.5, cp.Variable(shape, complex=True)
    misfit = cp.multiply(seen, X - H - NOISE * gaussian(rng, *shape))
    return cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + 0.5 * cp.normNuc(X)))


def one_bit(rng, k):
    A, x = rng.standard_normal((200 * k, 100 * k)), cp.Variable(100 * k)
    bits = np.sign(A[:, :5] @ rng.standard_normal(5) + 0.3 * rng.standard_normal(len(A)))
    surprise = cp.sum(cp.logistic(-cp.multiply(bits, A @ x)))
    return cp.Problem(cp.Minimize(surprise + len(A) / 50 * cp.norm1(x)))


def atomic_norm(rng, k):
    n = 16 * k
    y = np.sqrt(n) * steering(n, rng.uniform(-1, 1, 3)) @ gaussian(rng, 3) + 0.1 * gaussian(rng, n)
    Z, weight = cp.Variable((n + 1, n + 1), hermitian=True), 0.1 * np.sqrt(n * np.log(n))
    goal = cp.sum_squares(Z[:n, n] - y) / 2 + weight / 2 * cp.real(Z[0, 0] + Z[n, n])
    toeplitz = Z[: n - 1, : n - 1] == Z[1:n, 1:n]
    return cp.Problem(cp.Minimize(goal), [Z >> 0, toeplitz])


def ris_sdr(rng, k):
    cascade = gaussian(rng, 16 * k + 1, 4)
    V = cp.Variable((len(cascade),) * 2, hermitian=True)
    power = cp.real(cp.trace(cascade @ adjoint(cascade) @ V))
    return cp.Problem(cp.Maximize(power), [V >> 0, cp.diag(V) == 1])


def multicast_sdr(rng, k):
    W = cp.Variable((16 * k, 16 * k), hermitian=True)
    gains = (np.outer(h, h.conj()) for h in gaussian(rng, 8 * k, 16 * k))
    served = [cp.real(cp.trace(G @ W)) >= 1 for G in gains]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, *served])


def downlink_socp(rng, k):
    H, W = gaussian(rng, 4 * k, 16 * k), cp.Variable((16 * k, 4 * k), complex=True)
    served = [
        cp.norm(cp.hstack([h @ W, np.ones(1)])) <= np.sqrt(1.1) * cp.real(h @ W[:, user])
        for user, h in enumerate(H)
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), served)


def capacity(rng, k):
    H, Q = gaussian(rng, 4 * k, 8 * k), cp.Variable((8 * k, 8 * k), hermitian=True)
    rate = cp.log_det(np.eye(len(H)) + H @ Q @ adjoint(H))
    return cp.Problem(cp.Maximize(rate), [Q >> 0, cp.real(cp.diag(Q)) <= 1 / (8 * k)])


def beampattern(rng, k):
    n, look = 16 * k, 0.3
    sines, w = np.linspace(-1, 1, 8 * n), cp.Variable(n, complex=True)
    sidelobes = adjoint(steering(n, sines[np.abs(sines - look) > 3 / n])) @ w
    return cp.Problem(cp.Minimize(cp.norm_inf(sidelobes)), [adjoint(steering(n, [look])) @ w == 1])


FAST = [group_lasso, sparse_group, noise_ball, beamspace_lasso, completion, one_bit]
FAST += [atomic_norm, ris_sdr, multicast_sdr]
CONIC = [downlink_socp, capacity, beampattern]
