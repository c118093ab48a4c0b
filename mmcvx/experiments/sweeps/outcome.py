"""What a sweep returns. Numbers stay on disk, and means read them a block at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmcvx.experiments.sweeps import estimates, export
from mmcvx.experiments.sweeps.estimates import Estimate, Stream
from mmcvx.experiments.sweeps.store import Store
from mmcvx.experiments.sweeps.worker import SweepError
from mmcvx.files.contents import PathLike
from mmcvx.problems import validate
from mmcvx.problems.display import counted, listed, shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN = 60  # characters of a setting, in messages and in the store


class Failure(NamedTuple):
    """The trials of a sweep that failed with one kind of error at one point.

    Attributes
    ----------
    point : dict
        The swept settings there.
    trials : int
        How many failed.
    first : int
        The index of the first of them.
    error, traceback : str
        That trial's message, and its traceback.
    """

    point: dict[str, Any]
    trials: int
    first: int
    error: str
    traceback: str

    def __str__(self) -> str:
        at = f" at {describe(self.point)}" if self.point else ""
        return f"{self.trials} failed{at}, first trial {self.first}: {self.error}"


def describe(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r:.{SHOWN}}" for name, value in settings.items())


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, int | float):
        return bool(np.isclose(a, b, rtol=1e-12, atol=0))
    return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else np.all(a == b))


def _whole(stream: Stream) -> Array:
    return np.concatenate([block for (block,) in stream()] or [np.zeros(0)])


@dataclass(frozen=True, eq=False)
class Sweep:
    """The trials of a sweep, and their statistics.

    A statistic takes the name of what the trials returned, and keywords that pin swept settings.
    Its axes are the settings left free, in the order of `over`, then those of the value itself. It
    is NaN at a point where no trial returned the name. An unknown name or setting raises
    `InputError`.

    Attributes
    ----------
    over : dict of list
        The values of each swept setting.
    fixed : dict
        The settings that are the same at every point.
    trials : int
        How many were asked for at each point.
    reused : int
        How many were found in the store, over all points.
    failures : list of Failure
        The trials that failed, by point and kind of error.
    """

    over: dict[str, list[Any]]
    fixed: dict[str, Any]
    trials: int  # asked for at each point
    reused: int  # found in the store, over all points
    failures: list[Failure]
    _store: Store = field(repr=False)
    _ids: Array = field(repr=False)  # of the points in the store, one axis for each of `over`

    @property
    def failed(self) -> int:
        """How many trials failed, over all points."""
        return sum(failure.trials for failure in self.failures)

    @cached_property
    def names(self) -> list[str]:
        """What the trials returned, in alphabetical order."""
        found = (self._store.names(int(point), self.trials) for point in self._ids.flat)
        return sorted(set().union(*found))

    @cached_property
    def warnings(self) -> Counter[str]:
        """The first warning of each trial that gave one and finished, with how often it came."""
        found: Counter[str] = Counter()
        for point in self._ids.flat:
            found.update(dict(self._store.warnings(int(point), self.trials)))
        return found

    def samples(self, name: str, /, **point: Any) -> Array:
        """What each finished trial returned at one point.

        Parameters
        ----------
        name : str
            A key of the dicts that the trials returned.
        **point
            A value for each swept setting.

        Returns
        -------
        array
            The values, with the trials on the first axis.
        """
        ids = self._select([name], point)
        if ids.size > 1:
            free = [axis for axis in self.over if axis not in point]
            raise InputError(f"samples: expected a value for each of {', '.join(free)}")
        return _whole(partial(self._stream, ids.item(), [name]))

    def mean(self, name: str, /, **where: Any) -> Estimate:
        """The mean, which for booleans is a probability.

        Parameters
        ----------
        name : str
            A key of the dicts that the trials returned.
        **where
            Swept settings to pin at one of their values, as in `snr=0`.

        Returns
        -------
        Estimate
            With Student's interval, or Wilson's for booleans.
        """
        return self._statistic(estimates.streamed_mean, [name], where)

    def quantile(self, name: str, q: float, /, **where: Any) -> Estimate:
        """A quantile, such as the median.

        Parameters
        ----------
        name : str
            A key of the dicts that the trials returned.
        q : float
            Between 0 and 1. The median is 0.5.
        **where
            Swept settings to pin at one of their values, as in `snr=0`.

        Returns
        -------
        Estimate
            With an interval from order statistics, which assumes no distribution.
        """
        if not 0 < validate.scalar("q", q) < 1:
            raise InputError(f"q: expected a number between 0 and 1, got {q}")
        return self._statistic(lambda stream: estimates.quantile(_whole(stream), q), [name], where)

    def ratio(self, top: str, bottom: str, /, **where: Any) -> Estimate:
        """One mean over another, as in a normalised mean square error.

        Parameters
        ----------
        top, bottom : str
            Keys of the dicts that the trials returned.
        **where
            Swept settings to pin at one of their values, as in `snr=0`.

        Returns
        -------
        Estimate
            mean(top)/mean(bottom), with an interval by the delta method.
        """
        return self._statistic(estimates.streamed_ratio, [top, bottom], where)

    def difference(self, first: str, second: str, /, **where: Any) -> Estimate:
        """The mean difference within a trial, which is the sharp way to compare two methods.

        Parameters
        ----------
        first, second : str
            Keys of the dicts that the trials returned.
        **where
            Swept settings to pin at one of their values, as in `snr=0`.

        Returns
        -------
        Estimate
            The mean of `first` less `second`, with Student's interval.
        """
        return self._statistic(estimates.streamed_difference, [first, second], where)

    def table(self, *names: str) -> list[dict[str, Any]]:
        """The means as rows, which `pandas.DataFrame` takes as they are.

        Parameters
        ----------
        *names : str
            What the trials returned. By default, all of it.

        Returns
        -------
        list of dict
            A row for each name, point and entry of an array. It holds the swept settings, and
            `quantity`, `index`, `mean`, `low`, `high` and `trials`.
        """
        return export.rows(self, names or self.names)

    def save(self, path: PathLike) -> None:
        """Save the means with their intervals.

        Parameters
        ----------
        path : path
            A `.csv` gets the rows of `table`. A `.mat` or `.npz` gets the structs `over`, `mean`,
            `low`, `high` and `trials`, with a field for each setting or name.
        """
        export.save(self, path)

    def plot(
        self,
        *names: str,
        x: str | None = None,
        db: bool = False,
        ax: Axes | None = None,
        **where: Any,
    ) -> Axes:
        """Draw the means with their 95% intervals, a curve for each name and other setting.

        Parameters
        ----------
        *names : str
            What the trials returned. By default, all of it.
        x : str, optional
            The setting to draw along. By default it is the first, or for a trial that returns a
            curve, that curve's own axis.
        db : bool
            Show 10 log₁₀ of the means.
        ax : matplotlib Axes, optional
            Where to draw. The default is the current axes.
        **where
            Swept settings to pin at one of their values, as in `snr=0`.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return export.plot(self, names or self.names, x, db, ax, where)

    def _select(self, names: list[str], where: dict[str, Any]) -> Array:
        for name in names:
            if name not in self.names:
                raise InputError(f"name: expected one of {', '.join(self.names)}, got {name!r}")
        index: dict[str, Any] = dict.fromkeys(self.over, slice(None))
        for axis, value in where.items():
            if axis not in self.over:
                raise InputError(f"{axis}: expected a swept setting, one of {list(self.over)}")
            hits = [k for k, known in enumerate(self.over[axis]) if _same(known, value)]
            if not hits:
                raise InputError(f"{axis}: expected one of {self.over[axis]}, got {value!r}")
            index[axis] = hits[0]
        return np.asarray(self._ids[tuple(index.values())])

    def _stream(self, point: int, names: list[str]) -> Iterator[list[Array]]:
        """Blocks of the trials that returned all of `names`."""
        for read in zip(*(self._store.blocks(point, n, self.trials) for n in names), strict=False):
            if len(both := np.intersect1d(read[0][0], read[-1][0])):
                yield [values[np.searchsorted(indices, both)] for indices, values in read]

    def _statistic(
        self, statistic: Callable[[Stream], Estimate], names: list[str], where: dict[str, Any]
    ) -> Estimate:
        ids = self._select(names, where)
        found = {}
        for index in product(*map(range, ids.shape)):
            stream = partial(self._stream, int(ids[index]), names)
            if next(stream(), None):
                found[index] = statistic(stream)
        shapes = {np.shape(estimate.value) for estimate in found.values()} or {()}
        if len(shapes) > 1:
            raise SweepError(f"{names[0]!r} has shapes {sorted(shapes)}: take one point at a time")
        shape = ids.shape + shapes.pop()
        value, low, high = (np.full(shape, np.nan) for _ in range(3))
        trials = np.zeros(shape, int)
        for index, at in found.items():
            value[index], low[index], high[index] = at.value, at.low, at.high
            trials[index] = at.trials
        return Estimate(value, low, high, trials)[()]

    def __repr__(self) -> str:
        axes = [f"{name}: {counted(len(values), 'value')}" for name, values in self.over.items()]
        words = [*axes, f"returns {listed(self.names)}"]
        return shown("Sweep", *words, trials=self.trials, failed=self.failed)
