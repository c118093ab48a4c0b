"""The Gaussian likelihood of sources in white noise, and its maximum near a start.

The snapshots have the covariance R = APAᴴ + σ²I. With C their sample covariance, the cost of one
snapshot is log det R + tr(R⁻¹C). Its gradient is tr(G dR), where G = R⁻¹ − R⁻¹CR⁻¹.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms, squared_norm
from mmcvx.systems.doa.geometry import Geometry

LEAST_NOISE = 1e-9  # of the mean power; below it, rounding would pass for sources
SETTLED = 1e-4  # nats that a step must promise; it is about 1% of a standard deviation
STEPS = 100


class Fit(NamedTuple):
    """Sources with their covariance P (K×K), and minus the log likelihood of all snapshots."""

    cosines: Array
    P: Array
    noise: float
    cost: float
    inverse: Array  # R⁻¹
    correlated: bool = False
    converged: bool = True

    @property
    def powers(self) -> Array:
        return self.P.diagonal().real


def uncorrelated_information(array: Geometry, cosines: Array, powers: Array, K: Array) -> Array:
    """One snapshot's Fisher information on cosines, log powers and σ², where K is R⁻¹."""
    A = array.responses(cosines)
    # Each derivative of R is xyᴴ + yxᴴ, but for that in σ².
    X = np.hstack([array.slopes(A), A / 2]) * np.tile(powers, array.axes + 1)
    Y = np.tile(A, array.axes + 1)
    KX, KY = K @ X, K @ Y
    cross = adjoint(Y) @ KX
    J = 2 * (cross * cross.T + (adjoint(Y) @ KY) * (adjoint(X) @ KX).T).real
    border = 2 * np.vecdot(KY.T, KX.T).real
    return np.block([[J, border[:, None]], [border, squared_norm(K)]])


def correlated_information(array: Geometry, cosines: Array, P: Array, noise: float) -> Array:
    """One snapshot's information on the cosines where P is unknown (Stoica and Nehorai)."""
    A = array.responses(cosines)
    D, gram = array.slopes(A), adjoint(A) @ A
    D = D - A @ np.linalg.lstsq(A, D)[0]
    seen = P @ np.linalg.solve(gram @ P + noise * np.eye(len(P)), gram @ P)
    return 2 / noise * ((adjoint(D) @ D) * np.tile(seen.T, (array.axes, array.axes))).real


def _score(
    fit: Fit,
    derivatives: Callable[[Fit], tuple[Array, Array]],
    moved: Callable[[Fit, Array], Fit],
    limits: Array,
) -> Fit:
    """Fisher scoring with Levenberg's damping. No entry of a step passes its limit."""
    damping = 1e-6
    for _ in range(STEPS):
        gradient, J = derivatives(fit)
        gradient, J = gradient * limits, J * np.outer(limits, limits)
        while True:
            ridge = np.diag(damping * (J.diagonal() + 1e-3) + 1e-12 * J.diagonal().max())
            step = -np.linalg.solve(J + ridge, gradient)
            if -gradient @ step < SETTLED:
                return fit
            if (trial := moved(fit, limits * step.clip(-1, 1))).cost < fit.cost:
                break
            damping = max(10 * damping, 1e-2)
        fit, damping, gain = trial, max(damping / 10, 1e-9), fit.cost - trial.cost
        if gain < SETTLED:
            return fit
    return fit._replace(converged=False)


