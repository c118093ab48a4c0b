"""Random problems of every fast route, each in a random spelling and in random units.

`written(seed)` gives a problem and the route that it must take, or None after a near miss.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from mmcvx.problems import blocks
from mmcvx.problems.linalg import adjoint, gaussian


class Writer:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.real = self.rng.random() < 0.3
        # The sizes of the unknown, of the maps, and of the objective.
        self.unit, self.gain, self.worth = 10 ** self.rng.uniform(-1, 1, 3)
        if self.rng.random() < 0.5:
            self.unit, self.gain, self.worth = 10 ** self.rng.uniform(-6, 6, 3)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def draw(self, *shape):
        return gaussian(self.rng, *shape, real=self.real)

    def variable(self, *shape):
        return cp.Variable(shape, complex=not self.real)

    def hermitian(self, n):
        return blocks.hermitian_variable(n, None, real=self.real)

    def squares(self, e):
        return self.pick(
            lambda: cp.sum_squares(e),
            lambda: cp.norm(e, "fro" if e.ndim == 2 else 2) ** 2,
            lambda: cp.square(cp.norm(cp.vec(e, order="F"))),
            lambda: cp.sum(cp.abs(e) ** 2),
            lambda: cp.quad_over_lin(-2 * e, 4),
            lambda: cp.sum_squares(e.H),
            lambda: cp.sum(cp.norm(e, 2, axis=0) ** 2),
        )()

    def rows(self, X, weights):
        if np.ndim(weights) == 0 and self.rng.random() < 0.3:
            return weights * cp.mixed_norm(X, 2, 1)
        weights = weights * np.ones(X.shape[0])
        return self.pick(
            lambda: weights @ cp.norm(X, 2, axis=1),
            lambda: cp.sum(cp.multiply(weights, cp.norm(X.T, 2, axis=0))),
            lambda: sum(w * cp.norm(X[i]) for i, w in enumerate(weights)),
            lambda: cp.sum(cp.norm(np.diag(weights) @ X, 2, axis=1)),
            lambda: cp.norm1(cp.hstack([cp.norm(w * X[i, :]) for i, w in enumerate(weights)])),
            lambda: blocks.l21_norm(X, weights),
        )()

    def entries(self, e):
        return self.pick(cp.norm1, lambda e: cp.sum(cp.abs(e)), lambda e: cp.norm1(e.T))(e)

    def trace(self, A, W):
        return blocks.real(
            self.pick(
                lambda: cp.trace(A @ W),
                lambda: cp.trace(W @ A),
                lambda: cp.sum(cp.multiply(A.conj(), W)),
            )()
        )

    def power(self, h, W):
        if self.rng.random() < 0.5:
            return self.trace(np.outer(h, h.conj()), W)
        return blocks.real(h.conj() @ W @ h)

    def fit(self, m=7, n=10, T=3):
        """A, Y and X, with AX − Y of about the size gain·unit."""
        A = self.gain * self.draw(m, n) / np.sqrt(m)
        Y = A[:, :3] @ self.draw(min(n, 3), T) + 0.1 * self.gain * self.draw(m, T)
        return A, self.unit * Y, self.variable(n, T)

    def posed(self, cost, constraints=()):
        cost = self.worth * (cost + self.pick(0, 0, 3.0))
        goal = self.pick(lambda: cp.Minimize(cost), lambda: cp.Maximize(-cost))()
        return cp.Problem(goal, list(constraints))


def row_sparse(w):
    A, Y, X = w.fit()
    size, weights = w.gain * w.unit, w.pick(0.4, w.rng.uniform(0.2, 1, 10)) / w.unit
    X = w.pick(X, w.variable(3, 10).T, cp.Variable((10, 3)))
    fit = w.pick(
        lambda: w.squares(A @ X - Y),
        lambda: w.squares(Y.T - X.T @ A.T),
        lambda: w.squares(adjoint(Y) - X.H @ adjoint(A)),
        lambda: sum(cp.sum_squares(Y[:, t] - A @ X[:, t]) for t in range(3)),
        lambda: w.squares(np.diag(np.arange(1.0, 8)) @ (A @ X - Y)),
        lambda: w.squares(A @ cp.conj(X) - Y),
    )()
    return fit / size**2 + w.rows(X, weights), [], "l21", X


def lasso(w):
    A, Y, _ = w.fit()
    x = w.variable(10)
    fit = w.squares(w.pick(A @ x, x @ A.T) - Y[:, 0]) / (w.gain * w.unit) ** 2
    return fit + w.entries(x) * 0.3 / w.unit, [], "l21", x


def composite(w):
    A, Y, X = w.fit(m=w.pick(7, 14))
    size, u, R = w.gain * w.unit, w.unit, w.draw(3, 3)
    image = w.pick(
        lambda: A @ X,
        lambda: A @ X @ R,
        lambda: sparse.csr_array(A * (w.rng.random(A.shape) < 0.6)) @ X,
        lambda: cp.multiply(w.rng.random(Y.shape) < 0.7, A @ X),
        lambda: A[:, :5] @ X[:5] + A[:, 5:] @ X[5:],
    )()
    error = (image - Y) / size
    losses = [lambda: w.squares(error), lambda: cp.sum(cp.huber(cp.abs(error), 0.2))]
    losses += [lambda: w.entries(error), lambda: cp.norm(error, "fro")]
    loss = w.pick(*losses, *[lambda: cp.sum(cp.logistic(3 * error))] * w.real)()
    penalties = [
        lambda: w.entries(X) / u,
        lambda: w.rows(X, 1 / u),
        lambda: sum(cp.norm(X[k : k + 2], "fro") for k in range(0, 10, 2)) / u,
        lambda: cp.normNuc(X) / u,
        lambda: w.squares(X) / u**2,
        lambda: w.entries(cp.diff(X)) / u + w.squares(X) / u**2 / 10,
    ]
    cost = loss + sum(0.2 * w.pick(*penalties)() for _ in range(w.pick(1, 1, 2)))
    sets = [
        lambda: [],
        lambda: [],
        lambda: [cp.norm(X, "fro") <= 1.5 * u],
        lambda: [cp.sum_squares(X) <= 2 * u**2],
        lambda: [w.entries(X) <= 4 * u],
        lambda: [cp.abs(X) <= 0.5 * u],
        lambda: [cp.norm(X[i]) <= 0.7 * u for i in range(10)],
        lambda: [cp.sum(X, axis=0) == u],
        lambda: [X[0] == u, X[3, 1] == 0],
        lambda: [cp.normNuc(X) <= 2 * u],
    ]
    sets += [lambda: [X >= 0], lambda: [-0.2 * u <= X, 0.5 * u >= X]] * w.real
    return cost, w.pick(*sets)(), "fast", X


def constrained_fit(w):
    A, Y, X = w.fit()
    radius = 0.5 * w.gain * w.unit
    fits = w.pick(
        lambda: cp.norm(A @ X - Y, "fro") <= radius,
        lambda: radius**2 >= w.squares(Y - A @ X),
        lambda: A @ X == Y,
    )()
    return (
        w.pick(w.entries, cp.normNuc, lambda X: w.rows(X, 1.0))(X) / w.unit,
        [fits],
        "composite",
        X,
    )


def low_rank_and_sparse(w):
    M = w.unit * (w.draw(7, 1) @ w.draw(1, 5) + 3 * w.draw(7, 5) * (w.rng.random((7, 5)) < 0.15))
    L, S = w.variable(7, 5), w.variable(7, 5)
    cost = (cp.normNuc(L) + 0.4 * w.entries(S)) / w.unit
    if w.pick(True, False):
        return cost, [L + S == M], "composite", L
    return cost + w.squares(L + S - M) / w.unit**2, [], "composite", L


def total_variation(w):
    w.real, shape = True, w.pick((20,), (5, 4))
    y, x = w.unit * (np.round(w.draw(*shape)) + 0.2 * w.draw(*shape)), w.variable(*shape)
    return w.squares(x - y) / w.unit**2 + 0.5 * cp.tv(x) / w.unit, [], "composite", x


def covariance(w):
    F, R = w.draw(5, 2), w.hermitian(5)
    data = w.unit * (F @ adjoint(F) + 0.5 * w.draw(5, 5))
    extra = w.pick(0, blocks.real(cp.trace(R)), w.entries(R)) / w.unit
    sets = w.pick([], [cp.diag(R) == w.unit], [blocks.real(cp.trace(R)) <= 3 * w.unit])
    return w.squares(R - data) / w.unit**2 + 0.3 * extra, [R >> 0, *sets], "composite", R


def simplex(w):
    A, Y, _ = w.fit(m=12, n=6)
    declared = w.pick(True, False)
    x, a = cp.Variable(6, nonneg=declared), w.pick(np.ones(6), w.rng.uniform(1, 2, 6))
    Q = (adjoint(A) @ A).real
    fit = w.pick(w.squares(A @ x - Y[:, 0]), cp.quad_form(x, Q) - (Y[:, 0].conj() @ A).real @ x)
    return (
        fit / (w.gain * w.unit) ** 2,
        [a @ x == w.unit, *[x >= 0] * (not declared)],
        "simplex-qp",
        x,
    )


def unit_diagonal(w):
    F, V = w.draw(7, 3), w.hermitian(7)
    d = w.unit * w.pick(np.ones(7), w.rng.uniform(1, 3, 7))
    fixed = w.pick(
        lambda: [cp.diag(V) == d],
        lambda: [V[i, i] == d[i] for i in range(7)],
        lambda: [2 * d == 2 * blocks.real(cp.diag(V))],
    )()
    return (
        w.pick(-1, 1) * w.trace(F @ adjoint(F) - np.eye(7), V) / w.unit,
        [V >> 0, *fixed],
        "sdr",
        V,
    )


def multicast(w):
    n = w.pick(4, 9)
    H, W = w.gain * w.draw(5, n) * 10 ** w.rng.uniform(-1, 0, (5, 1)), w.hermitian(n)
    noise, total = w.unit * w.gain**2, blocks.real(cp.trace(W))
    if w.pick(True, False):
        return total / w.unit, [W >> 0, *(w.power(h, W) >= noise for h in H)], "trace-sdp", W
    t = cp.Variable(nonneg=w.pick(True, False))
    budget = w.pick(total <= w.unit, total == w.unit, blocks.real(cp.diag(W)) <= w.unit)
    return -t / noise, [W >> 0, budget, *(w.power(h, W) >= t for h in H)], "trace-sdp", W


def downlink(w):
    H, Ws = w.gain * w.draw(3, 5), [w.hermitian(5) for _ in range(3)]
    spread = w.pick(0, 0.02) * w.gain**2 * np.diag(np.arange(5.0))
    served = []
    for h, own in zip(H, Ws, strict=True):
        R = np.outer(h, h.conj()) + spread
        leaked = sum(w.trace(R, W) for W in Ws if W is not own)
        served.append(w.trace(R, own) >= 1.5 * (leaked + w.unit * w.gain**2))
    cost = sum(blocks.real(cp.trace(W)) for W in Ws) / w.unit
    return cost, served + [W >> 0 for W in Ws], "trace-sdp", Ws[0]


def atomic_norm(w):
    n, L = 6, w.pick(1, 2)
    tones = np.exp(1j * np.outer(np.arange(n), w.rng.uniform(-3, 3, 2)))
    Y = w.unit * ((tones.real if w.real else tones) @ w.draw(2, L) + 0.1 * w.draw(n, L))
    if w.pick(True, False):
        Z = w.hermitian(n + L)
        own, other = w.pick((slice(n), slice(n, None)), (slice(L, None), slice(L)))
        T, B, W = Z[own, own], Z[own, other], Z[other, other]
        shifted = [T[:-1, :-1] == T[1:, 1:]]
        looped = [T[i, j] == T[i + 1, j + 1] for i in range(n - 1) for j in range(i, n - 1)]
        constraints = [Z >> 0, *w.pick(shifted, looped)]
    else:
        T, B, W = blocks.toeplitz_variable(n, real=w.real), w.variable(n, L), w.hermitian(L)
        constraints = [cp.bmat([[T, B], [B.H, W]]) >> 0]
    norm = blocks.real(w.pick(T[0, 0], cp.trace(T) / n) + w.pick(1, 3) * cp.trace(W))
    return w.squares(B - Y) / w.unit**2 + 0.4 * norm / w.unit, constraints, "sparrow-gridless", B


KINDS = [row_sparse, lasso, composite, composite, composite, constrained_fit, low_rank_and_sparse]
KINDS += [total_variation, covariance, simplex, unit_diagonal, multicast, downlink, atomic_norm]


def near_miss(w, cost, constraints, X):
    """One more term or constraint, on the problem's main unknown."""
    first = cp.vec(X, order="F")[w.pick(0, 1)] / w.unit
    return w.pick(
        lambda: (cost + 0.3 * cp.abs(first - 1), constraints),
        lambda: (cost + 0.3 * cp.sum_squares(X / w.unit - 0.2), constraints),
        lambda: (cost + 0.01 * blocks.real(first), constraints),
        lambda: (cost + 0.3 * cp.max(cp.abs(X)) / w.unit, constraints),
        lambda: (cost + 0.3 * cp.sum_squares((X - 0.5 * cp.conj(X)) / w.unit), constraints),
        lambda: (cost, [*constraints, blocks.real(first) >= 0.1]),
    )()


def written(seed):
    w = Writer(seed)
    cost, constraints, route, X = KINDS[seed % len(KINDS)](w)
    if w.rng.random() < 0.3:
        (cost, constraints), route = near_miss(w, cost, constraints, X), None
    return w.posed(cost, constraints), route
