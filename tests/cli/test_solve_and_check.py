"""`mmcvx solve` and `mmcvx check`."""

import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import scipy.io

import mmcvx
from mmcvx import files
from mmcvx.problems import L21
from mmcvx.problems.linalg import gaussian


@pytest.fixture
def problem(run, rng):
    problem = L21(gaussian(rng, 5, 8), gaussian(rng, 5, 3), 0.5)
    scipy.io.savemat("data.mat", problem.data)
    return problem


def test_solve_then_check(run, problem):
    status, out, _ = run("solve l21 data.mat -o X.mat --plot X.png")
    assert status == 0
    assert "optimal" in out
    assert "CVXPY not asked" in out
    assert matplotlib.image.imread("X.png").std() > 0
    X = scipy.io.loadmat("X.mat")["X"]
    assert problem.objective(X) == pytest.approx(mmcvx.ground_truth(problem).objective, rel=1e-7)
    status, out, _ = run("check l21 data.mat X.mat --json")
    report = json.loads(out, parse_constant=pytest.fail)
    assert (status, report["verdict"], report["format_version"]) == (0, "optimal", 1)
    assert "compared with CVXPY" in report["evidence"]
    assert run("check l21 data.mat X.mat weights=0.6 --no-cvxpy")[0] == 1
    assert run("check l21 data.mat weights=0.6 X=X.mat --no-cvxpy --tol 0.5")[0] == 0


def test_every_format_gives_the_same_result(run, problem):
    np.save("A.npy", problem.A)
    np.savetxt("Y.csv", problem.Y, delimiter=";", header="a;b;c", comments="")
    first = json.loads(run("solve l21 data.mat --json")[1])
    status, out, err = run("solve l21 A.npy Y=Y.csv weights=0.5 --json --cvxpy")
    second = json.loads(out)
    assert (status, second["objective"], second["method"]) == (0, first["objective"], "newton")
    assert "compared with CVXPY" in second["evidence"]
    assert second["notes"][0] in err


def test_a_solver_that_did_not_converge_fails(run, problem):
    status, out, _ = run("solve l21 data.mat --method fbs --max-iter 2 --json")
    report = json.loads(out)
    assert (status, report["status"], report["verdict"]) == (1, "max_iter", "suboptimal")
    status, out, _ = run("solve l21 data.mat --method fista --tol 1e-2 --json")
    assert (status, json.loads(out)["tolerance"]) == (0, 1e-2)


def test_a_wrong_answer_fails_and_an_unreadable_one_is_bad_input(run, problem):
    X = mmcvx.solve(problem).x
    np.save("T.npy", X.T)
    status, out, _ = run("check l21 data.mat T.npy --no-cvxpy")
    assert status == 1
    assert "error: X: expected 8×3, got 3×8" in out
    np.savetxt("nan.txt", X * np.nan)
    assert run("check l21 data.mat nan.txt --no-cvxpy")[0] == 1
    Path("cut.npy").write_bytes(Path("T.npy").read_bytes()[:-5])
    status, _, err = run("check l21 data.mat cut.npy")
    assert status == 2
    assert "cut.npy: the file is truncated" in err


def test_an_answer_in_parts(run):
    Path("P.csv").write_text("0.9,,0.1\n0.2,0.8,\n,0.5,0.5\n")
    assert run("solve km P.csv D=2 -o x.npz --plot x.svg")[0] == 0
    np.savetxt("psi.txt", files.read("x.npz")["psi"])
    assert run("check km P.csv D=2 theta=x.npz psi=psi.txt --no-cvxpy")[0] == 0


def test_folders(run):
    assert run("export sdr bank")[0] == 0
    Path("answers").mkdir()
    for path in Path("bank").glob("*.mat"):
        problem = files.load_problem("sdr", path)
        files.save_answer(Path("answers", path.name), problem, mmcvx.solve(problem).x)
    assert run("check sdr bank answers")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve l21 data.mat -o data.mat", "also an input"),
        ("solve l21 A=data.mat:A Y=1 weights=1 -o data.mat", "also an input"),
        ("solve l21 data.mat -o none/X.mat", "no folder none"),
        ("solve l21 data.mat -o X.doc", ".npz or .mat"),
        ("solve l21 data.mat --plot X.doc", ".png, .pdf or .svg"),
        ("solve l21 data.mat weights=nan", "weights: expected finite numbers"),
        ("solve l21 data.mat weights=-1", "weights: expected no negative"),
        ("solve sparrow data.mat C=data.mat:Y lam=1", "C: expected 5×5"),
        ("solve sparrow-gridless C=-1 lam=1", "positive semidefinite"),
        ("solve l12 data.mat", "expected one of "),
        ("check l21 data.mat", "the data and then the answer"),
        ("check l21 data.mat data.mat", "X: not found (data.mat holds A, Y, weights)"),
        ("check l21 data.mat weight=1 X.mat", "weight: expected one of"),
        ("check l21 data.mat X.mat --tol 0", "--tol: expected a positive number"),
    ],
)
def test_bad_input_is_refused_before_solving(run, problem, monkeypatch, line, message):
    monkeypatch.setattr(mmcvx, "solve", pytest.fail)
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
