"""How many sources there are, and the starts from which their likelihood is climbed."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainccinv

from mmcvx.problems.linalg import Array, adjoint
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.dispatch import solve
from mmcvx.systems.doa.likelihood import Fit, Likelihood

#: Nats that a source must gain, beyond the log of the number of beams. Noise alone does so in
#: under 1% of data sets.
PRICE = 5.0
CHANCE = 1e-3  # that uncorrelated sources are taken for correlated ones
SPLITS = 3  # sources that are tried as two at each step
#: Correlated sources this much stronger than what the array receives have merged and cancel.
CANCELLING = 1e3


def sparrow_peaks(likelihood: Likelihood, noise: float, count: int) -> tuple[Array, Array]:
    """The cosines and powers of at most `count` peaks of SPARROW, with λ = √(σ²M ln M)."""
    array, factor = likelihood.array, likelihood.factor
    # Below 40 dB a smaller λ only slows the solver: the grid's coarseness then sets the error.
    lam = np.sqrt(max(noise, 1e-4) * array.size * np.log(array.size))
    amplitudes = solve(Sparrow(array.atoms, factor @ adjoint(factor), lam), tol=1e-3).x.copy()
    cosines: list[Array] = []
    powers: list[float] = []
    while len(powers) < count and amplitudes.any():
        offsets = (array.grid - array.grid[amplitudes.argmax()]) / array.beam
        near = np.abs(offsets).max(axis=1) < 0.3  # a source between grid points shares them
        cosines.append(np.average(array.grid[near], axis=0, weights=amplitudes[near]))
        powers.append(amplitudes[near].sum() ** 2)
        amplitudes[near] = 0
    return np.reshape(cosines, (-1, array.axes)), np.array(powers)


class Search:
    """Add, split and drop sources, and keep the likeliest set of each size."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.array = likelihood, likelihood.array
        beams = np.prod(np.minimum(self.array.periods, 2) / self.array.beam)
        self.price = np.log(max(beams, 1)) + PRICE + self.array.axes - 1

    def penalised(self, fit: Fit) -> float:
        K = len(fit.P)
        rank = min(K, self.likelihood.count)
        extra = 2 * K * rank - rank**2 - K if fit.correlated else 0  # real unknowns in P
        return fit.cost + self.price * K + (gammainccinv(extra / 2, CHANCE) if extra else 0)

    def _climb(self, like: Fit, cosines: Array, powers: Array) -> Fit:
        """The nearest maximum, under the same model of the sources as `like`."""
        if not like.correlated or len(powers) < 2:
            return self.likelihood.uncorrelated(cosines, powers, like.noise)
        fit = self.likelihood.correlated(cosines, like.noise)
        return fit if fit.powers.sum() < CANCELLING else fit._replace(cost=np.inf)

    def _starts(self, fit: Fit) -> Iterator[tuple[Array, Array]]:
        """With one source more: a new one, or a near one as two."""
        cosine, power = self.likelihood.likeliest_addition(fit)
        yield np.vstack([fit.cosines, cosine]), np.r_[fit.powers, power]
        # Two sources taken for one leave their misfit close to it.
        offsets = (cosine - fit.cosines) / self.array.beam
        distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
        for k in np.argsort(distances)[: min(SPLITS, (distances < 2).sum())]:
            shift = 0.2 * self.array.beam * offsets[k] / distances[k]
            cosines, powers = np.vstack([fit.cosines, fit.cosines[k] + shift]), fit.powers.copy()
            cosines[k] -= shift
            powers[k] /= 2
            yield cosines, np.r_[powers, powers[k]]

    def grown(self, fit: Fit) -> Fit:
        return min((self._climb(fit, *start) for start in self._starts(fit)), key=_cost)

    def shrunk(self, fit: Fit) -> Fit:
        """Without the source that its neighbour can best stand in for, or the weakest."""
        overlap = np.abs(adjoint(A := self.array.responses(fit.cosines)) @ A) / len(A)
        np.fill_diagonal(overlap, 0)
        alone = fit.powers * (1 - overlap.max(axis=1) ** 2)
        fits = []
        for k in {int(alone.argmin()), int(fit.powers.argmin())}:
            powers = fit.powers.copy()
            powers[overlap[k].argmax()] += powers[k] * overlap[k].max() ** 2
            fits.append(self._climb(fit, np.delete(fit.cosines, k, 0), np.delete(powers, k)))
        return min(fits, key=_cost)

    def _path(self, sources: int | None, most: int) -> list[Fit]:
        """Fits of 0, 1, 2... sources, until more have long ceased to pay."""
        fits = [self.likelihood.uncorrelated(np.zeros((0, self.array.axes)), np.zeros(0), 1.0)]
        # With few snapshots, the sources not yet found pass for noise and hide each other.
        patience = 1 if self.likelihood.noise else 2 + most // (2 * self.likelihood.count)
        while len(fits) <= most:
            best = int(np.argmin([self.penalised(fit) for fit in fits]))
            if len(fits) > max(best + patience, (sources or 0) + 1):
                break
            fits.append(self.grown(fits[-1]))
            if sources is not None and len(fits) > sources + 1:
                break
        return fits

    def _settled(self, fit: Fit, free: bool, most: int) -> Fit:
        """After every swap of a source that pays and, if the count is `free`, addition or loss."""
        for _ in range(2 * most):
            trials = []
            if len(fit.P):
                fewer = self.shrunk(fit)
                trials += [fewer] if free else []
                trials += (
                    [self.grown(fewer._replace(correlated=fit.correlated))]
                    if fewer.cost < np.inf
                    else []
                )
            if free and len(fit.P) < most:
                trials.append(self.grown(fit))
            best = min(trials, key=self.penalised, default=fit)
            if self.penalised(best) > self.penalised(fit) - 0.01:
                break
            fit = best
        return fit

    def run(self, sources: int | None) -> Fit:
        M, T, free = self.array.size, self.likelihood.count, sources is None
        most = self.array.most_sources
        if free and T < M:  # with more, the sources could fit the noise exactly
            most = min(most, max(M * T // (T + self.array.axes) - (T == 1), 1), M - 1)
        path = self._path(sources, most)
        if sources is not None and len(path) > sources + 1:
            path[sources] = min(path[sources], self.shrunk(path[sources + 1]), key=_cost)
        fit = min(path, key=self.penalised) if sources is None else path[sources]
        if not len(fit.P):
            return fit
        cosines, powers = sparrow_peaks(self.likelihood, fit.noise, len(fit.P))
        if len(powers) == len(fit.P):
            fit = min(fit, self._climb(fit, cosines, powers), key=_cost)
        fit = self._settled(fit, free, most)
        if not 1 < len(fit.P) < M:
            return fit
        other = self._climb(fit._replace(correlated=True), fit.cosines, fit.powers)
        if other.cost < np.inf:
            # With few snapshots this model fits noise too well to be asked for the count.
            other = self._settled(other, free and T >= M, min(most, M - 1))
        return min(fit, other, key=self.penalised)


def _cost(fit: Fit) -> float:
    return fit.cost
