"""Batches on a Dask cluster. They come back as they finish, and only a few are held at a time."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any

from mmcvx.experiments.sweeps.parcel import Parcel, run_parcel
from mmcvx.experiments.sweeps.worker import Batch, Done, Finished, SweepError, failed
from mmcvx.problems.errors import InputError

CONNECT_SECONDS = 10
POLL_SECONDS = 1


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
    workers, counted, serial = 0, -math.inf, count()
    # Dask blames all that a dead worker held. Those trials run again alone, one after another.
    suspects: list[Batch] = []
    alone = False
    try:
        while True:
            if time.monotonic() > counted + POLL_SECONDS:
                workers, counted = len(client.nthreads()), time.monotonic()
                staffed(workers)
            if not running:
                alone = bool(suspects)
            if suspects or alone:
                chosen = [] if running else [suspects.pop()]
            else:
                chosen = list(islice(batches, max(3 * max(workers, 1) - len(running), 0)))
            # The job's only trial has no other to share the blame with.
            alone |= not running and sum(map(len, chosen)) == 1
            for batch in chosen:
                key = f"trials-{name}-{next(serial)}"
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
                if not alone:
                    suspects += [[trial] for trial in batch]
                else:
                    yield [failed(*batch[0], error)]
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
    return run_parcel(parcel.token, lambda: parcel, batch.value)
