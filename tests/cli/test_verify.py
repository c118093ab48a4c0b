"""Verifying a user's solver: in this process, in a worker, as a program, and through files."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21

pytest_plugins = ["pytester"]
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
SOLVERS = """
import os, time
import mmcvx

def right(problem, callback=None):
    print("chatter")
    return mmcvx.solve(problem, "fista", callback=callback).x

def halved(problem):
    return right(problem.replace(weights=problem.weights / 2))

def unruly(problem):
    if problem.A.shape == (9, 5):
        time.sleep(600)
    if problem.A.shape == (5, 5):
        os._exit(7)
    return (lambda: 0) if problem.Y.shape[1] == 1 else right(problem)
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my work").mkdir()
    (folder / "solvers.py").write_text(SOLVERS)
    mmcvx.files.save_problem(folder / "one.npz", L21.bank()["complex"])
    return folder


@pytest.fixture
def run(folder, root):
    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(root), "TMPDIR": str(folder)}
        command = [sys.executable, "-m", "mmcvx", *map(str, words)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done

    return run


def test_one_bad_instance_spoils_no_other():
    bank = L21.bank()

    def scribbler(problem):
        X = mmcvx.solve(problem).x
        problem.Y[:] = 0
        if problem.A.shape == (9, 5):
            sys.exit(1)
        return 0 * X if problem.A.shape == (5, 5) else X

    failed = {r.instance: r.verdict for r in mmcvx.verify(scribbler, bank).reports if not r.passed}
    assert failed == {"tall": "error", "square": "suboptimal"}
    assert all(problem.Y.any() for problem in bank.values())


def test_no_instances_is_no_pass():
    with pytest.raises(mmcvx.InputError, match="at least one"):
        mmcvx.verify(mmcvx.solve, [])


def test_the_decorator_makes_a_test_of_each_instance(pytester):
    pytester.makepyfile("""
        import mmcvx

        @mmcvx.solver_test("l21")
        def test_real_only(problem):
            return mmcvx.solve(problem).x.real
    """)
    pytester.runpytest_inprocess("-p", "no:xdist").assert_outcomes(passed=2, failed=18)


@pytest.mark.slow
def test_built_in_methods_are_tabulated(run):
    done = run("verify", "sparrow")
    assert done.returncode == 0
    assert "coordinate-descent" in done.stdout
    assert "3 of 3 methods" in done.stdout
    assert run("verify", "sparrow", "--tol", "1e-17").returncode in (1, 3)


@pytest.mark.slow
def test_a_right_function_passes_with_clean_json_and_a_plot(run, folder):
    done = run("verify", "l21", "--solver", "solvers.py:right", "--json", "--plot", "gap.png")
    assert done.returncode == 0
    assert len(json.loads(done.stdout)["reports"]) == len(L21.bank())
    assert (folder / "gap.png").read_bytes().startswith(b"\x89PNG")
    assert not (folder / "mmcvx-failures").exists()


@pytest.mark.slow
def test_a_failure_is_saved_and_its_command_repeats_it(run, folder):
    done = run("verify", "l21", "--solver", "solvers.py:halved")
    assert done.returncode == 1
    assert "optimal for weights 0.50 times yours" in done.stdout
    (saved,) = (folder / "mmcvx-failures").iterdir()
    assert mmcvx.files.load_problem("l21", saved).A.shape == (5, 5)
    again = run(*shlex.split(done.stdout.splitlines()[-1])[1:])
    assert again.returncode == 1
    assert "0 of 1 instances" in again.stdout


@pytest.mark.slow
def test_a_hang_and_a_crash_are_reported_and_the_rest_runs(run):
    done = run("verify", "l21", "--solver", "solvers.py:unruly", "--timeout", 3, "--json")
    failed = {
        r["instance"]: r["message"] for r in json.loads(done.stdout)["reports"] if not r["passed"]
    }
    assert done.returncode == 1
    assert failed.keys() == {"tall", "square", "one-snapshot"}
    assert "timed out" in failed["tall"]
    assert "status 7" in failed["square"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["l21", "--solver", "solvers.py:missing"], "it defines right, halved"),
        (["l21", "--solver", "absent.py:f"], "no such file"),
        (["l21", "--command", "no-such-program {input} {output}"], "found no program"),
        (["l21", "--command", "cat {input}"], "{output}"),
        (["l12"], "expected one of "),
        (["--solver", "solvers.py:right"], "PROBLEM"),
    ],
)
@pytest.mark.slow
def test_bad_usage_exits_2(run, words, said):
    done = run("verify", *words)
    assert done.returncode == 2
    assert said in done.stderr


