"""Batches on this machine's cores, through joblib."""

import os
import pickle
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mmcvx.experiments.sweeps.parcel import Parcel, run_parcel
from mmcvx.experiments.sweeps.worker import Batch, Done, Finished, SweepError, failed

ROUND = 64  # batches for each worker
DEATHS = 3  # trials that may each kill a worker before any has finished
WATCH_SECONDS = 0.5
_folders: set[Path] = set()  # in a worker: where its parcels lay


@cache
def _end_with(parent: int) -> None:
    """A worker whose sweep is killed would finish its batch, and then idle for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        for folder in _folders:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _fetch(file: Path, caller: int) -> Parcel:
    # Where joblib cannot start processes it runs here, and a launcher may stand in between.
    if os.getppid() == caller:
        _folders.add(file.parent)
        _end_with(caller)
    return pickle.loads(file.read_bytes())


def _together(
    jobs: int, run: Any, batches: Iterable[Batch]
) -> Generator[list[Done], None, list[Batch]]:
    """Returns the batches that were under way if a worker died."""
    from joblib import Parallel, delayed, parallel_config

    # The workers are reused, but not this object: after a death it can still hold old batches.
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, batch_size=1, return_as="generator_unordered", max_nbytes=None)
    pending: dict[tuple[int, int], Batch] = {}
    finished = pool(delayed(run)(pending.setdefault(batch[0], batch)) for batch in batches)
    try:
        for done in finished:
            del pending[done[0].point, done[0].trial]
            yield done
    except BrokenExecutor:
        pass
    finally:
        with warnings.catch_warnings(action="ignore"):
            finished.close()
    return list(pending.values())


def _batches(run: Any, batches: Iterator[Batch], jobs: int) -> Finished:
    # joblib does not wait for its reader, so rounds bound what can pile up before a slow disk.
    for first in batches:
        suspects = yield from _together(jobs, run, chain([first], islice(batches, ROUND * jobs)))
        while suspects:  # each alone, and then its trials singly, so that only the guilty is blamed
            if (yield from _together(jobs, run, [batch := suspects.pop()])):
                if len(batch) > 1:
                    suspects += [[trial] for trial in batch]
                else:
                    death = ChildProcessError("its worker process died, perhaps for lack of memory")
                    yield [failed(*batch[0], death)]


def on_joblib(parcel: Parcel, batches: Iterator[Batch], jobs: int) -> Finished:
    # Each worker reads the job once from a file, where an argument would travel with every batch.
    with tempfile.TemporaryDirectory(prefix="mmcvx-") as folder:
        (file := Path(folder, "parcel")).write_bytes(pickle.dumps(parcel))
        run = partial(run_parcel, parcel.token, partial(_fetch, file, os.getpid()))
        deaths: float = 0
        for done in _batches(run, batches, jobs):
            deaths += 1 if done[0].error.startswith("ChildProcessError") else -float("inf")
            if deaths > DEATHS:
                raise SweepError(f"a worker process died in each of the first {DEATHS + 1} trials")
            yield done
