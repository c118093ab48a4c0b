"""Workers run the caller's code, survive a bad trial, and end with their sweep."""

import os
import shutil
import signal
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from mmcvx.experiments import sweep

ENGINES = """
from contextlib import nullcontext

def engine(name):
    if name == "joblib":
        return nullcontext()
    from distributed import LocalCluster
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    return LocalCluster(n_workers=1, threads_per_worker=1, **local)
"""
EDITED = """
import importlib, sys
from pathlib import Path
from mmcvx.experiments import SweepError, sweep
from engines import engine

def write(gain):
    Path("late.py").write_text(f"GAIN = {gain}\\ndef gain(): return GAIN\\n")
    lock = "import threading\\nLOCK = threading.Lock()\\n"
    Path("locked.py").write_text(f"{lock}def gain():\\n    with LOCK: return {gain}\\n")

if __name__ == "__main__":
    write(1)
    import late, locked

    def imports_late(rng):
        import late
        return {"x": late.gain()}

    def holds_a_lock(rng):
        return {"x": locked.gain()}

    with engine(sys.argv[1]) as cluster:
        def means():
            options = {"trials": 4, "jobs": 2, "scheduler": cluster}
            return [sweep(f, **options).mean("x").value for f in (imports_late, holds_a_lock)]

        assert means() == [1, 1]
        write(20)
        importlib.reload(late), importlib.reload(locked)
        assert means() == [20, 20]
        late.GAIN = 300  # no worker can import this
        try:
            means()
        except SweepError as error:
            print(error)
"""
TARGET = """
import sys
import numpy as np, scipy.stats
from mmcvx.experiments import sweep
from engines import engine

def trial(rng):
    return {"x": scipy.stats.norm.cdf(np.linalg.norm(rng.normal(size=3)))}

if __name__ == "__main__":
    assert "target" in np.__file__ and "target" in scipy.__file__
    with engine(sys.argv[1]) as cluster:
        run = sweep(trial, trials=int(sys.argv[2]), jobs=2, scheduler=cluster)
    print(run.reused, run.failed)
"""
each_engine = pytest.mark.parametrize("engine", ["joblib", "dask"])


@pytest.fixture
def script(tmp_path, root):
    (tmp_path / "engines.py").write_text(ENGINES)

    def run(text, *words, path=()):
        (tmp_path / "script.py").write_text(text)
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*path, root]))}
        env |= {"PYTHONDONTWRITEBYTECODE": "1", "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        command = [sys.executable, "script.py", *words]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.mark.slow
@each_engine
def test_workers_never_run_a_stale_helper(script, engine):
    assert "late.gain is missing, or differs" in script(EDITED, engine)


@pytest.mark.slow
def test_packages_from_a_target_folder_count_as_installed(script, tmp_path):
    pins = [f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy")]
    options = ["-q", "--no-deps", "--no-compile", "--target", target := tmp_path / "target"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *pins], check=True)
    for engine, trials, reused in ("joblib", 4, 0), ("dask", 8, 4), ("joblib", 8, 8):
        assert script(TARGET, engine, str(trials), path=[target]).split() == [str(reused), "0"]
    shutil.rmtree(target)


def test_a_panic_is_one_failed_trial():
    class PanicException(BaseException):
        pass

    def trial(rng, bad):
        if bad:
            raise PanicException("as Clarabel gives up")
        return {"x": 1}

    with pytest.warns(RuntimeWarning, match="PanicException"):
        assert sweep(trial, {"bad": [0, 1]}, trials=1, jobs=1, store=None).failed == 1


@pytest.mark.slow
def test_only_the_trial_that_kills_its_worker_is_blamed():
    def trial(rng, k):
        return os._exit(1) if k == 57 else {"x": k}

    with pytest.warns(RuntimeWarning, match="worker process died"):
        run = sweep(trial, {"k": range(100)}, trials=1, jobs=2, store=None)
    assert np.flatnonzero(run.mean("x").trials == 0).tolist() == [57]


def test_fixed_settings_reach_each_worker_once(tmp_path):
    class Counted:
        def __reduce__(self):
            return arrive, ()

    def arrive():
        with (tmp_path / "log").open("a") as log:
            print(os.getpid(), file=log)

    sweep(lambda rng, data: {"x": 1}, trials=200, fixed={"data": Counted()}, jobs=2, store=None)
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_workers_end_with_a_killed_sweep(tmp_path, root):
    text = """if True:
        import os, time
        from mmcvx.experiments import sweep
        def trial(rng):
            os.write(1, b"%d\\n" % os.getpid())
            time.sleep(60)
        sweep(trial, trials=4, jobs=2, store=None)
    """
    env = os.environ | {"PYTHONPATH": str(root), "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", text], stdout=subprocess.PIPE, env=env) as caller:
        workers = [Path(f"/proc/{int(caller.stdout.readline())}/cmdline") for _ in range(2)]
        caller.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 20
    while any(worker.exists() and worker.read_bytes() for worker in workers):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert not list(tmp_path.glob("mmcvx-*"))
