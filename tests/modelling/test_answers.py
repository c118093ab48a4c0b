"""Answers as people give them, and messages that they can read."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21, blocks
from mmcvx.problems.linalg import gaussian


def test_by_variable_by_name_or_left_in_the_variables():
    x, t = cp.Variable(2, name="x"), cp.Variable()
    program = cp.Problem(cp.Minimize(t), [cp.norm(x - 1) + 1 <= t])
    assert mmcvx.check(program, {x: [1, 1], t: 1})
    assert mmcvx.check(program, {"x": [1, 1], t: 1})
    assert "got nothing" in mmcvx.check(program).message
    x.value, t.value = np.ones(2), 1.0
    assert mmcvx.check(program)
    assert mmcvx.check(program, None).verdict == "error"
    with pytest.raises(mmcvx.InputError, match="answer"):
        mmcvx.check(L21.bank()["real"])


def test_a_suite_never_reads_values_that_were_left_behind():
    x = cp.Variable(2)
    program = cp.Problem(cp.Minimize(cp.norm(x - 1)))
    x.value = np.ones(2)
    assert [r.verdict for r in mmcvx.verify(lambda _: None, [program]).reports] == ["error"]
    assert [r.verdict for r in mmcvx.verify(lambda _: {}, [program]).reports] == ["error"]
    assert mmcvx.verify(lambda _: {x: [1, 1]}, [program])


def test_variables_that_share_a_name_and_a_toeplitz_variable():
    w, S = [cp.Variable(name="w") for _ in range(2)], blocks.toeplitz_variable(2)
    C = np.array([[2, 1j], [-1j, 2]])
    cost = cp.square(w[0] - 1) + cp.square(w[1] - 2) + cp.sum_squares(S - C)
    program = cp.Problem(cp.Minimize(cost + 1))
    assert mmcvx.check(program, {w[0]: 1, w[1]: 2, S: C})
    assert not mmcvx.check(program, {w[0]: 2, w[1]: 1, S: C}, hints=False)
    program.solve(solver="CLARABEL")
    assert mmcvx.check(program)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e7])
def test_epigraph_variables_are_solved_for(rng, unit):
    a = unit * gaussian(rng, 5, real=True)
    x, t, u = cp.Variable(2, name="x"), cp.Variable(nonneg=True, name="t"), cp.Variable(name="u")
    bounds = [cp.abs(a - x[0]) <= t, cp.bmat([[u, x[1]], [x[1], unit]]) >> 0, x[1] >= unit]
    program, best = cp.Problem(cp.Minimize(t + u), bounds), [(a.max() + a.min()) / 2, unit]
    report = mmcvx.check(program, best)
    assert report.objective == pytest.approx(np.ptp(a) / 2 + unit, rel=1e-7)
    assert report.passed
    assert "solved for t, u" in report.evidence
    assert mmcvx.check(program, {x: [a.mean(), unit]}, hints=False).verdict == "suboptimal"
    assert mmcvx.check(program, {x: [best[0], unit / 2]}, hints=False).verdict == "infeasible"


def test_any_other_missing_part_is_an_error_unless_it_is_named_auxiliary():
    x, s, v = cp.Variable(2, name="x"), cp.Variable(name="s"), cp.Variable(2, name="v")
    program = cp.Problem(
        cp.Minimize(cp.sum(v) + s), [cp.abs(x) <= v, x[0] + 2 * x[1] == 2 - s, s == 0]
    )
    assert "named s" in mmcvx.check(program, {x: [0, 1], v: [0, 1]}).message
    assert "named v" in mmcvx.check(program, {x: [0, 1], s: 0}).message
    assert mmcvx.check(program, {x: [0, 1]}, auxiliary=[v, "s"])
    assert mmcvx.verify(lambda _: [0, 1], [program], auxiliary=["v", "s"])
    for answer, verdict in ([2, 0], "suboptimal"), ([0, 0.9], "infeasible"):
        assert mmcvx.check(program, answer, auxiliary=[v, s], hints=False).verdict == verdict
    with pytest.raises(mmcvx.InputError, match=r"auxiliary: .* got w"):
        mmcvx.check(program, {x: [0, 1]}, auxiliary="w")


def test_a_broken_constraint_is_named_with_both_sides(rng):
    p = cp.Variable(30, name="p")
    program = cp.Problem(cp.Maximize(cp.sum(p)), [p >= 0, np.eye(30) @ p <= 2e-3])
    message = mmcvx.check(program, np.where(np.arange(30) == 7, 3e-3, 0), hints=False).message
    assert '"constraint 1: [30×30] @ p <= 0.002"' in message
    assert "at entry [7] it needs 0.003 ≤ 0.002" in message


def test_warnings_on_two_usual_slips_point_at_the_caller():
    h = np.array([1, 1j])

    def beam(W):
        gain = cp.real(h.conj() @ W @ h)
        return cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, gain >= 1])

    for kind, words in ("complex", "not declared hermitian"), ("PSD", "makes it real"):
        with pytest.warns(UserWarning, match=words) as caught:
            mmcvx.check(beam(cp.Variable((2, 2), **{kind: True})), np.eye(2), hints=False)
        assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_an_even_power_with_a_domain_is_a_slip():
    t = cp.Variable(name="t")
    with pytest.warns(UserWarning, match=r"defines power\(t - 1, 6\) only where"):
        mmcvx.check(cp.Problem(cp.Minimize((t - 1) ** 6 - t)), 2, hints=False)
    assert mmcvx.check(cp.Problem(cp.Minimize(cp.abs(t) ** 6 + t**4 + 1)), 0)


@pytest.mark.parametrize("unit", [1, 1e-13])
def test_a_determinant_of_a_matrix_that_is_not_hermitian_proves_nothing(unit):
    p, G = cp.Variable(2, nonneg=True), unit * np.array([[4, 1.5j], [-1.5j, 1]])
    rate = cp.log_det(unit * np.eye(2) + cp.diag(p) @ G)
    program = cp.Problem(cp.Maximize(rate), [cp.sum(p) <= 1])
    with pytest.warns(UserWarning, match="takes its Hermitian part") as caught:
        report = mmcvx.check(program, mmcvx.solve(program))
    assert [each.filename for each in caught] == [__file__] * 2
    assert (report.proven, report.lower_bound) == (False, np.inf)
    assert "for the problem with the Hermitian part in log_det" in report.message


def test_a_lost_conjugate_in_a_schur_complement_is_a_slip():
    t, w = cp.Variable((1, 1)), cp.Variable((2, 1), complex=True)
    rows = [w == 1e-6j, cp.bmat([[t, w.T], [w, np.eye(2)]]) >> 0]
    with pytest.warns(UserWarning, match="constraint 1 applies >> to a matrix that is not herm"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(t + 1), rows))


@pytest.mark.filterwarnings("error")
def test_the_rounding_of_an_inverse_is_no_slip(rng):
    H = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    H[0] *= 1e3
    noise, Q = np.linalg.inv(H @ H.conj().T), cp.Variable((3, 3), hermitian=True)
    rows = [Q >> 0, cp.real(cp.trace(Q)) <= 1]
    program = cp.Problem(cp.Maximize(cp.log_det(noise + H @ Q @ H.conj().T)), rows)
    assert mmcvx.check(program, np.eye(3) / 4, hints=False).lower_bound < np.inf


@pytest.mark.filterwarnings("error")
def test_an_unstructured_block_off_the_diagonal_is_no_slip():
    B = cp.Variable((2, 2))
    program = cp.Problem(
        cp.Maximize(cp.trace(B)), [cp.bmat([[np.eye(2), B], [B.T, np.eye(2)]]) >> 0]
    )
    assert mmcvx.check(program, np.eye(2))


@pytest.mark.parametrize(
    "kind",
    [{"diag": True}, {"symmetric": True}, {"sparsity": ([0, 1], [0, 1])}, {"hermitian": True}],
    ids=str,
)
def test_declared_structure_is_a_constraint(kind):
    X, C = cp.Variable((2, 2), **kind), np.array([[1, 2.0], [-2, 3]])
    program = cp.Problem(cp.Minimize(cp.sum_squares(X - C)))
    assert mmcvx.check(program, np.diag([1, 3]))
    assert (
        f"declared kind, {next(iter(kind))[:4]}"
        in mmcvx.check(program, C, hints=False).message.lower()
    )


def test_bounds_given_by_a_parameter():
    top = cp.Parameter(value=2.0)
    x = cp.Variable(2, bounds=[0, top])
    program = cp.Problem(cp.Maximize(cp.sum(x)))
    assert [mmcvx.check(program, [2, k], hints=False).passed for k in (2, 3)] == [True, False]


def test_a_part_that_is_given_twice_is_an_error():
    x = cp.Variable(name="x")
    report = mmcvx.check(cp.Problem(cp.Minimize(x), [x >= 1]), {x: 9, "x": 1})
    assert report.verdict == "error"
    assert "x twice" in report.message
