"""Hints, on solvers written without sight of the hint code and on a few single answers."""

import runpy
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21
from mmcvx.solvers.table import PROBLEMS

FILES = sorted(Path(__file__).with_name("solver_zoo").glob("*.py"))
# The sets of algorithms state their causes in sentences, which `benchmarks/hints.py` prints.
ALGORITHMS = [path for path in FILES if path.stem.endswith("_algorithms")]
ZOO = [runpy.run_path(path) for path in FILES if path not in ALGORITHMS]
WRONG = [entry for module in ZOO for entry in module["WRONG"]]
RIGHT = [entry for module in ZOO for entry in module["RIGHT"]]
COMPLEX = ("conjugate", "imaginary part", "only on complex data")
# For each cause, the words that name it. The labels are model-labelled, by the solvers' writer.
NAMED_BY = {
    "factor": ("factor is off", "squared", "square root", "decibels"),
    "conjugate": ("conjugate", "only on complex data"),
    "transpose": ("transpose", "column-major"),
    "imaginary": ("imaginary part",),
    "entrywise": ("Entrywise",),
    "rescaled": ("rescaled",),
    "sign": ("sign error",),
    "constraint": ("constraint is ignored",),
    "early": ("stops early",),
    "scale": ("at some scales",),
    "complex": COMPLEX,
    "ignored": ("data is ignored", "Wrong data", "left out"),
    "other": (
        "wrong encoding",
        "wrong order",
        "exchanged",
        "off by one",
        "left out",
        "never updated",
    ),
}


@cache
def bank(name):
    return PROBLEMS[name].bank()


def verified(name, solver):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mmcvx.verify(solver, bank(name))


def is_fair(hint, cause):
    """Beside a fault in complex arithmetic, saying where it shows is no wrong cause."""
    symptom = cause in ("conjugate", "transpose", "imaginary", "complex") and (
        "only on complex data" in hint or "diverges" in hint
    )
    return symptom or any(words in hint for words in NAMED_BY[cause])


@pytest.mark.slow
def test_wrong_solvers_fail_and_most_have_their_cause_named():
    passed, unnamed, misnamed = [], [], []
    for name, solver, cause in WRONG:
        suite = verified(name, solver)
        passed += [solver.__name__] * suite.passed
        misnamed += [(solver.__name__, hint) for hint in suite.hints if not is_fair(hint, cause)]
        if not any(words in hint for hint in suite.hints for words in NAMED_BY[cause]):
            unnamed.append(solver.__name__)
    print(f"{len(WRONG) - len(unnamed)} of {len(WRONG)} named; not named: {unnamed}")
    assert len({name for name, _, _ in WRONG}) == 15
    assert not passed
    assert not misnamed
    assert len(unnamed) <= 0.2 * len(WRONG), unnamed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "solver"), RIGHT)
def test_right_solvers_pass_without_a_hint(name, solver):
    suite = verified(name, solver)
    assert suite.passed, suite
    assert not suite.hints


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", ALGORITHMS, ids=lambda path: path.stem)
def test_an_algorithm_fails_with_its_bug_and_passes_without(path, gallery):
    solvers = runpy.run_path(path)
    banks = {name: mmcvx.variants(names["example"]) for name, names in gallery.items()}
    for kind in "WRONG", "RIGHT":
        for name, solver, *_ in solvers[kind]:
            suite = mmcvx.verify(solver, banks.get(name) or bank(name), hints=False)
            assert suite.passed == (kind == "RIGHT"), solver.__name__


def solved(problem, **changes):
    return mmcvx.solve(problem.replace(**changes)).x


def entrywise(p):
    return np.hstack([solved(p, Y=column) for column in p.Y.T])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda p: solved(p, weights=p.weights / 2), "optimal for weights 0.50 times yours"),
        (lambda p: solved(p, weights=p.weights * 0.0371), "weights 0.0371 times"),
        (lambda p: solved(p, weights=p.weights * 1.01), "weights 1.01 times"),
        (lambda p: solved(p, A=p.A.conj()), "with A conjugated"),
        (lambda p: solved(p).conj(), "once X is conjugated"),
        (lambda p: solved(p).T, "once it is transposed"),
        (lambda p: solved(p).ravel("F"), "refilled by columns"),
        (lambda p: solved(p).real, "imaginary part is dropped"),
        (lambda p: solved(p) * 3e5, "X is 3e+05 times"),
        (lambda p: -solved(p), "sign error"),
        (entrywise, "Entrywise"),
        (lambda p: mmcvx.solve(p, "fbs", step=0.7, max_iter=15).x, "stops early"),
        (lambda p: 0 * solved(p), "all zeros"),
    ],
)
def test_one_answer_has_its_cause_named(answer, words):
    problem = bank("l21")["complex"]
    (hint,) = mmcvx.check(problem, answer(problem)).hints
    assert words in hint


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_noise_gets_no_cause(name, rng):
    problem = next(iter(bank(name).values()))
    parts = problem.named(mmcvx.ground_truth(problem).x)
    noisy = {k: x + 0.3 * abs(x).max() * rng.standard_normal(x.shape) for k, x in parts.items()}
    report = mmcvx.check(problem, problem.repair(problem.as_answer(noisy)))
    assert not report.hints


def test_a_solver_with_its_own_budget_is_run_for_longer():
    def reweighted_least_squares(p, iterations=6):
        d = np.ones(p.A.shape[1])
        for _ in range(iterations):
            gain = d[:, None] * p.A.conj().T
            X = gain @ np.linalg.solve(np.eye(len(p.A)) + p.A @ gain, p.Y)
            d = np.linalg.norm(X, axis=1) / p.weights
        return X

    instances = [L21.bank(seed)["tall"] for seed in range(3)]
    assert "stops early" in mmcvx.verify(reweighted_least_squares, instances).hints[0]


def test_where_it_fails_is_named():
    def absolute(p):
        X = solved(p)
        return X * (abs(X) > 1e-6)

    def squared_without_modulus(p):
        X = solved(p)
        return X * np.sum(X**2, axis=0) / np.maximum(np.sum(abs(X) ** 2, axis=0), 1e-300)

    assert "only at some scales" in verified("l21", absolute).hints[0]
    assert "only on complex data" in verified("l21", squared_without_modulus).hints[0]
