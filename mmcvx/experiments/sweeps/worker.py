"""Running a batch of trials: the same code in this process, under joblib and under Dask."""

import copy
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems.linalg import Array

Trial = Callable[..., Mapping[str, Any]]
Batch = list[tuple[int, int]]  # the index of a point, and of a trial at it

# Warning filters and BLAS threads belong to the whole process, so its threads take turns.
TURN = threading.RLock()


class SweepError(RuntimeError):
    """A sweep could not go on. The trials that finished are kept."""


class Done(NamedTuple):
    """A trial's numbers and its first warning, or else why it failed."""

    point: int
    trial: int
    numbers: dict[str, Array]
    warning: str = ""
    error: str = ""
    traceback: str = ""
    seconds: float = 0.0


Finished = Generator[list[Done], None, None]


class Job:
    """A trial function, with the settings and the entropy of each point."""

    def __init__(self, trial: Trial, points: list[dict[str, Any]], entropy: list[int]) -> None:
        self.trial, self.points, self.entropy = trial, points, entropy

    @cached_property
    def _pools(self) -> Any:
        import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be limited too)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def run(self, batch: Batch) -> list[Done]:
        with TURN, self._pools.limit(limits=1):
            return [self._one(point, index) for point, index in batch]

    def _one(self, point: int, index: int) -> Done:
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy[point], spawn_key=[index]))
        settings = {name: _guarded(value) for name, value in self.points[point].items()}
        began = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for harmless in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", harmless)
            try:
                done = Done(point, index, _numbers(self.trial(rng, **settings)))
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in Clarabel is no Exception
                done = failed(point, index, error)
        warning = f"{caught[0].category.__name__}: {caught[0].message}" if caught else ""
        return done._replace(warning=warning[:300], seconds=time.perf_counter() - began)


def failed(point: int, index: int, error: BaseException) -> Done:
    trace = "".join(traceback.format_exception(error))
    return Done(point, index, {}, error=f"{type(error).__name__}: {error}"[:300], traceback=trace)


def _guarded(value: Any) -> Any:
    """A setting that one trial cannot change for the next."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return copy.deepcopy(value) if isinstance(value, list | dict | set) else value


def _numbers(returned: Any) -> dict[str, Array]:
    if not isinstance(returned, Mapping) or not returned:
        raise TypeError(f"a trial must return a dict of named numbers, got {returned!r:.60}")
    numbers = {}
    for name, value in returned.items():
        array = np.asarray(value)
        if not isinstance(name, str) or array.dtype.kind not in "biuf":
            raise TypeError(f"expected real numbers named by strings, got {name!r}: {value!r:.60}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name!r} is not finite")
        numbers[name] = array.astype(bool if array.dtype == bool else "<f8")
    return numbers
