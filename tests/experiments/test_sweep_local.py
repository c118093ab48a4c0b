import os
import signal
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mmcvx import ConvergenceWarning, InputError
from mmcvx.experiments import SweepError, sweep
from mmcvx.experiments.sweeps import local


def noisy(rng, gain=1.0, size=3):
    x = rng.normal(size=size)
    return {"x": gain * x, "draw": x[0], "positive": x[0] > 0}


def serial(trial, over=None, **options):
    return sweep(trial, over, **{"jobs": 1, "store": None} | options)


def test_numbers_follow_a_trials_identity_and_not_the_grid():
    a = serial(noisy, {"gain": [1, 2], "size": [3, 4]}, trials=9)
    b = serial(noisy, {"size": np.array([4]), "gain": [5, 2.0]}, trials=4)
    c = serial(noisy, {"gain": [2]}, fixed={"size": 4}, trials=4)
    expected = a.samples("x", gain=2, size=4)[:4]
    assert np.array_equal(b.samples("x", gain=2), expected)
    assert np.array_equal(c.samples("x"), expected)
    draws = [a.samples("draw", gain=g, size=s) for g in (1, 2) for s in (3, 4)]
    other_seed = serial(noisy, {"gain": [2]}, fixed={"size": 4}, trials=4, seed=1)
    assert len(np.unique([*np.ravel(draws), *other_seed.samples("draw")])) == 40


def test_common_settings_share_their_draws():
    run = serial(noisy, {"gain": [1, 2], "size": [3, 4]}, common=["gain"], trials=5)
    assert np.array_equal(2 * run.samples("x", gain=1, size=3), run.samples("x", gain=2, size=3))
    assert run.mean("draw", gain=1, size=3).value != run.mean("draw", gain=1, size=4).value


def test_two_workers_give_the_serial_numbers_on_one_blas_thread(monkeypatch):
    monkeypatch.setattr(local, "ROUND", 2)

    def trial(rng, gain):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return {"x": gain * rng.normal(size=2), "threads": threads, "pid": os.getpid()}

    with threadpool_limits(2):
        one, two = (sweep(trial, {"gain": [1, 3]}, trials=20, jobs=n, store=None) for n in (1, 2))
    assert np.array_equal(one.samples("x", gain=3), two.samples("x", gain=3))
    assert np.array_equal(one.mean("x").low, two.mean("x").low)
    assert os.getpid() not in two.samples("pid", gain=1)
    assert [*one.mean("threads").value, *two.mean("threads").value] == [1] * 4


def test_more_trials_and_points_add_to_the_stored_ones(tmp_path):
    def trial(rng, gain):
        return {"x": gain * rng.normal(), "when": time.perf_counter()}

    first = serial(trial, {"gain": [1]}, trials=5, store=tmp_path)
    more = serial(trial, {"gain": [2, 1]}, trials=8, store=tmp_path)
    fewer = serial(trial, {"gain": [1]}, trials=3, store=tmp_path)
    assert (first.reused, more.reused, fewer.reused) == (0, 5, 3)
    assert np.array_equal(more.samples("when", gain=1)[:5], first.samples("when"))
    assert len(fewer.samples("x")) == 3
    fresh = serial(trial, {"gain": [1]}, trials=8)
    assert np.array_equal(more.samples("x", gain=1), fresh.samples("x"))
    assert serial(trial, {"gain": [1]}, trials=3, store=tmp_path, seed=1).reused == 0
    assert serial(trial, {"gain": [1]}, trials=3, store=tmp_path, common=["gain"]).reused == 0


def test_failures_are_counted_shown_and_tried_again(tmp_path):
    flag = tmp_path / "mended"

    def trial(rng, gain):
        u = rng.uniform()
        if gain == 2 and u < 0.3 and not flag.exists():
            raise ArithmeticError("too small")
        return {"u": np.nan if gain == 2 and u > 0.8 and not flag.exists() else u}

    with pytest.warns(RuntimeWarning, match="of 60 trials failed"):
        run = serial(trial, {"gain": [1, 2]}, trials=30, store=tmp_path)
    flag.touch()
    mended = serial(trial, {"gain": [1, 2]}, trials=30, store=tmp_path)
    u = mended.samples("u", gain=2)
    small, large = run.failures
    assert (small.trials, large.trials) == (np.sum(u < 0.3), np.sum(u > 0.8))
    assert (small.point, small.first) == ({"gain": 2}, np.argmax(u < 0.3))
    assert "raise ArithmeticError" in small.traceback
    assert (len(u), mended.failed, mended.reused) == (30, 0, 60 - run.failed)
    # The earlier result does not change under its reader.
    assert list(run.mean("u").trials) == [30, 30 - run.failed]


