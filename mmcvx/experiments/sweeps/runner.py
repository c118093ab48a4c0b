"""The one sweep function."""

from __future__ import annotations

import hashlib
import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from mmcvx.experiments.sweeps.cluster import on_dask
from mmcvx.experiments.sweeps.fingerprint import Fingerprint
from mmcvx.experiments.sweeps.local import on_joblib
from mmcvx.experiments.sweeps.outcome import Failure, Sweep, describe
from mmcvx.experiments.sweeps.parcel import pack
from mmcvx.experiments.sweeps.store import Store
from mmcvx.experiments.sweeps.worker import Batch, Done, Finished, Job, SweepError, Trial
from mmcvx.problems import validate
from mmcvx.problems.display import is_watched, progress_bar
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.linalg import Array

# Long enough to hide the cost of sending and storing a batch, short enough to lose without regret.
BATCH_SECONDS = 0.25
LARGEST_BATCH = 128
MOST_TRIALS = 10**9


def sweep(
    trial: Trial,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    trials: int,
    fixed: Mapping[str, Any] | None = None,
    common: Iterable[str] = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    store: str | os.PathLike[str] | None = "mmcvx-trials",
    progress: bool | str = True,
) -> Sweep:
    """Run a Monte Carlo experiment, and keep each finished trial so that it can resume.

    The numbers depend on `seed`, the settings and each trial's index. They do not depend on the
    workers or the order. A trial that fails is left out, and tried again by the next call.

    Parameters
    ----------
    trial : callable
        `trial(rng, **settings)` draws only from `rng`, and returns a dict of finite real numbers,
        booleans or small arrays.
    over : dict of list, optional
        The values of each swept setting. Every combination is a point.
    trials : int
        How many to run at each point.
    fixed : dict, optional
        Settings that are the same at every point.
    common : list of str
        Settings that do not change the seed, so that their values see the same draws.
    seed : int
        Another seed gives independent trials.
    jobs : int, optional
        Local processes, by default one for each core. 1 runs in this process.
    scheduler : str, or Dask cluster or client, optional
        Where to run instead. A string is the address of a Dask scheduler.
    store : path or None
        The folder that keeps finished trials for the next call. None keeps nothing.
    progress : bool or str
        Whether to show a bar with the time left, on a terminal or in a notebook. A string labels
        it.

    Returns
    -------
    Sweep
        The trials, with methods such as `mean`, `ratio` and `plot`.

    Raises
    ------
    InputError
        If the settings do not fit the trial's arguments, a count is out of range, or the store
        cannot be opened.
    SweepError
        If every trial fails, a worker holds other code, or a write to the store fails.

    Examples
    --------
    >>> from mmcvx.experiments import sweep
    >>> def trial(rng, snr):  # is a Rayleigh link below 0 dB?
    ...     return {"outage": 10 ** (snr / 10) * rng.exponential() < 1}
    >>> run = sweep(trial, {"snr": [0, 10]}, trials=2000, jobs=1, store=None)
    >>> print(run.mean("outage").value.round(1))
    [0.6 0.1]
    """
    axes, fixed = _axes(over), {name: _plain(value) for name, value in (fixed or {}).items()}
    common = [common] if isinstance(common, str) else list(common)
    trials, seed = validate.integer("trials", trials), _seed(seed)
    workers = _workers(jobs)
    _check_settings(trial, axes, fixed, common, trials)
    swept = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    points = [point | fixed for point in swept]
    job = Job(trial, points, [_entropy(seed, point, common) for point in points])

    code = Fingerprint()
    name = re.sub(r"\W", "", getattr(getattr(trial, "func", trial), "__name__", "trial"))
    file = f"{name}-{code.of((trial, np, scipy))[:20]}.sqlite"
    kept = Store(None if store is None else Path(store).expanduser() / file)
    ids = kept.points(_described(job, code))
    queue = _Queue(np.array([kept.finished(point, trials) for point in ids]), workers)
    reused = len(points) * trials - queue.left

    failures: dict[tuple[int, str], Failure] = {}
    if queue.left:
        kept.require_writable()
        label = progress if isinstance(progress, str) else name
        with (
            _bar(label, reused + queue.left, reused, bool(progress)) as show,
            closing(_start(job, code, queue, scheduler, show)) as finished,
        ):
            for batch in finished:
                kept.add((ids[done.point], done) for done in batch if not done.error)
                queue.timed(batch)
                for done in batch:
                    if done.error:
                        _note(failures, done, swept[done.point])
                show(len(batch), f"{sum(f.trials for f in failures.values())} failed")

    kept.freeze()
    grid = np.reshape(ids, [len(values) for values in axes.values()])
    listed = [failures[key] for key in sorted(failures)]
    result = Sweep(axes, fixed, trials, reused, listed, kept, grid)
    _complain(result, len(points) * trials)
    return result


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _seed(seed: Any) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: expected a whole number of at least 0, got {seed!r:.40}")
    return int(seed)