class Likelihood:
    """Of `count` snapshots whose sample covariance is ΔΔᴴ, with a mean power of one."""

    def __init__(self, array: Geometry, factor: Array, count: int, noise: float | None) -> None:
        self.array, self.factor, self.count = array, factor, count
        self.noise = None if noise is None else max(noise, LEAST_NOISE)

    def at(self, cosines: Array, P: Array, noise: float, correlated: bool = False) -> Fit:
        A = self.array.responses(cosines)
        noise = max(noise, LEAST_NOISE)
        try:
            L = np.linalg.cholesky(A @ P @ adjoint(A) + noise * np.eye(len(A)))
        except np.linalg.LinAlgError:
            return Fit(cosines, P, noise, np.inf, np.zeros((len(A), len(A))), correlated)
        W = np.linalg.inv(L)
        cost = 2 * np.log(L.diagonal().real).sum() + squared_norm(W @ self.factor)
        return Fit(cosines, P, noise, self.count * cost, adjoint(W) @ W, correlated)

    def _gradients(self, fit: Fit) -> tuple[Array, Array, float]:
        """Of the cost in the cosines, the powers and the noise."""
        A, Theta = self.array.responses(fit.cosines), fit.inverse @ self.factor
        GA = fit.inverse @ A - Theta @ (adjoint(Theta) @ A)
        turning = 2 * np.vecdot(np.tile(GA @ fit.P, self.array.axes).T, self.array.slopes(A).T).real
        level = np.trace(fit.inverse).real - squared_norm(Theta)
        return self.count * turning, self.count * np.vecdot(A.T, GA.T).real, self.count * level

    def _turned(self, fit: Fit, step: Array) -> Array:
        return fit.cosines + step[: fit.cosines.size].reshape(self.array.axes, -1).T

    def uncorrelated(self, cosines: Array, powers: Array, noise: float) -> Fit:
        """The nearest maximum over angles, powers and, unless it is known, the noise."""
        K = len(powers)

        def derivatives(fit: Fit) -> tuple[Array, Array]:
            turning, rising, level = self._gradients(fit)
            J = uncorrelated_information(self.array, fit.cosines, fit.powers, fit.inverse)
            pinned = self.noise is not None or (fit.noise <= LEAST_NOISE and level > 0)
            units = np.r_[np.ones(len(J) - 1), 0 if pinned else fit.noise]
            gradient = np.r_[turning, rising * fit.powers, level]
            return gradient * units, self.count * J * np.outer(units, units)

        def moved(fit: Fit, step: Array) -> Fit:
            # Scoring is exact for a lone power when its step is taken as a share of it.
            factors = np.maximum(1 + step[-K - 1 :], 0.02)
            P = np.diag(fit.powers * factors[:-1])
            return self.at(self._turned(fit, step), P, fit.noise * factors[-1])

        start = self.at(cosines, np.diag(powers), self.noise or noise)
        limits = np.r_[np.repeat(self.array.beam / 2, K), np.full(K + 1, 10.0)]
        return _score(start, derivatives, moved, limits)

    def _best_covariance(self, cosines: Array, noise: float) -> Fit:
        """The likeliest P ⪰ 0: what C holds above the noise, in the span of the responses."""
        U, values, Vh = np.linalg.svd(self.array.responses(cosines), full_matrices=False)
        vectors, amplitudes, _ = np.linalg.svd(adjoint(U) @ self.factor, full_matrices=False)
        F = (adjoint(Vh) / np.maximum(values, 1e-8)) @ vectors
        F = F * np.sqrt(np.maximum(amplitudes**2 - noise, 0))
        return self.at(cosines, F @ adjoint(F), noise, correlated=True)

    def correlated(self, cosines: Array, noise: float) -> Fit:
        """The same where the sources may be correlated. They must be fewer than the antennas."""

        def derivatives(fit: Fit) -> tuple[Array, Array]:
            J = correlated_information(self.array, fit.cosines, fit.P, fit.noise)
            return self._gradients(fit)[0], self.count * J

        def moved(fit: Fit, step: Array) -> Fit:
            return self._best_covariance(self._turned(fit, step), fit.noise)

        limits = np.repeat(self.array.beam / 2, len(cosines))
        for _ in range(1 if self.noise else 2):
            fit = _score(self._best_covariance(cosines, noise), derivatives, moved, limits)
            cosines, Q = fit.cosines, np.linalg.qr(self.array.responses(fit.cosines))[0]
            outside = squared_norm(self.factor - Q @ (adjoint(Q) @ self.factor))
            noise = self.noise or max(outside / (len(Q) - len(cosines)), LEAST_NOISE)
        return self._best_covariance(cosines, noise)._replace(converged=fit.converged)

    def likeliest_addition(self, fit: Fit) -> tuple[Array, float]:
        """The grid's direction and the power of the one further source that would gain most."""
        atoms = self.array.atoms
        whitened = fit.inverse @ atoms
        expected = np.maximum(np.vecdot(atoms.T, whitened.T).real, TINY)
        ratio = row_norms(whitened.T @ self.factor.conj()) ** 2 / expected
        best = ratio.argmax()
        return self.array.grid[best], max(ratio[best] - 1, 1e-3) / expected[best]