@pytest.mark.parametrize("returned", [1.0, {}, {"x": 1j}, {"x": "a"}, {1: 2}, {"x": [1, np.inf]}])
def test_a_sweep_with_no_good_trial_raises(returned):
    with pytest.raises(SweepError, match="all 2 trials failed"):
        serial(lambda rng: returned, trials=2)


def test_a_trial_cannot_change_the_next_ones_settings():
    def trial(rng, seen, array):
        seen.append(1)
        return {"seen": len(seen), "writeable": array.flags.writeable}

    run = serial(trial, fixed={"seen": [], "array": np.zeros(2)}, trials=3)
    assert list(run.samples("seen")) == [1, 1, 1]
    assert not run.samples("writeable").any()


def test_warnings_are_stored_with_their_trials(tmp_path):
    def trial(rng):
        if short := rng.uniform() < 0.5:
            warnings.warn("stopped short", ConvergenceWarning, stacklevel=1)
        return {"short": short}

    for reused in (0, 20):
        with pytest.warns(RuntimeWarning, match="gave a warning"):
            run = serial(trial, trials=20, store=tmp_path)
        assert run.warnings == {"ConvergenceWarning: stopped short": run.samples("short").sum()}
        assert run.reused == reused


def test_a_dead_local_worker_is_reported():
    with pytest.raises(SweepError, match="worker process died"):
        sweep(lambda rng: os._exit(1), trials=4, jobs=2, store=None)


SCRIPT = """
import functools, os, sys, time
from mmcvx.experiments import sweep
import helper

@functools.cache
def offset(gain):
    return helper.twice(gain)

def trial(rng, gain):
    time.sleep(float(os.environ["PAUSE"]))
    return {"x": rng.normal(size=3) + offset(gain)}

run = sweep(trial, {"gain": [1, 2]}, trials=100, jobs=int(sys.argv[1]), store=sys.argv[2])
print(run.reused, run.samples("x", gain=1).tolist(), run.samples("x", gain=2).tolist())
"""


def stored(folder):
    for file in folder.glob("*.sqlite"):
        with closing(sqlite3.connect(file, timeout=30)) as db:
            if db.execute("PRAGMA user_version").fetchone()[0]:
                return db.execute("SELECT count(*) FROM trials").fetchone()[0]
    return 0


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
@pytest.mark.slow
def test_a_killed_script_resumes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("def twice(x):\n    return 2 * x\n")
    command = [sys.executable, str(tmp_path / "script.py")]
    store = tmp_path / "store"
    slow, fast = (os.environ | {"PAUSE": pause} for pause in ("0.2", "0"))
    victim = subprocess.Popen([*command, "2", store], env=slow, start_new_session=True)
    try:
        deadline = time.monotonic() + 120
        while stored(store) < 4:
            assert victim.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        os.killpg(victim.pid, signal.SIGKILL)
        victim.wait()
    kept = stored(store)
    resumed, fresh = (
        subprocess.check_output([*command, "1", to], env=fast, text=True, timeout=120).split(" ", 1)
        for to in (store, tmp_path / "fresh")
    )
    assert 4 <= kept < 200
    assert (int(resumed[0]), int(fresh[0])) == (kept, 0)
    assert resumed[1] == fresh[1]


def test_a_newer_or_damaged_store_is_refused(tmp_path):
    serial(noisy, trials=1, store=tmp_path)
    (file,) = tmp_path.glob("*.sqlite")
    with closing(sqlite3.connect(file)) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="got format 2"):
        serial(noisy, trials=1, store=tmp_path)
    file.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="damaged"):
        serial(noisy, trials=1, store=tmp_path)
    with pytest.raises(InputError, match="a place to write"):
        serial(noisy, trials=1, store=file)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"trials": 0}, "trials"),
        ({"trials": 1e12}, "trials"),
        ({"jobs": 0}, "jobs"),
        ({"seed": -1}, "seed"),
        ({"over": [1, 2]}, "over"),
        ({"over": {"gain": []}}, "over"),
        ({"over": {"gain": 3}}, "over"),
        ({"over": {"gain": [1, 1]}}, "over"),
        ({"over": {"snr": [1]}}, "trial"),
        ({"over": {"gain": [1]}, "fixed": {"gain": 1}}, "fixed"),
        ({"common": ["gain"]}, "common"),
    ],
)
def test_bad_arguments_are_named(options, name):
    with pytest.raises(InputError, match=f"^{name}: expected"):
        serial(noisy, **{"trials": 2} | options)


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    serial(noisy, trials=3)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    serial(noisy, trials=3, progress="my label")
    out, err = capsys.readouterr()
    assert not out
    assert all(part in err for part in ("my label", "/3 [", "trials/s"))
