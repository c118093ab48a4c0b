"""Statistics over trials, each with its 95% confidence interval. Trials are on the first axis."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import starmap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.statistics import draw_band
from mmcvx.problems.display import MOST_LISTED, shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2
# Each call goes through the trials anew, in blocks with one array for each quantity.
Stream = Callable[[], Iterable[list[Array]]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A statistic of a sweep, with its 95% confidence interval.

    The four attributes have one shape, and indexing acts on all of them.

    Attributes
    ----------
    value : float or array
        The statistic.
    low, high : float or array
        The ends of the interval. One that the trials cannot give is NaN or infinite.
    trials : int or array
        How many trials stand behind each value.
    """

    value: Any
    low: Any
    high: Any
    trials: Any

    def __getitem__(self, index: Any) -> Estimate:
        return Estimate(self.value[index], self.low[index], self.high[index], self.trials[index])

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        if np.ndim(self.value):
            return "; ".join(format(self[k], spec) for k in range(len(self.value)))
        value, low, high = (format(x, spec or ".3g") for x in (self.value, self.low, self.high))
        return value if np.isnan(self.low) else f"{value} [{low}, {high}]"

    def __str__(self) -> str:
        return format(self)

    def map(self, function: Callable[[Any], Any]) -> Estimate:
        """Pass the value and its interval through a function, such as a change of units.

        Parameters
        ----------
        function : callable
            A monotonic function that acts on each entry of an array.

        Returns
        -------
        Estimate
            The mapped value and interval.
        """
        with np.errstate(divide="ignore"):
            value, a, b = function(self.value), function(self.low), function(self.high)
        return Estimate(value, np.minimum(a, b), np.maximum(a, b), self.trials)

    def db(self) -> Estimate:
        """Turn a power, or a ratio of powers, into decibels.

        Returns
        -------
        Estimate
            10 log₁₀ of the value and of its interval.
        """
        return self.map(lambda x: 10 * np.log10(np.maximum(x, 0)))

    def __repr__(self) -> str:
        if np.size(self.value) > MOST_LISTED:
            return shown("Estimate", value=self.value)
        return f"Estimate({self})"

    def plot(self, x: ArrayLike | None = None, label: str = "", ax: Axes | None = None) -> Axes:
        """Draw an estimate with one axis as a curve, with its interval as a band.

        Parameters
        ----------
        x : array, optional
            The place of each value, such as the SNRs. By default they are 0, 1, 2 and so on.
        label : str
            The curve's name in the legend.
        ax : Axes, optional
            Where to draw. The default is the current axes, so that curves add up.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If the estimate has more or fewer axes than one, or `x` has another length.
        """
        if np.ndim(self.value) != 1:
            raise InputError(
                f"estimate: expected one curve, got {np.ndim(self.value)} axes; pin a setting or "
                "index it"
            )
        count = len(self.value)
        places = np.arange(count) if x is None else np.asarray(x)
        if places.shape != (count,):
            raise InputError(f"x: expected {count} places, one for each value, got {places.size}")
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.gca()
        draw_band(ax, places, self.value, self.low, self.high, label)
        if label:
            ax.legend()
        return ax


def _estimate(value: Any, low: Any, high: Any, trials: int) -> Estimate:
    return Estimate(value, low, high, np.full(np.shape(value), trials)[()])


def _student(blocks: Iterable[Array]) -> tuple[Any, Any, int, bool]:
    """The mean, its margin, the count, and whether all were booleans, a block at a time."""
    from scipy.special import stdtrit

    n, total, squares, boolean = 0, 0.0, 0.0, True
    for block in blocks:
        k, centre = len(block), block.mean(axis=0)
        # Squares about each block's own mean, and a term for the move of the mean: no cancellation.
        squares += k * block.var(axis=0) + n * k / (n + k) * (centre - total / max(n, 1)) ** 2
        n, total, boolean = n + k, total + block.sum(axis=0), boolean and block.dtype == bool
    margin = stdtrit(n - 1, 1 - _TAIL) * np.sqrt(squares / (n * (n - 1))) if n > 1 else np.nan
    return total / n, margin, n, boolean


def proportion(fraction: Any, trials: int) -> Estimate:
    """Wilson's interval, which keeps a width when an event was never seen."""
    from scipy.special import ndtri

    pull = ndtri(1 - _TAIL) ** 2 / trials
    centre = (fraction + pull / 2) / (1 + pull)
    margin = np.sqrt(pull * fraction * (1 - fraction) + pull**2 / 4) / (1 + pull)
    low, high = np.clip(centre - margin, 0, fraction), np.clip(centre + margin, fraction, 1)
    return _estimate(fraction, low, high, trials)


def mean(samples: Array) -> Estimate:
    """Student's interval, or Wilson's for booleans."""
    return streamed_mean(lambda: [[samples]])


def ratio(top: Array, bottom: Array) -> Estimate:
    """mean(top) / mean(bottom) of paired trials, by the delta method."""
    return streamed_ratio(lambda: [[top, bottom]])


def difference(first: Array, second: Array) -> Estimate:
    """The mean of `first` - `second` over paired trials."""
    return streamed_difference(lambda: [[first, second]])


def streamed_mean(stream: Stream) -> Estimate:
    value, margin, n, boolean = _student(block for (block,) in stream())
    return proportion(value, n) if boolean else _estimate(value, value - margin, value + margin, n)


def streamed_ratio(stream: Stream) -> Estimate:
    n, top, bottom = 0, 0.0, 0.0
    for a, b in starmap(_aligned, stream()):
        n, top, bottom = n + len(a), top + a.sum(axis=0), bottom + b.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = top / bottom
        margin = _student(a - value * b for a, b in starmap(_aligned, stream()))[1]
        margin = margin * n / np.abs(bottom)
        return _estimate(value, value - margin, value + margin, n)


def streamed_difference(stream: Stream) -> Estimate:
    return streamed_mean(lambda: ([a - b] for a, b in starmap(_aligned, stream())))


def _aligned(a: Array, b: Array) -> tuple[Array, Array]:
    """Lets a number for each trial meet a curve for each trial."""
    ndim = max(a.ndim, b.ndim)
    a, b = (x.reshape(len(x), *[1] * (ndim - x.ndim), *x.shape[1:]) for x in (a, b))
    return np.asarray(a, float), np.asarray(b, float)


def quantile(samples: Array, q: float) -> Estimate:
    """The interval is a pair of order statistics, so it assumes no distribution."""
    from scipy.special import bdtr

    n = len(samples)
    ordered = np.sort(np.asarray(samples, float), axis=0)
    below, above = np.searchsorted(bdtr(np.arange(n + 1), n, q), [_TAIL, 1 - _TAIL])
    edge = np.full((1, *ordered.shape[1:]), np.inf)
    padded = np.concatenate([-edge, ordered, edge])
    return _estimate(np.quantile(ordered, q, axis=0), padded[below], padded[above + 1], n)
