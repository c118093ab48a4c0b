"""Signals, closed pipes and extreme limits."""

import os
import shlex
import signal
import subprocess
import sys
import threading
import time

import cvxpy as cp
import pytest

import mmcvx
from mmcvx import files
from mmcvx.problems import L21, AmlSdp
from mmcvx.problems.forms.conic import attempts

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]
SLEEPER = """
import os, time
def solve(problem=None):
    with open("pid.tmp", "w") as file:
        file.write(str(os.getpid()))
    os.rename("pid.tmp", "pid")
    time.sleep(60)
if __name__ == "__main__":
    solve()
"""


@pytest.fixture
def start(tmp_path, root):
    (temporary := tmp_path / "temporary").mkdir()
    env = os.environ | {"PYTHONPATH": str(root), "TMPDIR": str(temporary)}

    def usual_signals():  # a test run in the background inherits some as ignored
        for number in signal.SIGINT, signal.SIGHUP:
            signal.signal(number, signal.SIG_DFL)

    def start(*words, **options):
        command = [sys.executable, "-m", "mmcvx", *words]
        return subprocess.Popen(command, cwd=tmp_path, env=env, preexec_fn=usual_signals, **options)

    return start


@pytest.mark.parametrize(
    ("name", "option"), [("SIGTERM", "--command"), ("SIGHUP", "--solver"), ("SIGINT", "--command")]
)
def test_a_signal_ends_the_users_solver_and_removes_its_folder(start, tmp_path, name, option):
    (tmp_path / "sleeper.py").write_text(SLEEPER)
    program = f"{shlex.quote(sys.executable)} sleeper.py {{input}} {{output}}"
    with start(
        "verify", "l21", option, program if option == "--command" else "sleeper.py:solve"
    ) as run:
        while not (tmp_path / "pid").exists():
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(number := getattr(signal, name))
    assert run.returncode == 128 + number
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)
    assert not list((tmp_path / "temporary").glob("mmcvx-*"))


def test_ctrl_c_inside_scs_is_not_taken_for_a_failure(monkeypatch):
    import scs

    def interrupted(*arguments, **options):
        timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
        timer.start()
        try:  # it cannot reach this accuracy, so it runs until the signal
            return solve(*arguments, **options | {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9})
        finally:
            timer.cancel()

    solve, program = scs.solve, AmlSdp.bank()["complex"].to_cvxpy()
    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(attempts(program, ["SCS"]))


def test_a_closed_pipe_is_no_failure(start):
    reading, writing = os.pipe()
    os.close(reading)
    with start("errata", stdout=writing, stderr=subprocess.PIPE) as run:
        os.close(writing)
        assert (run.stderr.read(), run.wait()) == (b"", 141)


@pytest.mark.parametrize("timeout", ["1e30", "inf"])
def test_a_huge_timeout_is_no_limit(start, tmp_path, timeout):
    files.save_problem(tmp_path / "one.npz", L21.bank()["real"])
    (tmp_path / "s.py").write_text("import mmcvx\ndef solve(p): return mmcvx.solve(p).x\n")
    assert (
        start("verify", "l21", "one.npz", "--solver", "s.py:solve", "--timeout", timeout).wait()
        == 0
    )


def test_scs_takes_an_infinite_time_limit(monkeypatch):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SECONDS", "inf")
    program = cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1)))
    assert list(attempts(program, ["SCS"])) == ["SCS"]
    assert mmcvx.solve(program, "conic").converged
