import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from mmcvx import InputError
from mmcvx.experiments import SweepError, sweep
from mmcvx.experiments.sweeps import cluster as engine

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="shares a port as Linux does"),
]

# The scheduler has no dashboard, but always serves a status page, which must stay on loopback too.
SCHEDULER = """
import asyncio, sys
from distributed import Scheduler

async def main():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(host="127.0.0.1", port=int(sys.argv[1]), **options) as scheduler:
        print(scheduler.address, flush=True)
        await asyncio.wait_for(scheduler.finished(), 300)

asyncio.run(main())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "death_timeout": 60}
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, **options) as worker:
        print(worker.address, flush=True)
        await asyncio.wait_for(worker.finished(), 300)

asyncio.run(main())
"""


@pytest.fixture(autouse=True)
def _bounded():
    def expire(*_):
        pytest.fail("the test took over three minutes")

    before = signal.signal(signal.SIGALRM, expire)
    signal.alarm(180)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


@contextmanager
def cluster(folder, workers):
    """The scheduler's address, and the processes: the scheduler, then each worker."""
    started = []

    def start(*arguments):
        env = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        command = [sys.executable, "-c", *arguments]
        started.append(subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True))
        return started[-1]

    # The test holds the port throughout, so a client's retries reach nobody else.
    held = socket.socket()
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    try:
        address = start(SCHEDULER, str(held.getsockname()[1])).stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        for worker in [start(WORKER, address) for _ in range(workers)]:
            assert worker.stdout.readline().startswith("tcp://127.0.0.1:")
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.communicate()
        held.close()


def trial(rng, gain, victim):
    """Once the file `victim` holds its process id, a worker dies in the middle of a batch."""
    A = rng.normal(size=(4, 3)) + 1j * rng.normal(size=(4, 3))
    if victim.exists():
        time.sleep(0.01)
        if victim.read_text() == str(os.getpid()):
            with (log := victim.with_suffix(".log")).open("a") as file:
                file.write(".")
            if log.stat().st_size > 10:
                os.kill(os.getpid(), signal.SIGKILL)
    return {"values": gain * np.linalg.svdvals(A), "pid": os.getpid()}


def test_a_cluster_that_loses_a_worker_gives_the_serial_numbers(tmp_path):
    victim = tmp_path / "victim"
    options = {"over": {"gain": [1, 2]}, "fixed": {"victim": victim}, "trials": 100}
    serial = sweep(trial, **options, jobs=1, store=None)
    with cluster(tmp_path, 2) as (address, (_, first, second)):
        victim.write_text(str(first.pid))
        run = sweep(trial, **options, scheduler=address, store=tmp_path)
        assert first.wait(10) == -signal.SIGKILL
        assert run.failed == 0
        for gain in 1, 2:
            assert np.array_equal(*(r.samples("values", gain=gain) for r in (run, serial)))
        assert {*run.samples("pid", gain=1), *run.samples("pid", gain=2)} == {first.pid, second.pid}
        assert sweep(trial, **options, jobs=1, store=tmp_path).reused == 200

        # A caller's client is used and left open, and failures come back as they do locally.
        def unlucky(rng, gain):
            return {"x": 1 / gain}

        with distributed.Client(address, set_as_default=False) as client:
            with pytest.warns(RuntimeWarning, match="3 of 6 trials failed.*ZeroDivisionError"):
                sweep(unlucky, {"gain": [0, 1]}, trials=3, scheduler=client, store=None)
            assert client.submit(abs, -1).result(30) == 1


def test_a_trial_that_kills_its_workers_counts_as_failed(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")

    def trial(rng, deadly):
        if deadly:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"x": 1}

    over = {"deadly": [False, True]}
    sweep(trial, {"deadly": [False]}, trials=1, jobs=1, store=tmp_path)
    with cluster(tmp_path, 1) as (address, _), pytest.warns(RuntimeWarning, match="KilledWorker"):
        run = sweep(trial, over, trials=1, scheduler=address, store=tmp_path)
    assert (run.failed, list(run.mean("x").trials)) == (1, [1, 0])


def test_only_the_guilty_trial_of_a_batch_is_blamed(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")

    def trial(rng, k):
        return os._exit(1) if k == 57 else {"x": k}

    with cluster(tmp_path, 3) as (address, _), pytest.warns(RuntimeWarning, match="KilledWorker"):
        run = sweep(trial, {"k": range(200)}, trials=1, scheduler=address, store=None)
    assert np.flatnonzero(run.mean("x").trials == 0).tolist() == [57]


def test_a_lost_scheduler_stops_the_sweep_and_keeps_its_trials(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "CONNECT_SECONDS", 3)
    fuse = tmp_path / "fuse"

    def trial(rng):
        if fuse.exists():
            time.sleep(0.02)
            with (log := fuse.with_suffix(".log")).open("a") as file:
                file.write(".")
            if log.stat().st_size == 30:
                os.kill(int(fuse.read_text()), signal.SIGKILL)
        return {"x": rng.normal()}

    with cluster(tmp_path, 1) as (address, (scheduler, _)):
        fuse.write_text(str(scheduler.pid))
        with pytest.raises(SweepError, match="lost the scheduler"):
            sweep(trial, trials=200, scheduler=address, store=tmp_path)
    fuse.unlink()
    assert 0 < sweep(trial, trials=200, jobs=1, store=tmp_path).reused < 30


def test_a_dead_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(engine, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound and not listening, so nobody else can be there
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="expected a running Dask scheduler"):
            sweep(lambda rng: {"x": 1}, trials=1, scheduler=address, store=None)
