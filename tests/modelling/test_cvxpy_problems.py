"""Grading a user's own CVXPY problem, and a user's own problem class."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21, Part, Problem, Sparrow, blocks
from mmcvx.problems.linalg import gaussian, hermitian_part, project_psd
from mmcvx.problems.power_glm import PowerGLM


def verdict(program, answer):
    return mmcvx.check(program, answer, hints=False).verdict


@pytest.mark.parametrize("instance", L21.bank())
def test_the_printed_l21_is_graded_as_the_built_in_one(instance):
    problem = L21.bank()[instance]
    program, X = problem.to_cvxpy(), mmcvx.solve(problem, tol=1e-10).x
    report = mmcvx.check(program, {"X": X})
    assert report.verdict == "optimal"
    assert "conic solver" in report.evidence
    assert report.lower_bound <= problem.objective(X) * (1 + 1e-10)
    assert verdict(program, {"X": 1.01 * X}) == ("suboptimal" if X.any() else "optimal")


@pytest.mark.parametrize("gain", [1e-13, 1e-5, 1, 1e9])
def test_a_small_sdp_is_not_mistaken_for_zero(rng, gain):
    H = gain * hermitian_part(gaussian(rng, 4, 4))
    X = cp.Variable((4, 4), hermitian=True, name="X")
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ X))), [X >> 0, cp.trace(X) == 1])
    values, vectors = np.linalg.eigh(H)
    top = np.outer(vectors[:, -1], vectors[:, -1].conj())
    assert mmcvx.ground_truth(program).objective == pytest.approx(values[-1], rel=1e-7, abs=0)
    assert mmcvx.check(program, {"X": top}).objective / values[-1] == pytest.approx(1)
    assert verdict(program, {"X": top}) == "optimal"
    assert verdict(program, {"X": np.eye(4) / 4}) == "suboptimal"
    assert verdict(program, {"X": 1.001 * top}) == "infeasible"
    assert "conjugate" in mmcvx.check(program, {"X": top.conj()}).hints[0]


def test_a_complex_psd_violation_is_seen():
    X = cp.Variable((2, 2), hermitian=True, name="X")
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, cp.diag(X) == 1])
    assert verdict(program, {"X": [[1, 0.5j], [-0.5j, 1]]}) == "optimal"
    report = mmcvx.check(program, {"X": [[1, 5j], [-5j, 1]]})
    assert report.verdict == "infeasible"
    assert "constraint 0" in report.message
    assert verdict(program, {"X": [[1, 0.5j], [0.5j, 1]]}) == "infeasible"


def test_a_tiny_real_part_of_a_constant_counts():
    z, target = cp.Variable(2, complex=True, name="z"), np.array([5e-6 + 2e-5j, -8e-6 + 3e-5j])
    program = cp.Problem(cp.Minimize(cp.sum_squares(z - target) + cp.sum_squares(z)))
    assert verdict(program, {"z": target / 2}) == "optimal"
    assert verdict(program, {"z": 0.5j * target.imag}) == "suboptimal"


def test_an_added_constant_hides_nothing():
    x = cp.Variable(2, name="x")
    program = cp.Problem(cp.Minimize(cp.sum_squares(x - [1, 2]) + 1e6), [x <= 0.5])
    assert verdict(program, {"x": [0.5, 0.5]}) == "optimal"
    assert verdict(program, {"x": [0.4, 0.5]}) == "suboptimal"


def test_an_optimum_of_zero_and_a_solution_of_zero(rng):
    A, b, x = gaussian(rng, 2, 4, real=True), np.ones(2), cp.Variable(4, name="x")
    for fit in cp.sum_squares, cp.norm:
        program = cp.Problem(cp.Minimize(fit(A @ x - b)))
        assert verdict(program, {"x": np.linalg.pinv(A) @ b}) == "optimal"
        assert verdict(program, {"x": 1.001 * np.linalg.pinv(A) @ b}) == "suboptimal"
    program = cp.Problem(cp.Minimize(cp.sum_squares(x + 1)), [x >= 0])
    assert verdict(program, {"x": np.full(4, -1e-14)}) == "optimal"
    assert verdict(program, {"x": np.full(4, -1e-3)}) == "infeasible"


def test_declared_kinds_and_domains_are_constraints():
    x = cp.Variable(2, nonneg=True, name="x")
    program = cp.Problem(cp.Minimize(cp.sum_squares(x - [1, -1])))
    assert verdict(program, {"x": [1, 0]}) == "optimal"
    assert verdict(program, {"x": [1, -1]}) == "infeasible"
    y = cp.Variable(2, name="y")
    program = cp.Problem(cp.Minimize(y[0]), [y[0] >= 1, cp.inv_pos(y[1]) <= 1])
    assert verdict(program, {"y": [1, 2]}) == "optimal"
    assert verdict(program, {"y": [1, -1e-12]}) == "infeasible"


def test_water_filling_with_two_variables():
    p, t = cp.Variable(3, name="p"), cp.Variable(name="t")
    noise = np.array([0.2, 0.6, 3.0])
    program = cp.Problem(cp.Maximize(t), [t <= cp.sum(cp.log1p(p / noise)), p >= 0, cp.sum(p) == 1])
    for powers, expected in ([0.7, 0.3, 0], "optimal"), ([0.5, 0.5, 0], "suboptimal"):
        assert verdict(program, {"p": powers, "t": np.log1p(powers / noise).sum()}) == expected
    assert "a part named p" in mmcvx.check(program, {"t": 1}).message


def test_a_violation_within_the_tolerance_passes():
    x = cp.Variable(2, name="x")
    program = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == 2])
    assert verdict(program, [1 + 2e-7, 1]) == "optimal"
    assert verdict(program, [1 + 2e-5, 1]) == "infeasible"


def test_a_tiny_violation_that_buys_much_is_not_optimal():
    x = cp.Variable(2, name="x")
    program = cp.Problem(cp.Minimize(x[1] + x[0]), [cp.norm(x) <= 1, x[0] >= 1])
    assert not mmcvx.check(program, {"x": [1, -1e-3]}).passed


def test_a_toeplitz_variable_is_answered_by_its_matrix(rng):
    C = project_psd(gaussian(rng, 6, 6)) + 6 * np.eye(6)
    S = blocks.toeplitz_variable((2, 3), "S")
    program = cp.Problem(cp.Minimize(cp.sum_squares(S - C)), [S >> 0])
    places = np.array([(x, y) for x in range(2) for y in range(3)])
    lags = places[:, None] - places[None]
    nearest = np.array([[C[(lags == lag).all(-1)].mean() for lag in row] for row in lags])
    assert verdict(program, {"S": nearest}) == "optimal"
    assert verdict(program, {"S": C}) == "infeasible"
    np.testing.assert_allclose(mmcvx.ground_truth(program).x, nearest, atol=1e-6)


def test_lifting_multiplies_as_the_complex_matrix_does(rng):
    A, x = gaussian(rng, 2, 3), gaussian(rng, 3)
    np.testing.assert_allclose(
        blocks.lift(A) @ np.r_[x.real, x.imag], np.r_[(A @ x).real, (A @ x).imag]
    )


def test_the_users_variables_and_parameters_are_left_alone():
    x, p = cp.Variable(2, name="x", value=[7, 8]), cp.Parameter(value=2.0)
    programs = [cp.Problem(cp.Minimize(cp.sum_squares(x - k * p)), [x <= 3]) for k in (1, 2)]
    assert verdict(programs[0], {"x": [2, 2]}) == "optimal"

    def solver(program):
        program.solve(solver="CLARABEL")
        p.value = 0.0
        return {"x": x.value}

    assert mmcvx.verify(solver, programs).passed
    assert [r.verdict for r in mmcvx.verify(lambda _: [2, 2], programs).reports] == [
        "optimal",
        "suboptimal",
    ]
    assert (list(x.value), p.value) == ([7, 8], 2)


def test_problems_without_a_verdict_say_why():
    x = cp.Variable(2, name="x")
    with pytest.raises(mmcvx.InputError, match=r"x\[0\] [*@] x\[1\] is not DCP"):
        mmcvx.check(cp.Problem(cp.Minimize(cp.norm(x) + x[0] * x[1])), {"x": [0, 0]})
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(cp.norm(x)), [x >= 1e-9, x <= -1e-9]))
    with pytest.raises(mmcvx.NoOptimumError, match="unbounded"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(1e-12 * x[0]), [x <= 1]))
    with pytest.raises(mmcvx.InputError, match="has no value"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(cp.norm(x - cp.Parameter(name="p")))))


class Nearest(Problem):
    """The nearest point of a ball, with no certificate and no violations() of its own."""

    def __init__(self, y, radius):
        self.y, self.radius = np.asarray(y), radius

    @property
    def parts(self):
        return {"x": Part(self.y.shape)}

    def objective(self, x):
        return np.sum(abs(x - self.y) ** 2)

    def to_cvxpy(self):
        x = cp.Variable(self.y.shape, complex=True, name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - self.y)), [cp.norm(x) <= self.radius])


def test_a_users_class_gets_its_bound_and_constraints_from_cvxpy(rng):
    problem = Nearest(y := gaussian(rng, 5), 0.5)
    right = 0.5 * y / np.linalg.norm(y)
    assert verdict(problem, right) == "optimal"
    assert verdict(problem, y) == "infeasible"
    assert "conjugate" in mmcvx.check(problem, right.conj()).hints[0]
    y[:] = 0  # the problem keeps its own copy
    assert verdict(problem, right) == "optimal"


def test_a_class_whose_two_objectives_differ_is_refused(rng):
    class Halved(Nearest):
        def objective(self, x):
            return super().objective(x) / 2

    with pytest.raises(mmcvx.InputError, match=r"objective\(\) gives"):
        mmcvx.check(Halved(gaussian(rng, 5), 0.5), np.zeros(5))


def test_a_subclass_that_changes_the_objective_loses_the_certificate():
    class Rewarded(L21):
        def objective(self, X):
            return super().objective(X) - 0.3 * np.sum(X.real)

        def to_cvxpy(self):
            program = super().to_cvxpy()
            reward = 0.3 * cp.sum(cp.real(program.var_dict["X"]))
            return cp.Problem(cp.Minimize(program.objective.expr - reward))

    plain = L21.bank()["complex"]
    problem = Rewarded(**plain.data)
    assert verdict(problem, mmcvx.solve(plain).x) == "suboptimal"
    assert verdict(problem, mmcvx.ground_truth(problem)) == "optimal"


def test_a_subclass_inherits_no_check_of_what_it_changed():
    class Ridge(PowerGLM):
        def objective(self, q):
            return super().objective(q) + q @ q

    class Capped(Sparrow):
        def to_cvxpy(self):
            program = super().to_cvxpy()
            cap = program.var_dict["s"] <= 0.1
            return cp.Problem(program.objective, [*program.constraints, cap])

    for kind, missing in (Ridge, "stationarity"), (Capped, "violations"):
        plain = kind.__base__.bank()["complex"]
        with pytest.raises(mmcvx.InputError, match=f"define {missing}"):
            mmcvx.check(kind(**plain.data), mmcvx.solve(plain))


x, X = cp.Variable(2, name="x"), cp.Variable((2, 2), symmetric=True, name="X")
AWKWARD = {
    "a loose bound": (0, [x >= 0, x <= 1e9, cp.sum(x) == 1], [0.5, 0.5], [0.5, 0.501]),
    "a huge box": (cp.sum_squares(x - 1), [cp.abs(x) <= 1e12], [1, 1], [1, 1.01]),
    "zero in a huge box": (cp.sum(x), [x >= 0, x <= 1e12], [0, 0], [1, -1]),
    "mixed sizes": (x[0], [x >= [1e9, 0], x[1] <= 1], [1e9, 1], [1e9, 1.9]),
    "a large ball": (cp.sum(x), [cp.sum_squares(x) <= 2e10], [-1e5, -1e5], [-1e4, -1e4]),
    "a small pole": (cp.sum(cp.inv_pos(x)), [x <= 1e-4], [1e-4, 1e-4], [1e-4, 9e-5]),
    "f(x) ≤ 0": (-cp.sum(x), [cp.log_sum_exp(x) <= 0], [1e-14 - np.log(2)] * 2, [-0.69] * 2),
    "logarithms of one": (-cp.sum(cp.log(x)), [cp.sum(x) <= 2], [1, 1], [0.99, 1.01]),
    "a determinant of one": (-cp.log_det(X), [cp.trace(X) <= 2], np.eye(2), np.ones((2, 2))),
    "a domain's edge": (cp.sum(cp.power(x, 1.5)) - 1.5 * x[0], [], [1, -1e-17], [1, -1e-3]),
    "terms that cancel": (cp.quad_form(x, np.eye(2)) - 2 * cp.sum(x) + 2, [], [1, 1], [1, 1.001]),
    "an inverse": (
        cp.matrix_frac(np.ones(2), X),
        [cp.trace(X) <= 2, X[0, 1] == 0],
        np.eye(2),
        np.zeros((2, 2)),
    ),
    "an indicator": (cp.sum(x) + cp.transforms.indicator([x >= 1]), [], [1, 1], [0.9995, 1.0005]),
}


@pytest.mark.parametrize(("cost", "constraints", "right", "wrong"), AWKWARD.values(), ids=AWKWARD)
def test_awkward_problems_with_known_answers(cost, constraints, right, wrong):
    program = cp.Problem(cp.Minimize(cost), constraints)
    assert verdict(program, right) == "optimal"
    assert verdict(program, wrong) in ("suboptimal", "infeasible")


def test_an_unconverged_solver_gives_no_bound(monkeypatch):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SECONDS", "0.3")
    t = cp.Variable(name="t")
    report = mmcvx.check(cp.Problem(cp.Maximize(cp.log(t)), [t <= 1e15]), 2.68e14, hints=False)
    assert not report.passed
    assert report.lower_bound >= np.log(1e15) - 1e-9