def _workers(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        return int(cpu_count())
    return validate.integer("jobs", jobs)


def _axes(over: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    if over is not None and not isinstance(over, Mapping):
        raise InputError(f"over: expected a dict of lists of values, got {over!r:.40}")
    axes = {}
    for name, values in (over or {}).items():
        listed = np.iterable(values) and not isinstance(values, str | set | Mapping)
        axes[name] = [_plain(value) for value in values] if listed else []
        if not axes[name]:
            raise InputError(f"over: expected a list of values for {name}, got {values!r:.40}")
    return axes


def _check_settings(
    trial: Trial, axes: dict[str, list[Any]], fixed: dict[str, Any], common: list[str], trials: int
) -> None:
    if both := axes.keys() & fixed.keys():
        raise InputError(f"fixed: expected no setting that is also swept, got {', '.join(both)}")
    names = [*axes, *fixed]
    if unknown := [name for name in common if name not in names]:
        raise InputError(f"common: expected some of {names}, got {unknown}")
    if (total := trials * np.prod([float(len(v)) for v in axes.values()])) > MOST_TRIALS:
        raise InputError(f"trials: expected at most {MOST_TRIALS:g} over all points, got {total:g}")
    try:
        inspect.signature(trial).bind(None, **dict.fromkeys(names))
    except (TypeError, ValueError) as error:
        call = ", ".join(["rng", *map(str, names)])
        raise InputError(f"trial: expected a function of ({call}): {error}") from None


def _identity(value: Any) -> str:
    """A setting as the seed sees it: 10 is 10.0, a list is a tuple, and code is only its name."""
    value = _plain(value)
    if isinstance(value, float) and value.is_integer():
        return repr(int(value))
    if value is None or isinstance(value, int | float | complex | str):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject and value.size > 1000:
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, np.ndarray):
        return _identity(value.tolist())
    if isinstance(value, Mapping):
        return f"{{{','.join(sorted(map(_identity, value.items())))}}}"
    if isinstance(value, list | tuple | range):
        return f"[{','.join(map(_identity, value))}]"
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, partial):
        return _identity([value.func, value.args, value.keywords])
    if is_dataclass(value) and not isinstance(value, type):
        return _identity({field.name: getattr(value, field.name) for field in fields(value)})
    # Anything finer would move with the object's code, its caches or the machine.
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def _entropy(seed: int, point: dict[str, Any], common: list[str]) -> int:
    own = {name: value for name, value in point.items() if name not in common}
    return int.from_bytes(hashlib.sha256(_identity([seed, own]).encode()).digest()[:16])


def _described(job: Job, code: Fingerprint) -> list[tuple[str, str]]:
    """Each point has its own key, so a finer grid reuses the trials of a coarser one."""
    described = [
        (Fingerprint().of((sorted(point.items()), entropy)), describe(point))
        for point, entropy in zip(job.points, job.entropy, strict=True)
    ]
    if len({key for key, _ in described}) < len(described):
        raise InputError("over: expected each value once, got a repeated one")
    code.of(job.points)  # a setting may be a function, whose modules the workers need too
    return described


class _Queue:
    """The missing trials in batches, lowest index first so that all points advance together."""

    def __init__(self, stored: Array, workers: int) -> None:
        self.stored, self.workers = stored, workers
        self.left = stored.size - int(np.count_nonzero(stored))
        self.count, self.seconds = 0, 0.0

    def timed(self, batch: list[Done]) -> None:
        self.count += len(batch)
        self.seconds += sum(done.seconds for done in batch)

    def batches(self) -> Iterator[Batch]:
        missing = (
            (point, index)
            for index, column in enumerate(self.stored.T)
            for point in np.flatnonzero(~column).tolist()
        )
        while self.left:
            timely = int(BATCH_SECONDS * self.count / max(self.seconds, 1e-9))
            # Small at first, while the cost is a guess, and at the end, so that no worker idles.
            size = min(timely, self.count, self.left // (4 * self.workers), LARGEST_BATCH)
            batch = list(islice(missing, max(size, 1)))
            self.left -= len(batch)
            yield batch


def _start(
    job: Job, code: Fingerprint, queue: _Queue, scheduler: Any, show: Callable[..., None]
) -> Finished:
    if scheduler is None and min(queue.workers, queue.left) == 1:
        return (job.run(batch) for batch in queue.batches())
    parcel = pack(job, code)
    if scheduler is None:
        return on_joblib(parcel, queue.batches(), queue.workers)

    def staffed(workers: int) -> None:
        queue.workers = max(workers, 1)
        show(0, "" if workers else "waiting for workers")

    return on_dask(parcel, queue.batches(), scheduler, staffed)


def _note(failures: dict[tuple[int, str], Failure], done: Done, point: dict[str, Any]) -> None:
    key = done.point, done.error.partition(":")[0]
    new = Failure(point, 0, done.trial, done.error, done.traceback)
    old = failures.get(key, new)
    failures[key] = (new if new.first < old.first else old)._replace(trials=old.trials + 1)


def _complain(result: Sweep, total: int) -> None:
    if result.failed == total:
        raise SweepError(f"all {total} trials failed. The first:\n{result.failures[0].traceback}")
    if result.failed:
        message = f"{result.failed} of {total} trials failed and are left out: {result.failures[0]}"
        warn(message, RuntimeWarning)
    if result.warnings:
        commonest = result.warnings.most_common(1)[0][0]
        message = f"{result.warnings.total()} of {total} trials gave a warning, such as {commonest}"
        warn(message, RuntimeWarning)


@contextmanager
def _bar(label: str, total: int, done: int, wanted: bool) -> Iterator[Callable[[int, str], None]]:
    """Gives a function that takes the trials just finished, and a note to show beside them."""
    if not (wanted and is_watched()):
        yield lambda count, note: None
        return
    with progress_bar(label, "trials", total, done) as bar:

        def show(count: int, note: str) -> None:
            bar.set_postfix_str(note, refresh=not count)
            bar.update(count)

        yield show
