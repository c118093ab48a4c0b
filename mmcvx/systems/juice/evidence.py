"""Search for the set of users with the greatest posterior probability, given their covariances.

With the channels integrated out, y is Gaussian with covariance σ²I + Σ φᵢφᵢᴴ ⊗ Rᵢ over the set.
All arithmetic is in the span of low-rank factors of the Rᵢ, in units where σ and ‖φᵢ‖ are one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms, squared_norm
from mmcvx.systems.juice.mmse import normal_equations

NEGLIGIBLE = 0.1  # the power that a factor may leave out, over the noise's in one entry
SHORTLIST, LONGLIST = 16, 200  # users whose evidence is worked out at each step, and before ending
SWAPS = 3  # rejected users that are tried in place of a member
RESTARTS = 0.5, 0.75, 0.3  # the share of the members that each restart leaves out
SURE = 25  # nats of evidence for the weakest member, above which there is no restart
NOBODY = np.zeros(0, int)


def price(size: ArrayLike, users: int) -> Array:
    """The fall in log prior when a set of this size gains a user.

    Every size is as likely as any other, up to half of the users; beyond that, every set is.
    """
    return np.log(np.maximum((users - np.asarray(size)) / (np.asarray(size) + 1), 1))


def dearness(A: Array, Y: Array) -> float:
    """The factor on every price. Real data holds half of the evidence that complex data would."""
    return 2.0 if np.isrealobj(A) and np.isrealobj(Y) else 1.0


def low_rank_factors(R: Array, gains: Array) -> tuple[Array, Array]:
    """Rows Lᵢ (N×r×M) with gainᵢRᵢ ≈ Lᵢᵀconj(Lᵢ), and their ranks, by pivoted Cholesky steps."""
    every, left = np.arange(len(R)), gains[:, None] * np.einsum("nii->ni", R).real
    # Rounding in R can leave a spurious remainder, which must not become a pivot.
    least = np.maximum(NEGLIGIBLE, 1e-13 * left.sum(axis=1))
    L, ranks = np.zeros_like(R), np.zeros(len(R), int)
    for k in range(R.shape[1]):
        if not (going := left.sum(axis=1) > least).any():
            break
        pivot = left.argmax(axis=1)
        column = gains[:, None] * R[every, pivot].conj()
        column -= (L[every, :k, pivot].conj()[:, None, :] @ L[:, :k])[:, 0]
        L[:, k] = column * (going / np.sqrt(np.maximum(left[every, pivot], TINY)))[:, None]
        left = np.maximum(left - np.abs(L[:, k]) ** 2, 0)
        ranks += going
    return L[:, : max(ranks.max(), 1)].copy(), ranks


def quadratic_and_logdet(G: Array, t: Array) -> tuple[Array, Array]:
    """tᴴG⁻¹t and log det G for a stack of positive definite G."""
    return np.vecdot(t, np.linalg.solve(G, t[..., None])[..., 0]).real, np.linalg.slogdet(G)[1]


class Fit(NamedTuple):
    """A set of users, its log posterior less the empty set's, and the channels' posterior."""

    users: Array
    score: float
    F: Array  # the users' factors side by side
    owners: Array  # the user of each column of F
    W: Array  # WᴴW is the covariance of the columns' coefficients
    mean: Array  # and this is their mean


class Search:
    """Add, drop and swap users while the posterior probability of the set rises."""

    def __init__(self, A: Array, Y: Array, noise: float, R: Array) -> None:
        lengths = np.linalg.norm(A, axis=0)
        self.A = (A / np.maximum(lengths, TINY)).astype(np.result_type(A, Y, R))
        self.Y = Y / np.sqrt(noise)
        self.L, self.ranks = low_rank_factors(
            R.astype(self.A.dtype, copy=False), lengths**2 / noise
        )
        self.dearness = dearness(A, Y)
        self.own = self.L.conj() @ self.L.swapaxes(1, 2)
        self.power = np.einsum("nii->n", self.own).real

    def _price(self, size: ArrayLike) -> Array:
        return self.dearness * price(size, len(self.L))

    def _columns(self, users: Array) -> Array:
        return np.arange(self.L.shape[1]) < self.ranks[users, None]

    def fit(self, users: Array) -> Fit:
        F, owners = self.L[users][self._columns(users)].T, np.repeat(users, self.ranks[users])
        gram, target = normal_equations(self.A, self.Y, F, owners)
        if not len(users):
            return Fit(users, 0.0, F, owners, gram, target)
        cholesky, invert = get_lapack_funcs(("potrf", "trtri"), (gram,))
        factor, failed = cholesky(gram, lower=1, overwrite_a=1)
        if failed:
            return Fit(users, -np.inf, F, owners, gram, target)
        W = invert(factor, lower=1, overwrite_c=1)[0]
        whitened = W @ target
        evidence = squared_norm(whitened) + 2 * np.log(W.diagonal().real).sum()
        score = evidence - self._price(np.arange(len(users))).sum()
        return Fit(users, score, F, owners, W, (whitened.conj() @ W).conj())

    def correlations(self, fit: Fit) -> Array:
        """The residual's correlation (N×r) with each user's pilot and factor."""
        residual = self.Y - (self.A[:, fit.owners] * fit.mean) @ fit.F.T
        return (self.L @ (self.A.T @ residual.conj())[:, :, None])[..., 0].conj()

    def gains(self, fit: Fit, users: Array, t: Array) -> Array:
        """The exact rise in log evidence from adding each of `users`."""
        rank = self.ranks[users].max()
        overlap = self.A[:, users].T @ self.A[:, fit.owners].conj()
        shape = len(users), rank, len(fit.owners)
        cross = (self.L[users, :rank].reshape(-1, fit.F.shape[0]) @ fit.F.conj()).reshape(shape)
        cross *= overlap[:, None, :]
        V = (cross.reshape(len(users) * rank, shape[2]) @ fit.W.T).reshape(shape)
        G = np.eye(rank) + self.own[users, :rank, :rank] - V.conj() @ V.swapaxes(1, 2)
        quadratic, logdet = quadratic_and_logdet(G, t[users, :rank])
        return quadratic - logdet

    def losses(self, fit: Fit) -> Array:
        """The exact fall in log evidence from dropping each member."""
        real = self._columns(fit.users)
        V = np.zeros((*real.shape, len(fit.W)), fit.W.dtype)
        mean = np.zeros(real.shape, fit.mean.dtype)
        V[real], mean[real] = fit.W.T, fit.mean
        covariance = V.conj() @ V.swapaxes(1, 2) + np.eye(real.shape[1]) * ~real[:, None, :]
        quadratic, logdet = quadratic_and_logdet(covariance, mean)
        return quadratic + logdet

    def candidates(self, fit: Fit, count: int, barred: Array) -> tuple[Array, Array]:
        """Up to `count` users with their gains, best first, picked by a matched filter."""
        t, members = self.correlations(fit), self.A[:, fit.users]
        # The share of each pilot that the members leave free, were their channels white.
        interference = (members * (self.power[fit.users] / self.Y.shape[1])) @ adjoint(members)
        K = np.linalg.inv(np.eye(len(members)) + interference)
        free = np.vecdot(self.A.T, (K @ self.A).T).real
        promise = row_norms(t) ** 2 / np.maximum(free * self.power, TINY)
        promise[barred] = promise[fit.users] = promise[self.ranks == 0] = -1
        users = np.argsort(-promise, kind="stable")[: min(count, (promise >= 0).sum())]
        if not len(users):
            return users, np.zeros(0)
        # Users of like rank share a batch, which saves the padding.
        users = users[np.argsort(self.ranks[users], kind="stable")]
        gains = np.concatenate(
            [self.gains(fit, users[k : k + 50], t) for k in range(0, len(users), 50)]
        )
        order = np.argsort(-gains, kind="stable")
        return users[order], gains[order]

    def pruned(self, fit: Fit) -> Fit:
        """Without the members that cost more than they explain, weakest first."""
        while size := len(fit.users):
            losses = self.losses(fit)
            if losses.min() >= self._price(size - 1):
                break
            fit = self.fit(np.delete(fit.users, losses.argmin()))
        return fit

    def improved(self, fit: Fit, barred: Array) -> Fit | None:
        """A more probable set, by adding one user and dropping any number, if there is one."""
        users, gains = self.candidates(fit, SHORTLIST, barred)
        if not (gains > self._price(len(fit.users))).any():
            users, gains = self.candidates(fit, LONGLIST, barred)
        for user in users[:SWAPS]:
            trial = self.fit(np.append(fit.users, user))
            if np.isfinite(trial.score):
                trial = self.pruned(trial)
                if trial.score > fit.score + 1e-6 and set(trial.users) != set(fit.users):
                    return trial
        return None

    def climb(self, fit: Fit, steps: int, barred: Array = NOBODY) -> tuple[Fit, bool]:
        for _ in range(steps):
            if (better := self.improved(fit, barred)) is None:
                return fit, True
            fit = better
        return fit, False

    def noise_left(self, fit: Fit) -> float:
        """The residual's power for each degree of freedom that the channels leave it."""
        residual = self.Y - (self.A[:, fit.owners] * fit.mean) @ fit.F.T
        fitted = len(fit.owners) - squared_norm(fit.W)
        return squared_norm(residual) / max(self.Y.size - fitted, 1e-3)

    def run(self) -> tuple[Fit, bool]:
        """The users found, and whether no step improves on them."""
        # Far more users than pilot symbols means that the noise or the covariances are wrong.
        steps = 4 * len(self.A) + 20
        fit, ended = self.climb(self.fit(NOBODY), steps)
        # When the members nearly span the pilots' space, several wrong ones can stand in for a
        # right one. Such a set has a weak member, so climb again without its weakest.
        for share in RESTARTS if ended and 3 * len(fit.users) > 2 * len(self.A) else ():
            if (losses := self.losses(fit)).min() > SURE:
                break
            weak, strong = np.split(fit.users[np.argsort(losses)], [round(share * len(losses))])
            trial, done = self.climb(self.climb(self.fit(strong), len(weak), weak)[0], steps)
            if done and trial.score > fit.score:
                fit = trial
        return fit, ended
