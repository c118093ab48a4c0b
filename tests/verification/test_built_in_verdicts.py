"""Wrong answers to built-in problems that must fail, and right ones on real data that must pass."""

import inspect
import time

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import (
    KM,
    L21,
    AmlSdp,
    BinaryQP,
    GridlessSparrow,
    MapL21,
    Relay,
    Sparrow,
    TangentQCQP,
)
from mmcvx.problems.banks import field
from mmcvx.problems.banks.draws import plane_waves
from mmcvx.problems.iterations import enumeration
from mmcvx.problems.linalg import gaussian
from mmcvx.solvers.table import TABLE
from mmcvx.verification.grading import verdicts

TIERED = [kind for kind in TABLE if "tier" in inspect.signature(kind.bank).parameters]


def certified(problem, x):
    return mmcvx.check(problem, x, cvxpy=False, hints=False)


@pytest.mark.parametrize("weights", [[1, 0, 0], [1 / 3] * 3])
def test_a_km_model_with_unused_or_duplicate_events_is_not_stationary(weights):
    problem = KM.bank()["unsounded-pairs"]
    bit = np.nanmean(problem.P, axis=0) > 0.5
    lazy = {"theta": np.tile(weights, (6, 1)), "psi": np.outer(bit, np.ones(3))}
    assert certified(problem, lazy).verdict == "suboptimal"


