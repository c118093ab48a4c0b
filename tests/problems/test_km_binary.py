"""`bqp` against brute force and published optima."""

import tracemalloc
from itertools import product

import numpy as np
import pytest

import mmcvx
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.iterations.enumeration import minimise, quadratic
from mmcvx.problems.linalg import hermitian_part, psd_factor
from mmcvx.problems.terms.binary import sign_form
from mmcvx.solvers.kolmogorov.dmo import box_bound, branch, monotone_split, reduce_box
from mmcvx.solvers.kolmogorov.rounding import draw_binary, dual_and_round, randomise
from mmcvx.solvers.result import Status


def draw(rng, D, kind="indefinite"):
    if kind == "learning":
        theta = rng.dirichlet(np.full(D, 0.5), 2 * D)
        return BinaryQP(theta.T @ theta, theta.T @ rng.random(2 * D))
    S = rng.standard_normal((D, D)) * (rng.random((D, D)) < (0.15 if kind == "sparse" else 1))
    return BinaryQP(hermitian_part(S), 0.3 * rng.standard_normal(D))


def every_point(problem):
    points = np.array(list(product([0.0, 1.0], repeat=len(problem.v))))
    return points, np.einsum("ki,ij,kj->k", points, problem.S, points) - 2 * points @ problem.v


KINDS = ["indefinite", "learning", "sparse"]


@pytest.mark.parametrize("D", [1, 2, 8, 9, 12, 15])
def test_exact_search_on_a_stack_matches_brute_force(D, rng):
    problems = [draw(rng, D, kind) for kind in KINDS * 3]
    found, exact = minimise(np.array([problem.M for problem in problems]))
    assert exact.all()
    for problem, psi in zip(problems, found, strict=True):
        assert problem.objective(psi) == pytest.approx(every_point(problem)[1].min(), abs=1e-12)


def test_pruned_search_finds_a_planted_optimum_at_the_limit_in_bounded_memory(rng):
    F, planted = rng.standard_normal((40, 30)), rng.integers(0, 2, 30)
    tracemalloc.start()
    result = mmcvx.solve(BinaryQP(F.T @ F, F.T @ F @ planted))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    np.testing.assert_array_equal(result.x, planted)
    assert peak < 50e6


@pytest.mark.parametrize("kind", KINDS)
def test_dmo_and_the_linearised_form_match_brute_force(kind, rng):
    for D in 3, 6, 9:
        problem = draw(rng, D, kind)
        optimum = every_point(problem)[1].min()
        assert mmcvx.solve(problem, "dmo").objective == pytest.approx(optimum, abs=1e-12)
        assert problem.to_cvxpy().solve(solver="HIGHS") == pytest.approx(optimum, abs=1e-6)
        assert mmcvx.solve(problem, "dmo", epsilon=0.5).objective <= optimum / 2 + 1e-12


def test_reduction_bound_and_branching_lose_no_good_point(rng):
    shrunk = 0
    for kind in KINDS * 10:
        problem = draw(rng, 6, kind)
        (points, values), split = every_point(problem), monotone_split(problem.S, problem.v)
        assert min(part.min() for part in split) >= 0
        np.testing.assert_allclose(quadratic(split[0] - split[1], points), -values, atol=1e-12)
        a, b = np.array([1.0, 0, 0, 0, 0, 0]), np.array([1.0, 1, 1, 1, 0, 0])

        def inside(a, b, points=points):
            return ((a <= points) & (points <= b)).all(axis=1)

        best = -values[inside(a, b)].min()
        assert box_bound(*split, a, b) >= best - 1e-12
        assert (sum(inside(*half) for half in branch(a, b)) == inside(a, b)).all()
        kept = inside(*reduce_box(*split, a, b, best - 1e-9))
        assert kept[inside(a, b) & (-values >= best)].all()
        shrunk += kept.sum() < 8
    assert shrunk


