"""The hybrid problem, its grader, ISA and the default solver."""

from itertools import islice, pairwise

import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian
from mmcvx.problems.relay import Relay
from mmcvx.solvers.relay.isa import flat_start, isa, rounds
from mmcvx.systems.relay import channels, design
from mmcvx.systems.relay.channels import wiring

BANK = Relay.bank()
SUB, FULL = BANK["sub-connected"], BANK["full-connected"]


def verdict(problem, x, **options):
    return mmcvx.check(problem, x, hints=False, **options).verdict


def stalled(problem, **options):
    with pytest.warns(mmcvx.ConvergenceWarning, match="no step makes progress"):
        result = isa(problem, **options)
    assert result.status == "stalled"
    return result


@pytest.mark.parametrize("share", [1, 1e4])
@pytest.mark.parametrize(
    "mask", [np.eye(2)[[0, 0, 1, 1, 1]], np.ones((5, 2)), np.ones((5, 1)), np.tri(5, 3)]
)
def test_slopes_are_the_derivatives_with_the_best_w(mask, share, rng):
    problem = Relay(*gaussian(rng, 2, 5, 2), mask, 0.4, 0.3 * share)
    phases, direction = rng.normal(size=(2, 2 * problem.shifters))

    def value(t):
        return problem.objective(problem.design(problem.analog(phases + t * direction)))

    stage = problem.stage(problem.analog(phases))
    assert stage.value == pytest.approx(value(0), rel=1e-10)
    slope = problem.entries(stage.slopes).ravel() @ direction
    assert slope == pytest.approx((value(1e-6) - value(-1e-6)) / 2e-6, rel=1e-5)


def test_lower_bound_is_cvxpys_fully_digital_relay():
    value = SUB.to_cvxpy().solve(solver="CLARABEL")
    assert SUB.lower_bound(flat_start(SUB)) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("power", [0.1, 1e6])
@pytest.mark.parametrize("connection", ["sub", "full"])
def test_stationarity_is_near_the_true_excess_at_any_snr(connection, power, rng):
    found = design(*channels(16, rng=rng), 2, 2, 1, power, connection=connection, rounds=0)
    problem, best = found.problem, found.objective
    for size in 1e-3, 1e-2:
        phases = problem.phases(found.x) + size * rng.normal(size=2 * problem.shifters)
        x = problem.design(problem.analog(phases))
        assert 0.2 < problem.stationarity(x) / (problem.objective(x) / best - 1) < 5


def test_each_fault_of_a_design_is_caught_in_any_units():
    for problem in SUB, BANK["scaled-1e-8-and-1e8"]:
        x = mmcvx.solve(problem).x
        turned = x["F2"] * np.exp(0.02j * (np.arange(7) == 1))[:, None]
        for change, expected in [
            ({}, "stationary"),
            ({"W": 0.999 * x["W"]}, "suboptimal"),
            ({"W": 0 * x["W"]}, "suboptimal"),
            ({"F2": turned}, "suboptimal"),
            ({"W": 1.001 * x["W"]}, "infeasible"),
            ({"F1": x["F1"] / 2, "W": 2 * x["W"]}, "infeasible"),
            ({"F2": x["F2"] + 1e-4 * ~problem.mask}, "infeasible"),
        ]:
            assert verdict(problem, x | change, cvxpy=False) == expected


def test_equal_columns_are_not_stationary_and_are_no_trap():
    one = mmcvx.solve(FULL.replace(mask=np.ones((6, 1)))).x
    x = FULL.design(np.array([np.tile(one[name], 2) for name in ("F1", "F2")]))
    assert verdict(FULL, x, cvxpy=False) == "suboptimal"
    assert mmcvx.solve(FULL, x0=x).objective < FULL.objective(x) / 2


@pytest.mark.parametrize("paths", [1, 10])
@pytest.mark.parametrize(("chains", "streams"), [(2, 1), (4, 2), (7, 3)])
def test_twice_the_streams_match_the_digital_relay(chains, streams, paths):
    hops = channels(24, paths=paths, rng=3)
    found = design(*hops, chains, streams, 1, 2, connection="full", rounds=0)
    digital = design(*hops, chains, streams, 1, 2, method="digital", rounds=0)
    assert found.objective == pytest.approx(digital.objective, rel=1e-8)
    assert verdict(found.problem, found.x, cvxpy=False) == "optimal"


def test_default_agrees_with_a_grid_search(rng):
    problem = Relay(*gaussian(rng, 2, 2, 2), np.ones((2, 1)), 0.5, 0.4)
    grid = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    points = (problem.analog(np.array([0, a, 0, b])) for a in grid for b in grid)
    least = min(problem.objective(problem.design(F)) for F in points)
    assert least * 0.99 < mmcvx.solve(problem).objective <= least


def test_a_warm_start_is_used():
    best = mmcvx.solve(SUB)
    for method in "lbfgs", "isa":
        assert mmcvx.solve(SUB, method, x0=best.x).iterations == 0