def program(folder, body):
    (folder / "a program.py").write_text("import subprocess, sys, time\n" + body)
    return f"{shlex.quote(sys.executable)} 'a program.py' {{input}} {{output}} '; touch shell'"


def test_a_program_exchanges_files_without_a_shell(run, folder):
    command = program(
        folder,
        "import mmcvx, numpy as np\n"
        "data = map(np.load(sys.argv[1]).get, ['A', 'Y', 'weights'])\n"
        "X = mmcvx.solve(mmcvx.problems.L21(*data)).x\n"
        "np.savez(sys.argv[2], X=X, iterates=np.stack([X / 2, X], -1), times=[0.1, 0.2])",
    )
    done = run(
        "verify", "l21", "one.npz", "--command", command, "--format", "npz", "--plot", "a.svg"
    )
    assert done.returncode == 0
    assert "yours" in (folder / "a.svg").read_text()
    assert not (folder / "shell").exists()


def test_a_programs_error_output_is_shown_as_plain_text(run, folder):
    done = run(
        "verify", "l21", "one.npz", "--command", program(folder, "sys.exit('\\x1b[2Jno licence')")
    )
    assert done.returncode == 1
    assert "no licence" in done.stdout
    assert "\x1b" not in done.stdout


@pytest.mark.slow
def test_the_time_limit_ends_the_whole_process_group(run, folder):
    ticking = "import time\nwhile True: open('ticks', 'a').write('.'); time.sleep(0.02)"
    body = f"subprocess.Popen([sys.executable, '-c', {ticking!r}]); time.sleep(600)"
    done = run("verify", "l21", "one.npz", "--command", program(folder, body), "--timeout", 2)
    assert "timed out" in done.stdout
    ticks = (folder / "ticks").read_text()
    time.sleep(0.3)
    assert (folder / "ticks").read_text() == ticks


@needs_octave
@pytest.mark.slow
def test_the_octave_example_passes_and_a_broken_copy_fails(run, folder, root):
    source = (root / "examples/octave/fista_l21.m").read_text()
    (folder / "right.m").write_text(source)
    (folder / "broken.m").write_text(source.replace("step * weights", "step * weights / 2"))
    assert (
        run("verify", "l21", "--command", "octave --quiet right.m {input} {output}").returncode == 0
    )
    done = run("verify", "l21", "one.npz", "--command", "octave --quiet broken.m {input} {output}")
    assert done.returncode == 1
    assert "weights 0.50 times" in done.stdout


@needs_octave
@pytest.mark.slow
def test_exported_instances_come_back_through_the_template(run, folder):
    assert run("export", "l21", "away").returncode == 0
    (folder / "my_solver.m").write_text(
        "function X = my_solver(A, Y, w)\n"
        "  if columns(Y) == 13, error('too many'); end\n"
        "  X = zeros(columns(A), columns(Y));  L = norm(A)^2;\n"
        "  for k = 1:1500\n"
        "    X += A' * (Y - A * X) / L;\n"
        "    X .*= max(1 - w / L ./ max(vecnorm(X, 2, 2), realmin), 0);\n"
        "  end\n"
        "end\n"
    )
    subprocess.run(
        ["octave", "--quiet", "away/solve_all.m"], cwd=folder, check=True, capture_output=True
    )
    done = run("check", "l21", "away", "away/answers", "--json")
    failed = {
        r["instance"]: r["message"] for r in json.loads(done.stdout)["reports"] if not r["passed"]
    }
    assert failed == {"many-snapshots": "no answer file"}
    assert done.returncode == 1


def test_export_overwrites_nothing_of_the_users(run, folder):
    (folder / "solve_all.m").write_text("mine")
    assert run("export", "l21", ".").returncode == run("export", "l21", ".").returncode == 0
    assert (folder / "solve_all.m").read_text() == "mine"
    mmcvx.files.write(folder / "real.mat", {"measured": np.ones(3)})
    assert run("export", "l21", ".").returncode == 2
    assert "measured" in mmcvx.files.read(folder / "real.mat")


def test_missing_answers_are_blamed_on_the_answers(run, folder):
    assert "answers: expected a folder" in run("check", "l21", ".", "answers").stderr
    command = program(folder, "import numpy; numpy.savez(sys.argv[2], Z=1, W=2)")
    done = run("verify", "l21", "one.npz", "--command", command, "--format", "npz")
    assert "Save the answer as X" in done.stdout
