"""The evidence search without covariances: each user's is picked from a small family.

The family holds the multiples of I, and sectors of several widths in the array's DFT beams. All are
diagonal in those beams, so each beam is a separate τ×τ problem. The sectors pay off on a linear
array; on any other, users take the multiple of I.
"""

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms, squared_norm
from mmcvx.systems.juice.evidence import dearness, price

POWER_COST = 3.5  # nats that a user pays for its fitted power
WIDTHS = (0.02, 0.06, 0.15)  # of the sectors, as standard deviations in sin θ
SHORTLIST = 16


def profiles(M: int, sectors: bool) -> tuple[Array, Array]:
    """The power in each beam (D×M) of every covariance in the family, and its cost in nats."""
    shapes, costs = [np.ones((1, M))], [np.zeros(1)]
    lags = np.arange(M)
    for width in WIDTHS if sectors and M > 2 else ():
        count = min(2 * M, int(1 / width))
        column = np.exp(2j * np.pi * np.outer(np.arange(count) / count, lags))
        column *= np.exp(-((np.pi * width * lags) ** 2) / 2) * (1 - lags / M)
        shapes.append(np.maximum(2 * np.fft.fft(column).real - 1, 0) + 1e-3)
        costs.append(np.full(count, np.log(count * len(WIDTHS))))
    return np.vstack(shapes), POWER_COST + np.concatenate(costs)


def evidence(V: Array, s: Array, energy: Array) -> Array:
    """The log evidence for a user with variances V, given its statistics without it."""
    return (V * energy / (1 + V * s) - np.log1p(V * s)).sum(axis=-1)


def white_powers(A: Array, Y: Array) -> Array:
    """Every user's power by maximum likelihood with R = γI: a start that commits to no one."""
    powers = np.full(A.shape[1], squared_norm(Y) / Y.shape[1] / A.shape[1])
    for _ in range(30):
        KA = np.linalg.inv(np.eye(len(A)) + (A * powers) @ adjoint(A)) @ A
        expected = Y.shape[1] * np.vecdot(A.T, KA.T).real
        powers *= row_norms(adjoint(KA) @ Y) ** 2 / np.maximum(expected, TINY)
    return powers


class BlindSearch:
    """Coordinate ascent on the posterior of the users and their covariances.

    In each beam, with K the inverse covariance of its column y, S holds φᵢᴴKφᵢ and Q holds φᵢᴴKy.
    The noise and the pilots are scaled to one.
    """

    def __init__(self, A: Array, Y: Array, noise: float, sectors: bool = True) -> None:
        lengths = np.linalg.norm(A, axis=0)
        self.unit = np.sqrt(noise) / np.where(lengths > 0, lengths, np.inf)
        self.A = A / np.maximum(lengths, TINY)
        self.Y = np.fft.fft(Y / np.sqrt(noise), norm="ortho")
        (length, N), M = A.shape, Y.shape[1]
        self.dearness, (self.shapes, costs) = dearness(A, Y), profiles(M, sectors)
        self.costs = self.dearness * costs
        powers = white_powers(self.A, self.Y)
        powers[lengths == 0] = 0
        powers[np.argsort(-powers, kind="stable")[length:]] = 0
        powers[powers < 0.1 / np.sqrt(M)] = 0
        self.V, self.paid = np.outer(powers, np.ones(M)), np.full(N, self.costs[0])
        K = np.linalg.inv(np.eye(length) + (self.A * powers) @ adjoint(self.A))
        self.K, self.Q = np.tile(K.astype(complex), (M, 1, 1)), adjoint(K @ self.A) @ self.Y
        self.S = np.outer(np.vecdot(self.A.T, (K @ self.A).T).real, np.ones(M))

    @property
    def members(self) -> Array:
        return np.flatnonzero(self.V[:, 0])

    def assign(self, user: int, variances: Array, cost: float) -> None:
        """Give a user new variances: a change of rank one in every beam."""
        change = variances - self.V[user]
        column = self.K @ self.A[:, user]
        overlap = (column.conj() @ self.A).T.conj()
        factor = change / (1 + change * overlap[user].real)
        self.K -= (factor[:, None] * column)[:, :, None] * column.conj()[:, None, :]
        self.Q -= overlap * (factor * self.Q[user])
        self.S -= np.abs(overlap) ** 2 * factor
        self.V[user], self.paid[user] = variances, cost

    def options(self, users: Array) -> tuple[Array, Array, Array, Array]:
        """Each user's best variances, their cost and net evidence, and its present evidence."""
        without = np.maximum(1 - self.V[users] * self.S[users], 1e-14)
        s = np.maximum(self.S[users] / without, 1e-14)[:, None]
        energy, P = np.abs(self.Q[users] / without)[:, None] ** 2, self.shapes
        level = np.vecdot(P, energy) / np.vecdot(P * P, s * s) + 1e-100
        for _ in range(4):  # the fixed point of the likelihood equation for the power
            weight = 1 / (1 + level[..., None] * P * s)
            level *= np.vecdot(P * weight**2, energy) / np.vecdot(P * weight, s)
        net = evidence(level[..., None] * P, s, energy) - self.costs
        best, every = net.argmax(axis=1), np.arange(len(users))
        own = evidence(self.V[users], s[:, 0], energy[:, 0]) - self.paid[users]
        return level[every, best, None] * P[best], self.costs[best], net[every, best], own

    def step(self) -> bool:
        """Make the best single change, if any is worth making."""
        members, N = self.members, len(self.V)
        surprise = np.maximum(np.abs(self.Q) ** 2 / np.maximum(self.S, TINY), 1)
        promise = (surprise - 1 - np.log(surprise)).sum(axis=1)
        promise[members] = -1
        outside = np.argsort(-promise, kind="stable")[: min(SHORTLIST, N - len(members))]
        users = np.concatenate([members, outside])
        variances, costs, net, own = self.options(users)
        inside = np.arange(len(users)) < len(members)
        prices = self.dearness * price(len(members) - inside, N)
        rise = np.maximum(net - prices, 0) - np.where(inside, own - prices, 0)
        if rise[best := rise.argmax()] < 0.05:
            return False
        self.assign(users[best], variances[best] * (net[best] > prices[best]), costs[best])
        return True

    def run(self) -> bool:
        """Whether the ascent ended at a local maximum."""
        return any(not self.step() for _ in range(50 * len(self.A) + 100))

    def noise_left(self) -> float:
        """The residual's power for each degree of freedom that the channels leave it."""
        residual = self.K @ self.Y.T[:, :, None]
        return squared_norm(residual) / max(np.einsum("mii->", self.K).real, 1e-3)

    def channels(self) -> Array:
        """The posterior mean under the covariances picked."""
        return np.fft.ifft(self.V * self.Q, norm="ortho") * self.unit[:, None]
