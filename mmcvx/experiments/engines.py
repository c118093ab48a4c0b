"""Where batches run. Each engine yields them as they finish, and holds only a few at a time."""

import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack
from itertools import islice
from typing import Any

from mmcvx.experiments.worker import Batch, Done, Job, Parcel, SweepError, failed, run_parcel
from mmcvx.problems.errors import InputError

Finished = Generator[list[Done], None, None]
CONNECT_SECONDS = 10


def in_process(job: Job, batches: Iterator[Batch]) -> Finished:
    for batch in batches:
        yield job.run(batch)


def on_joblib(parcel: Parcel, batches: Iterator[Batch], jobs: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, batch_size=1, return_as="generator_unordered", max_nbytes=None)
        finished = pool(delayed(run_parcel)(parcel, batch) for batch in batches)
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
        from distributed import Client, KilledWorker, wait
    except ImportError:
        raise InputError("scheduler: needs Dask: pip install 'mmcvx[dask]'") from None

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, Client):
            try:
                client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"scheduler: expected a running Dask scheduler, got {scheduler!r}: {error}"
                ) from None
            stack.callback(client.close)
        running: dict[Any, Batch] = {}
        stack.callback(lambda: [future.release() for future in running])
        name = uuid.uuid4().hex
        try:
            # A task, unlike scattered data, survives the loss of the workers that hold it.
            shared = client.submit(_unwrap, _Sealed(parcel), key=f"parcel-{name}")
            while True:
                staffed(workers := len(client.nthreads()))
                for batch in islice(batches, max(3 * max(workers, 1) - len(running), 0)):
                    key = f"trials-{name}-{batch[0][0]}-{batch[0][1]}"
                    running[client.submit(_run, shared, _Sealed(batch), key=key)] = batch
                if not running:
                    return
                try:
                    done = wait(list(running), timeout=2, return_when="FIRST_COMPLETED").done
                except TimeoutError:
                    continue
                for future in done:
                    batch = running.pop(future)
                    try:
                        yield future.result()
                    except KilledWorker as error:
                        yield [failed(point, index, error) for point, index in batch]
        except (OSError, CancelledError) as error:
            raise SweepError(f"lost the scheduler ({error}). Run again to resume.") from error


class _Sealed:
    """Hides a value from Dask, which searches tuples and lists for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(sealed: _Sealed) -> Any:
    return sealed.value


def _run(parcel: Parcel, batch: _Sealed) -> list[Done]:
    return run_parcel(parcel, batch.value)
