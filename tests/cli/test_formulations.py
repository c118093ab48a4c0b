"""A formulation's file stands for a problem's name in every command."""

import shlex
import shutil
import sys

import numpy as np
import pytest

import mmcvx

PROGRAM = """
import sys, numpy as np
data = np.load(sys.argv[1])
X = 0 * data["Y"]
for _ in range(2000):
    U, s, Vh = np.linalg.svd(np.where(data["mask"], data["Y"], X), full_matrices=False)
    X = U * np.maximum(s - data["lam"] * float(sys.argv[3]), 0) @ Vh
np.savez(sys.argv[2], X=X)
"""


@pytest.fixture
def cli(python, root, tmp_path):
    shutil.copy(root / "examples/gallery/completion.py", tmp_path / "mine.py")
    return lambda *words, **options: python("-m", "mmcvx", *words, **options).stdout


@pytest.mark.slow
def test_verify_takes_the_formulation_and_a_scope(cli, tmp_path):
    words = "--solver", "mine.py:solver", "--assume", "real,unit-scale", "--plot", "gap.png"
    assert "assuming real, unit-scale" in cli("verify", "mine.py:completion", *words)
    assert (tmp_path / "gap.png").exists()


@pytest.mark.slow
def test_another_program_is_verified_and_its_fault_is_named(cli, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = f"{shlex.quote(sys.executable)} program.py {{input}} {{output}} 0.5"
    words = "verify", "mine.py:example", "--format", "npz", "--command", command
    assert "lam 0.50 times" in cli(*words, status=1)


@pytest.mark.slow
def test_export_solve_and_check(cli, gallery, tmp_path):
    cli("export", "mine.py:completion", "away")
    cli("solve", "mine.py:completion", "away/example.mat", "-o", "answer.npz")
    assert "optimal" in cli("check", "mine.py:completion", "away/example.mat", "answer.npz")
    assert mmcvx.check(gallery["completion"]["example"], np.load(tmp_path / "answer.npz")["X"])
