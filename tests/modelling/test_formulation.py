"""`@mmcvx.formulation`: one function gives a problem class."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import Problem
from mmcvx.problems.linalg import gaussian


@mmcvx.formulation
def ridge(A, y, weight=1e-12):
    """Least squares with a ridge."""
    x = cp.Variable(A.shape[1], complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - y) + weight * cp.sum_squares(x)))


def closed_form(p):
    gram = p.A.conj().T @ p.A
    return np.linalg.solve(gram + p.weight * np.eye(len(gram)), p.A.conj().T @ p.y)


@pytest.fixture
def example(rng):
    return ridge(1e-6 * gaussian(rng, 7, 4), 1e-9 * gaussian(rng, 7), weight=3e-12)


def test_an_instance_holds_its_data_and_is_solved_and_graded(example):
    x = closed_form(example)
    assert isinstance(example, Problem)
    assert (ridge.__doc__, list(example.parts)) == ("Least squares with a ridge.", ["x"])
    assert mmcvx.solve(example).x == pytest.approx(x, rel=1e-3)
    cost = np.linalg.norm(example.A @ x - example.y) ** 2 + 3e-12 * np.linalg.norm(x) ** 2
    assert example.objective(x) == pytest.approx(cost, rel=1e-12, abs=0)
    assert mmcvx.check(example, x).proven
    assert mmcvx.check(example, 1.01 * x, hints=False).verdict == "suboptimal"
    assert mmcvx.check(pickle.loads(pickle.dumps(example)), x)


def test_hints_name_its_data(example):
    halved = closed_form(example.replace(weight=1.5e-12))
    assert "weight 0.50 times" in mmcvx.check(example, halved).hints[0]
    conjugated = closed_form(example.replace(A=example.A.conj()))
    assert "A conjugated" in mmcvx.check(example, conjugated).hints[0]


def test_the_instance_is_its_own_copy(rng):
    @mmcvx.formulation
    def careless(y):
        y *= 2
        return cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(3) - y)))

    y = np.arange(3.0)
    problem = careless(y)
    y[:] = 0
    assert problem.y.tolist() == [0, 1, 2]
    assert mmcvx.check(problem, [0, 2, 4])


def test_a_maximum_with_several_parts_and_an_auxiliary_one():
    @mmcvx.formulation(auxiliary=["rate"])
    def waterfilling(gains, budget):
        p, rate = cp.Variable(len(gains), name="p"), cp.Variable(len(gains), name="rate")
        limits = [rate <= cp.log1p(cp.multiply(gains, p)), p >= 0, cp.sum(p) <= budget]
        return cp.Problem(cp.Maximize(cp.sum(rate)), limits)

    problem = waterfilling([1e3, 500, 10], 3e-3)
    report = mmcvx.check(problem, {"p": [2e-3, 1e-3, 0]})
    assert report.passed
    assert report.objective == pytest.approx(np.log(3 * 1.5))
    assert not mmcvx.check(problem, {"p": [1e-3, 2e-3, 0]}, hints=False)


@mmcvx.formulation
def picky(Y, mask, rows, w, rank):
    X = cp.Variable((len(Y), rank), complex=True, name="X")
    fit = cp.sum_squares((X - Y[:, :rank])[mask]) + cp.sum_squares(X[rows])
    return cp.Problem(cp.Minimize(fit + w @ cp.norm(X, 2, axis=1)))


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_masks_indices_sizes_and_vectors_survive_a_file(suffix, rng, tmp_path):
    mask = np.arange(8).reshape(4, 2) % 3 > 0
    problem = picky(gaussian(rng, 4, 3), mask, np.array([1, 0]), rng.random(4) / 3, 2)
    mmcvx.files.save_problem(path := tmp_path / f"problem.{suffix}", problem)
    loaded, X = mmcvx.files.load_problem(picky, path), gaussian(rng, 4, 2)
    assert loaded.objective(X) == pytest.approx(problem.objective(X), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mmcvx.formulation(3), "expected a function"),
        (lambda: mmcvx.formulation(lambda *data: None), "go by name"),
        (lambda: mmcvx.formulation(lambda objective: None), "rename that argument"),
        (lambda: mmcvx.formulation(lambda y: y)(1.0), "return a cvxpy.Problem"),
        (lambda: ridge(np.eye(2)), "missing a required argument: 'y'"),
        (lambda: ridge(np.eye(2), np.ones(3)), "could not be built"),
        (lambda: ridge(np.eye(2), [1, np.inf]), "y: expected finite"),
        (lambda: mmcvx.verify(closed_form, ridge), "variants"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(mmcvx.InputError, match=words):
        call()


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_one_user_and_an_option_in_words_survive_a_file(suffix, rng, tmp_path):
    @mmcvx.formulation
    def users(R, y, gamma, mask, norm="inf"):
        x = cp.Variable(R.shape[2])
        fits = [gamma[k] * cp.norm(R[k] @ x - y[k], norm) for k in range(len(R))]
        return cp.Problem(cp.Minimize(sum(fits) + cp.norm1(cp.multiply(mask, x))))

    problem = users(rng.random((1, 4, 2)), rng.random((1, 4)), [2.0], np.array([True, False]))
    mmcvx.files.save_problem(path := tmp_path / f"problem.{suffix}", problem)
    for name, value in mmcvx.files.load_problem(users, path).data.items():
        np.testing.assert_array_equal(value, problem.data[name], strict=True)


def test_a_file_from_elsewhere_is_read_in_the_plainest_way_that_builds(rng, tmp_path):
    mask = np.arange(8).reshape(4, 2) % 3 > 0
    problem = picky(gaussian(rng, 4, 3), mask, np.array([1, 0]), rng.random(4) / 3, 2)
    mmcvx.files.write(tmp_path / "doubles.mat", problem.data)
    loaded, X = mmcvx.files.load_problem(picky, tmp_path / "doubles.mat"), gaussian(rng, 4, 2)
    assert loaded.objective(X) == pytest.approx(problem.objective(X), rel=1e-12)
