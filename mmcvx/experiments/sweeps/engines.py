"""Where batches run. Each engine yields them as they finish, and holds only a few at a time."""

import math
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import Any

from mmcvx.experiments.sweeps.worker import Batch, Done, Job, Parcel, SweepError, failed, run_parcel
from mmcvx.problems.errors import InputError

Finished = Generator[list[Done], None, None]
CONNECT_SECONDS = 10
POLL_SECONDS = 1
ROUND = 64  # batches for each local worker


def in_process(job: Job, batches: Iterator[Batch]) -> Finished:
    for batch in batches:
        yield job.run(batch)


def on_joblib(parcel: Parcel, batches: Iterator[Batch], jobs: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, batch_size=1, return_as="generator_unordered", max_nbytes=None)
    # joblib does not wait for its reader, so rounds bound what can pile up before a slow disk.
    for first in batches:
        this_round = chain([first], islice(batches, ROUND * jobs))
        finished = pool(delayed(run_parcel)(parcel, batch) for batch in this_round)
        try:
            for batch in finished:  # noqa: UP028  (closed below, quietly)
                yield batch
        except BrokenExecutor as error:
            raise SweepError(
                "a worker process died, perhaps for lack of memory. Run again to resume."
            ) from error
        finally:
            with warnings.catch_warnings(action="ignore"):
                finished.close()


def on_dask(
    parcel: Parcel, batches: Iterator[Batch], scheduler: Any, staffed: Callable[[int], None]
) -> Finished:
    """`staffed` hears the number of workers, which on a cluster come and go."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask: pip install 'mmcvx[dask]'") from None

    client = scheduler
    if not isinstance(scheduler, Client):
        try:
            client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"scheduler: expected a running Dask scheduler, got {scheduler!r}: {error}"
            ) from None
    try:
        yield from _feed(client, parcel, batches, staffed)
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise SweepError("lost the scheduler. Run again to resume.") from error
    finally:
        if client is not scheduler:
            client.close()


def _feed(
    client: Any, parcel: Parcel, batches: Iterator[Batch], staffed: Callable[[int], None]
) -> Finished:
    from distributed import KilledWorker

    name = uuid.uuid4().hex
    # A task, unlike scattered data, survives the loss of the workers that hold it.
    shared = client.submit(_unwrap, _Sealed(parcel), key=f"parcel-{name}")
    running: dict[Any, Batch] = {}
    arrived: SimpleQueue[Any] = SimpleQueue()
    workers, counted = 0, -math.inf
    try:
        while True:
            if time.monotonic() > counted + POLL_SECONDS:
                workers, counted = len(client.nthreads()), time.monotonic()
                staffed(workers)
            for batch in islice(batches, max(3 * max(workers, 1) - len(running), 0)):
                key = f"trials-{name}-{batch[0][0]}-{batch[0][1]}"
                future = client.submit(_run, shared, _Sealed(batch), key=key)
                running[future] = batch
                future.add_done_callback(arrived.put)
            if not running:
                return
            try:
                future = arrived.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            batch = running.pop(future)
            try:
                yield future.result()
            except KilledWorker as error:
                yield [failed(point, index, error) for point, index in batch]
    finally:
        for future in running:
            future.release()


class _Sealed:
    """Hides a value from Dask, which searches tuples and lists for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(sealed: _Sealed) -> Any:
    return sealed.value


def _run(parcel: Parcel, batch: _Sealed) -> list[Done]:
    return run_parcel(parcel, batch.value)
