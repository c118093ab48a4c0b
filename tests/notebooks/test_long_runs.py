"""Progress changes no result, and a warning points at the caller's line."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
import mmcvx.modelling
from mmcvx.experiments import sweep
from mmcvx.problems import L21, Relay
from mmcvx.systems import aml, doa, km, relay

PROBLEM = L21.bank()["complex"]


def program(norm=cp.norm1):
    x = cp.Variable(PROBLEM.A.shape[1], complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(PROBLEM.A @ x - PROBLEM.Y[:, 0]) + norm(x)))


@pytest.mark.parametrize(
    ("make", "method", "words"),
    [
        (lambda: PROBLEM, "fista", "gap "),
        (lambda: PROBLEM, None, "gap "),
        (program, "composite", "gap "),
        (lambda: program(cp.norm_inf), None, "Clarabel"),
    ],
)
def test_a_solve_shows_progress_only_if_asked(make, method, words, capsys):
    quiet = mmcvx.solve(make(), method)
    assert capsys.readouterr() == ("", "")
    shown = mmcvx.solve(make(), method, progress=True)
    out, err = capsys.readouterr()
    assert (out, words in err) == ("", True)
    assert (shown.iterations, shown.x.tolist()) == (quiet.iterations, quiet.x.tolist())


def test_a_suite_shows_the_instance_that_is_running(capsys):
    suite = mmcvx.verify(lambda p: mmcvx.solve(p).x, {"a": PROBLEM, "slow": PROBLEM}, progress=True)
    out, err = capsys.readouterr()
    assert (suite.passed, out) == (True, "")
    assert all(words in err for words in ("/2", "slow"))


def half_fail(rng):
    return {"x": 1 / int(rng.random() < 0.5)}


def not_hermitian():
    X = cp.Variable((2, 2))
    return cp.Problem(cp.Minimize(cp.sum_squares(X - np.eye(2))), [X >> 0])


B = aml.antenna_selection(8, 4, 10, rng=0)
X = aml.draw_sketches(np.eye(8), B, 0.1, rng=0)
WARNERS = {
    "solve": lambda: mmcvx.solve(Relay.bank()["sub-connected"], "isa"),
    "a solver": lambda: mmcvx.solvers.isa(Relay.bank()["sub-connected"]),
    "a route": lambda: mmcvx.solve(program(cp.norm_inf), tol=0),
    "through CVXPY": lambda: program(cp.norm_inf).solve(method="mmcvx", tol=0),
    "a model": lambda: mmcvx.check(not_hermitian(), np.eye(2)),
    "a system's solver": lambda: relay.design(*relay.channels(8, rng=0), 2, 2, 1, 1, method="isa"),
    "doa": lambda: doa.estimate(np.cos(np.outer(np.arange(8), np.ones(4)))),
    "km": lambda: km.align(np.zeros((3, 4))),
    "svt": lambda: aml.svt(X, B, 0.0, max_iter=1),
    "sweep": lambda: sweep(half_fail, trials=20, jobs=1, store=None),
}


@pytest.mark.parametrize("name", WARNERS)
def test_a_warning_points_at_the_callers_line(name, recwarn):
    WARNERS[name]()
    places = {(warning.filename, warning.lineno) for warning in recwarn}
    assert places == {(__file__, WARNERS[name].__code__.co_firstlineno)}