def test_a_semidefinite_matrix_does_not_make_the_printed_bound_valid():
    S, v = np.array([[1.0, -1], [-1, 1]]), np.array([0.1, 0.1])
    a, b = np.array([1.0, 0]), np.ones(2)
    value = 2 * v @ b - b @ S @ b
    assert 2 * v @ b - a @ S @ a < value <= box_bound(*monotone_split(S, v), a, b)


def test_sign_form_has_the_same_values_and_its_relaxation_bounds_them(rng):
    problem = draw(rng, 6)
    points, values = every_point(problem)
    constant = problem.S.sum() / 4 - problem.v.sum()
    signs = np.column_stack([np.ones(64), 2 * points - 1])
    np.testing.assert_allclose(
        quadratic(sign_form(problem.S, problem.v), signs) + constant, values, atol=1e-12
    )
    relaxed = mmcvx.ground_truth(problem.relaxation()).objective + constant
    assert problem.relaxed[1] == pytest.approx(relaxed, rel=1e-7)
    assert problem.relaxed[1] <= values.min()


def test_randomisation_follows_the_arcsine_law_and_keeps_the_best(rng):
    L = psd_factor(np.array([[1, 0.6], [0.6, 1]]))
    assert draw_binary(L, 40_000, rng).mean() == pytest.approx(1 - np.arccos(0.6) / np.pi, abs=0.01)
    problem = draw(rng, 3)
    points, values = every_point(problem)
    found = randomise(problem.S[None], problem.v[None], np.eye(4)[None], 200, rng)
    np.testing.assert_array_equal(found[0], points[values.argmin()])


def test_dual_descent_with_rounding_is_nearly_exact_on_learning_data(rng):
    problems = [draw(rng, 8, "learning") for _ in range(10)]
    found = dual_and_round(
        np.array([p.S for p in problems]), np.array([p.v for p in problems]), rng
    )
    for problem, psi in zip(problems, found, strict=True):
        assert problem.objective(psi) <= 0.98 * every_point(problem)[1].min()


def test_past_the_limit_nothing_is_called_optimal(rng):
    problem = draw(rng, 45)
    result = mmcvx.solve(problem)
    report = mmcvx.check(problem, result.x, hints=False)
    assert result.status is Status.HEURISTIC
    assert report.verdict == "inconclusive"
    assert "SDR bound" in report.evidence
    assert 1.3 * result.objective < report.lower_bound < result.objective
    assert mmcvx.check(problem, 1 - result.x, hints=False).verdict == "suboptimal"
    with pytest.raises(mmcvx.InputError, match="sdr-rounding"):
        mmcvx.solve(problem, "exact")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_only_the_optimum_passes_in_any_units(unit, rng):
    base = draw(rng, 5)
    problem, (points, values) = BinaryQP(unit * base.S, unit * base.v), every_point(base)
    passed = [mmcvx.check(problem, psi, hints=False).passed for psi in points]
    np.testing.assert_array_equal(passed, values == values.min())
    assert mmcvx.check(problem, np.full(5, 0.5), hints=False).verdict == "infeasible"


@pytest.mark.parametrize(
    ("name", "published", "proven"),
    [
        ("gka1b.sparse", -133, True),
        ("gka2b.sparse", -121, True),
        ("gka6a.sparse", -3980, True),
        ("bqp50-1.sparse", -2098, False),
        ("be100.1.sparse", -19412, False),
        ("g05_60.0", -536, False),
    ],
)
def test_biq_mac_values_are_reached(name, published, proven, data):
    from mmcvx.files import load_problem

    problem = load_problem(BinaryQP, data / "biqmac" / name)
    result = mmcvx.solve(problem, "exact" if proven else "sdr-rounding")
    assert result.objective == published
    assert result.converged or not proven


@pytest.mark.parametrize("method", ["exact", "dual-gd"])
def test_a_small_program_is_solved_as_by_brute_force(method, rng):
    problem = draw(rng, 7)
    assert mmcvx.solve(problem, method).objective == pytest.approx(every_point(problem)[1].min())
