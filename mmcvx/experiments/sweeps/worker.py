"""Running a batch of trials: the same code in this process, under joblib and under Dask."""

import copy
import io
import pickle
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mmcvx.experiments.sweeps.sources import source
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

Trial = Callable[..., Mapping[str, Any]]
Batch = list[tuple[int, int]]  # the index of a point, and of a trial at it

# Warning filters and BLAS threads belong to the whole process, so its threads take turns.
_TURN = threading.RLock()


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
        with _TURN, self._pools.limit(limits=1):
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
            except (Exception, SystemExit) as error:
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


class Parcel(NamedTuple):
    """A job on its way to other processes. It is pickled to travel, and never stored."""

    pickled: bytes
    sources: dict[str, str]


def pack(job: Job, sources: dict[str, str], own_modules: Iterable[str]) -> Parcel:
    """The user's own modules travel too, since a worker may lack them or hold an older copy."""
    import cloudpickle  # type: ignore[import-untyped, unused-ignore]

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # A cached function is pickled by name, and a worker cannot import a script.
            if isinstance(value, type(_opened)) and value.__module__ in {"__main__", *own}:
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    own = {name for name in own_modules if name in sys.modules}
    added = [sys.modules[name] for name in own - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(buffer := io.BytesIO()).dump((job.trial, job.points, job.entropy))
        pickled = buffer.getvalue()
    except (pickle.PicklingError, TypeError, ValueError, RecursionError):
        pickled = b""
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        pickled = pickled or cloudpickle.dumps((job.trial, job.points, job.entropy))
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(f"trial: cannot be sent to workers ({error}). Use jobs=1.") from None
    return Parcel(pickled, sources)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


@lru_cache(maxsize=1)
def _opened(pickled: bytes) -> Job:
    return Job(*pickle.loads(pickled))


def run_parcel(parcel: Parcel, batch: Batch) -> list[Done]:
    with _TURN:
        for module, digest in parcel.sources.items():
            if source(module).digest != digest:
                raise SweepError(
                    f"a worker's {module} differs from this process's. Give both the same "
                    "versions of mmcvx and Python, and restart them."
                )
        return _opened(parcel.pickled).run(batch)
