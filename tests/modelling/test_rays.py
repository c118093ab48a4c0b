"""Only a checked ray makes a problem infeasible or unbounded. Each truth is a closed form."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling.conic import search
from mmcvx.modelling.conic.proposals import propose
from mmcvx.problems.linalg import gaussian


def no_optimum(unit):
    x, X = cp.Variable(2), cp.Variable((2, 2), hermitian=True)
    z, least = x / unit, cp.Minimize
    yield "infeasible", least(cp.norm(z)), [z[0] >= 1, z[0] <= -1]
    yield "infeasible", least(z[0]), [cp.norm(z) <= 1, cp.sum(z) >= 1.5]
    yield "infeasible", least(z[1]), [cp.exp(z[0]) <= z[1], z[1] <= z[0]]
    yield "infeasible", least(-z[0]), [z[1] == 1, z[1] == 2]
    yield "infeasible", least(0), [X >> 0, cp.diag(X) == unit, X[0, 1] == 1.1j * unit]
    yield "unbounded", least(z[0]), []
    yield "unbounded", least(z[0] + cp.square(z[1] - 1)), [z[0] <= z[1]]
    yield "unbounded", least(-z[0]), [cp.norm(cp.hstack([z[1], 1])) <= z[0]]
    yield "unbounded", least(z[0]), [cp.exp(z[0]) <= z[1]]
    yield "unbounded", least(cp.imag(X[0, 1])), [X >> unit * np.eye(2)]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("case", range(10))
def test_a_ray_proves_that_there_is_no_optimum(unit, case):
    word, objective, constraints = list(no_optimum(unit))[case]
    with pytest.raises(mmcvx.NoOptimumError, match=word):
        mmcvx.ground_truth(cp.Problem(objective, constraints))


@pytest.mark.parametrize("claim", ["infeasible", "unbounded"])
def test_a_status_without_a_ray_is_not_believed(monkeypatch, claim):
    monkeypatch.setattr(search, "propose", lambda *a: propose(*a)._replace(claim=claim))
    x = cp.Variable(2)
    # No fast route reads `max`, so no other bound can settle it.
    program = cp.Problem(cp.Minimize(cp.max(x) - 2 * x[1]), [x >= 1, x <= 3])
    assert mmcvx.check(program, [1, 3], hints=False).verdict == "inconclusive"


def test_constants_that_differ_by_rounding_are_not_infeasible():
    x = cp.Variable(3)
    steps = [cp.diff(x) == 0.1 + 0.2 - 0.3, x[0] == x[2], x[0] >= 0.1 + 0.2, x[1] <= 0.3]
    assert mmcvx.ground_truth(cp.Problem(cp.Minimize(cp.sum(x)), steps)).objective == (
        pytest.approx(0.9)
    )


def test_one_instance_without_an_optimum_does_not_end_a_suite():
    x = cp.Variable()
    programs = [cp.Problem(cp.Minimize(x), [x >= 1, x <= top]) for top in (2, 0, 3)]
    reports = mmcvx.verify(lambda _: 1, programs).reports
    assert [report.verdict for report in reports] == ["optimal", "inconclusive", "optimal"]
    assert "infeasible" in reports[1].message


@pytest.mark.parametrize("angle", [0, 0.3, 2])
@pytest.mark.parametrize("small", [1e-8, 1e-9, 1e-11])
def test_an_optimum_far_along_the_edge_of_a_cone_is_no_ray(small, angle):
    """The norms say uv ≥ 1, u² ≤ small·v and u = 1."""
    u, v = cp.Variable(), cp.Variable()
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def length(*entries):
        return cp.norm(turn @ cp.hstack(entries))

    for goal, rows, answer in (
        (v, [length(2, u - v) <= u + v, u <= small], [small, 1 / small]),
        (small * v - 2 * u, [length(2 * u, v - small) <= v + small], [1, 1 / small]),
        (-u, [length(u - 1, v) <= v], [1, 1]),
    ):
        program = cp.Problem(cp.Minimize(goal), rows)
        report = mmcvx.check(program, dict(zip((u, v), answer, strict=True)), hints=False)
        assert report.verdict in ("optimal", "inconclusive")


def test_a_ray_on_the_edge_of_a_cone_counts_if_it_gains_much():
    x, t = cp.Variable(3), cp.Variable()
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(t), [cp.norm(x) <= t, x[0] >= t + 1]))
    with pytest.raises(mmcvx.NoOptimumError, match="unbounded"):
        mmcvx.ground_truth(cp.Problem(cp.Maximize(t), [cp.norm(x) <= t, x[0] >= t - 1]))


@pytest.mark.parametrize("seed", range(3))
def test_two_users_in_one_direction_cannot_both_be_served(seed):
    """Each needs three times the other's power. With spare antennas, every ray is singular."""
    H = 1e-5 * gaussian(np.random.default_rng(seed), 3, 4)
    H[2] = (0.5 + 1j) * H[1]
    W = [cp.Variable((4, 4), hermitian=True) for _ in H]
    heard = [[cp.real(cp.trace(np.outer(h.conj(), h) @ beam)) for beam in W] for h in H]
    served = [4 * row[k] >= 3 * (sum(row) + 1e-13) for k, row in enumerate(heard)]
    power = cp.Minimize(cp.real(cp.trace(sum(W))))
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        mmcvx.ground_truth(cp.Problem(power, served + [beam >> 0 for beam in W]))