@pytest.mark.parametrize("problem", [SUB, FULL], ids=["sub", "full"])
def test_every_subproblem_of_a_run_agrees_with_cvxpy(problem):
    seen = []

    def checked(subproblem):
        ours, truth = mmcvx.solve(subproblem), mmcvx.ground_truth(subproblem)
        assert ours.objective == pytest.approx(truth.objective, rel=1e-6)
        seen.append(subproblem.name)
        return ours.x

    stalled(problem, subsolver=checked, epsilon=0.05, max_inner=3)
    assert seen.count("tangent-qcqp") >= 6
    assert "relay-digital" in seen


def test_isa_through_cvxpy_ends_where_the_hand_written_one_does():
    options = {"max_iter": 2, "max_inner": 2}
    through = isa(SUB, subsolver=lambda p: mmcvx.ground_truth(p).x, **options)
    assert through.objective == pytest.approx(isa(SUB, **options).objective, rel=1e-4)
    assert through.objective < SUB.objective(flat_start(SUB))


@pytest.mark.parametrize("project", [True, False])
@pytest.mark.parametrize("problem", BANK.values(), ids=BANK)
def test_isa_is_feasible_wherever_it_is_stopped(problem, project):
    x = isa(problem, max_iter=3, max_inner=2, epsilon=0, project=project).x
    assert max(problem.violations(x).values()) < 1e-12


def test_isa_settles_where_no_subproblem_helps_but_turning_f2_does():
    problem = BANK["slack"].replace(power=0.05)
    ends = rounds(problem, flat_start(problem), inner_epsilon=0, project=False)
    before, (x, value) = islice(ends, 2, 4)
    assert value == pytest.approx(before.objective, rel=1e-12)
    assert max(problem.violations(x).values()) < 1e-12
    parts = [problem.tangent_problem(x, name) for name in ("F1", "F2")]
    for subproblem in problem.digital_problem(x), *parts:
        assert mmcvx.ground_truth(subproblem).objective == pytest.approx(value, rel=1e-6)
    slopes = problem.stage(np.array([x["F1"], x["F2"]])).slopes[1]
    turned = x | {"F2": x["F2"] * np.exp(-0.1j * slopes)}
    assert problem.link.transmitted(**turned) == pytest.approx(problem.power, rel=1e-12)
    assert problem.objective(turned) < value * (1 - 1e-4)
    assert verdict(problem, x) == verdict(problem, x, cvxpy=False) == "suboptimal"


def test_isa_reports_its_stall():
    result = stalled(SUB)
    assert result.gap > 1e-3
    assert result.objective > 1.5 * mmcvx.solve(SUB).objective


def printed_rounds(seed):
    """Algorithm 1 on a sub-connected counterexample, from the paper's own start."""
    problem = Relay(*gaussian(np.random.default_rng(seed), 2, 4, 2), wiring(4, 2, "sub"), 1, 10)

    def as_printed(subproblem):  # an infeasible one would make ISA leave the printed path
        try:
            return mmcvx.solve(subproblem, tol=1e-3).x
        except mmcvx.NoOptimumError as error:
            pytest.fail(str(error))

    start = flat_start(problem)
    assert (start["F1"] == problem.mask).all()
    assert (start["F2"] == problem.mask).all()
    return rounds(problem, start, as_printed, project=False, max_inner=10**6)


def test_printed_isa_can_raise_the_objective():
    _, second, third = islice(printed_rounds(1), 3)
    assert third.objective > 1.3 * second.objective


def test_printed_isa_can_settle_far_from_unit_modulus():
    pairs = pairwise(printed_rounds(5))
    last = next(b for a, b in pairs if abs(a.objective - b.objective) <= 1e-4)
    assert max(np.abs(last.x[name]).max() for name in ("F1", "F2")) > 5


def test_isa_ends_far_lower_from_the_channels_phases(rng):
    hops, found = channels(24, rng=rng), []
    for start in "ones", "channel":
        with pytest.warns(mmcvx.ConvergenceWarning):
            found.append(design(*hops, 4, 2, 1, 1, method="isa", start=start, rounds=0).objective)
    assert found[1] < found[0] / 3
    with pytest.raises(mmcvx.InputError, match="start: expected one of ones, channel"):
        mmcvx.solve(SUB, "isa", start="random")


@pytest.mark.parametrize("problem", [SUB, FULL], ids=["sub", "full"])
def test_a_local_minimum_solves_all_three_subproblems(problem):
    best = mmcvx.solve(problem)
    parts = [problem.tangent_problem(best.x, name) for name in ("F1", "F2")]
    for subproblem in problem.digital_problem(best.x), *parts:
        assert mmcvx.ground_truth(subproblem).objective == pytest.approx(best.objective, rel=1e-6)
    stepped = [problem.objective(x) for x in problem.cvxpy_steps(best.x)]
    assert min(stepped) == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"mask": 2 * SUB.mask},
        {"mask": SUB.mask * [1, 0, 1]},
        {"mask": SUB.mask.T},
        {"G": SUB.G[:, :1]},
        {"noise": 0},
        {"power": -1},
    ],
)
def test_bad_data_is_refused_by_name(change):
    with pytest.raises(mmcvx.InputError, match=f"^{next(iter(change))}: expected"):
        SUB.replace(**change)