def test_saddles_of_the_relay_are_not_stationary(rng):
    F, mask = np.fft.fft(np.eye(8)), np.eye(2)[np.arange(8) // 4]
    silent = Relay(F[:, [2, 4]], F[:, [4, 6]], mask, 0.1, 10.0)
    real = Relay(*gaussian(rng, 2, 8, 2, real=True), mask, 0.1, 10.0)
    for problem in silent, real:
        x = problem.design(np.array([mask, mask], complex))
        assert problem.stationarity(x) < 1e-9
        assert certified(problem, x).verdict == "suboptimal"


def test_a_summary_shows_the_tier_and_how_far_the_passes_lie():
    suite = mmcvx.verify(mmcvx.solve, "km", tier="released")
    worst = max(report.suboptimality for report in suite.reports)
    assert str(suite).startswith(
        f"6 of 6 instances passed (released tier); the passes are within {worst:.1e}"
    )


def test_a_subclass_is_solved_only_while_it_poses_its_parents_problem():
    class NonNegative(L21):
        def to_cvxpy(self):
            program = super().to_cvxpy()
            return cp.Problem(program.objective, [program.var_dict["X"] >= 0])

    class Ridge(L21):
        def objective(self, X):
            return super().objective(X) + 1e-3 * np.sum(abs(X) ** 2)

    class Capped(L21):
        def violations(self, X):
            return {"cap": max(abs(X).max() - 1e9, 0)}

    class Counted(L21):
        def objective(self, X):
            return super().objective(X)

        def to_cvxpy(self):
            return super().to_cvxpy()

    plain = L21.bank()["real"]
    for kind in NonNegative, Ridge, Capped:
        for solve in mmcvx.solve, mmcvx.solvers.fista:
            with pytest.raises(mmcvx.InputError, match=kind.__name__):
                solve(kind(**plain.data))
    assert mmcvx.solve(Counted(**plain.data)).objective == mmcvx.solve(plain).objective


@pytest.mark.parametrize("part", ["minimise", "settle"])
def test_a_bug_in_the_binary_search_does_not_certify_itself(monkeypatch, rng, part):
    wrong = {
        "minimise": lambda M: (np.ones(M.shape[:2]), np.ones(len(M), bool)),
        "settle": lambda M: (np.ones(M.shape[:-1], bool), np.zeros(M.shape[:-1], bool)),
    }
    monkeypatch.setattr(enumeration, part, wrong[part])
    S = rng.standard_normal((12, 12))
    problem = BinaryQP(S + S.T, rng.standard_normal(12))
    with pytest.warns(mmcvx.ConvergenceWarning):
        assert not certified(problem, mmcvx.solve(problem).x).passed


def test_a_huge_term_hides_no_wrong_bit():
    forced = BinaryQP(np.diag([-1e9, -1e7, -1e5, -1e3, -1, 1]), np.zeros(6))
    assert [certified(forced, [1, 1, 1, 1, bit, 0]).passed for bit in (1, 0)] == [True, False]
    one_of_two = BinaryQP([[-1e9, 1e9], [1e9, -1e9]], [0, 0.5])
    assert [certified(one_of_two, bits).passed for bits in ([0, 1], [1, 0])] == [True, False]


def test_a_short_column_counts():
    problem = TangentQCQP(np.diag([1, 1e-20]), [1, 3], np.diag([1, 1e-20]), [[1, 0]], 5.0)
    assert mmcvx.solve(problem).x == pytest.approx([1, 2e20])
    assert mmcvx.ground_truth(problem).objective == pytest.approx(1)
    assert certified(problem, [1, 0]).verdict == "suboptimal"


def test_evidence_names_no_solver_that_did_not_run(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", None)
    assert mmcvx.ground_truth(Relay.bank()["matches-digital"]).solver.startswith("no solver")


def test_heuristics_are_outside_the_count_of_passes(python):
    lines = python("-m", "mmcvx", "verify", "bqp", "--tier", "released").stdout.splitlines()
    assert [line.split()[-1] for line in lines[1:5]] == ["ok", "heuristic", "ok", "heuristic"]
    assert lines[6].startswith("2 of 2 methods kept their promise")
    assert "released tier" in lines[6]


def test_dft_beams_on_a_rectangular_array():
    """The optimum is from a barrier method on X = BSBᴴ."""
    B = np.array([[1, -1, 1, -1], [1, 1, -1, -1]]) / 2
    problem = AmlSdp(B, np.array([[9, 3 + 3j], [3 - 3j, 2]]), (2, 2))
    report = certified(problem, mmcvx.solve(problem).x)
    assert (report.verdict, report.objective) == ("optimal", pytest.approx(6.2494014))


@pytest.mark.parametrize("precision", [complex, np.complex64])
@pytest.mark.parametrize("shape", [(12,), (4, 4), (2, 6)])
@pytest.mark.parametrize("beams", ["dft", "subarrays"])
def test_blind_angles(rng, beams, shape, precision):
    B = field.dft_beams(rng, shape, 5) if beams == "dft" else field.subarrays(shape, 2)
    Y, noise = field.received(rng, B @ plane_waves(rng, shape, 3), 10, 15)
    data = field.covariance_of(Y) / noise, shape if shape[1:] else None
    exact, problem = AmlSdp(B, *data), AmlSdp(B.astype(precision), *data)
    report = certified(problem, mmcvx.solve(problem).x)
    assert report.verdict == "optimal"
    assert report.lower_bound == pytest.approx(mmcvx.solve(exact).objective, rel=1e-6)
    assert ("nulls" in report.evidence) == (not np.array_equal(problem.B, B.astype(precision)))


def test_the_bound_with_dft_beams_is_the_optimum_in_their_own_space(rng):
    """There the Toeplitz constraint leaves only a subspace, which CVXPY can take."""
    B = field.dft_beams(rng, (3, 3), 4)
    F = 3 * B @ plane_waves(rng, (3, 3), 2) + gaussian(rng, 4, 2)
    X = B @ mmcvx.problems.blocks.toeplitz_variable((3, 3)) @ B.conj().T
    K = cp.Variable((2, 2), hermitian=True)
    schur = cp.bmat([[X + np.eye(4), F], [F.conj().T, K]]) >> 0
    value = cp.Problem(cp.Minimize(cp.real(cp.trace(X) + cp.trace(K))), [X >> 0, schur])
    problem = AmlSdp(B, F @ F.conj().T, (3, 3))
    bound = problem.lower_bound(mmcvx.solve(problem).x)
    assert bound == pytest.approx(value.solve(solver="SCS", eps=1e-10), rel=1e-7)


@pytest.mark.parametrize("lam", [1e-3, 1e-5, 1e-7])
def test_one_snapshot_at_a_small_weight(rng, lam):
    y = plane_waves(rng, (16,), 3) @ gaussian(rng, 3) + 0.1 * gaussian(rng, 16)
    assert mmcvx.solve(GridlessSparrow(np.outer(y, y.conj()), lam)).converged


def test_an_unfinished_interior_point_run_returns_its_best(rng):
    y = plane_waves(rng, (16,), 3) @ gaussian(rng, 3) + 0.1 * gaussian(rng, 16)
    problem = GridlessSparrow(np.outer(y, y.conj()), 1e-5)
    for steps in range(5, 12):
        seen = [
            record.objective for record in mmcvx.solve(problem, max_iter=steps, trace=True).history
        ]
        assert mmcvx.solve(problem, max_iter=steps).objective == pytest.approx(min(seen), rel=1e-9)


@pytest.mark.parametrize("noise", [1e-7, 1e-8, 1e-10])
def test_lmmse_with_singular_covariances_at_a_high_snr(rng, noise):
    A, a = gaussian(rng, 16, 8), field.steering(8, np.array([20]))[:, 0]
    Y = A @ gaussian(rng, 8, 1) * a + noise**0.5 * gaussian(rng, 16, 8)
    c = np.linalg.solve(8 * A.conj().T @ A + noise * np.eye(8), A.conj().T @ Y @ a.conj())
    R = np.tile(np.outer(a, a.conj()), (8, 1, 1))
    assert certified(MapL21(A, Y, 0, R, noise / 2), np.outer(c, a)).passed


def test_a_single_precision_covariance_is_graded_as_it_is_shown():
    a = np.exp(0.7j * np.arange(16))
    C = (1e8 * np.outer(a, a.conj())).astype(np.complex64)
    problem = AmlSdp(np.eye(16), C)
    S = mmcvx.solve(problem).x
    printed = np.trace(np.linalg.solve(S + np.eye(16), problem.C) + S).real
    assert problem.objective(S) == pytest.approx(printed, rel=1e-8)
    assert np.linalg.eigvalsh(Sparrow(np.eye(16), C, 1.0).C)[0] > -1e-5


@pytest.mark.filterwarnings("ignore::mmcvx.ConvergenceWarning")
def test_an_answer_cut_off_by_the_time_limit_is_not_kept(monkeypatch):
    problem = L21.bank()["complex"]
    with monkeypatch.context() as hurried:
        hurried.setenv("MMCVX_MAX_CVXPY_SECONDS", "1e-9")
        assert "its time ran out" in mmcvx.check(problem, mmcvx.solve(problem)).evidence
    assert mmcvx.ground_truth(problem).objective == pytest.approx(mmcvx.solve(problem).objective)


def test_the_cross_check_of_a_certified_answer_has_a_small_budget(monkeypatch):
    limits = []

    def slow(self, **options):
        limits.append(options.get("time_limit") or options["time_limit_secs"])
        time.sleep(limits[-1])
        raise cp.SolverError

    monkeypatch.setattr(verdicts, "CROSS_CHECK_SECONDS", 0.2)
    monkeypatch.setattr(cp.Problem, "solve", slow)
    problem = L21.bank()["complex"]
    report = mmcvx.check(problem, mmcvx.solve(problem))
    assert report.passed
    assert "its time ran out" in report.evidence
    assert sum(limits) <= 0.2


def ista(p, guard=1e-99):
    X, L = np.zeros(p.parts["X"].shape), np.linalg.norm(p.A, 2) ** 2
    with np.errstate(all="ignore"):
        for _ in range(2000):
            X = X + p.A.conj().T @ (p.Y - p.A @ X) / L
            norms = np.linalg.norm(X, axis=1, keepdims=True)
            X = X * np.maximum(norms - p.weights[:, None] / L, 0) / (norms + guard)
    return X


@pytest.mark.slow
def test_each_tier_catches_what_the_last_lets_through():
    def failures(solver, tier):
        return {
            r.instance for r in mmcvx.verify(solver, "l21", tier=tier, hints=False).reports if not r
        }

    assert not failures(lambda p: ista(p, guard=0), "released")
    assert failures(lambda p: ista(p, guard=0), "default") == {"zero-column"}
    assert not failures(ista, "default")
    assert "one-degree-grid" in failures(ista, "hard")
    with pytest.raises(mmcvx.InputError, match="tier"):
        mmcvx.verify(ista, "l21", tier="soft")


@pytest.mark.parametrize("kind", TIERED, ids=lambda kind: kind.name)
def test_the_default_solver_is_certified_on_the_hard_tier(kind):
    hard = kind.bank(tier="hard")
    for name in hard.keys() - kind.bank().keys():
        assert certified(hard[name], mmcvx.solve(hard[name]).x).passed, name
