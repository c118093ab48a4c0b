"""`relay-digital` and `tangent-qcqp`, against the paper's own matrices."""

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import brentq

import mmcvx
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import gaussian
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.terms.tangent_plane import whiten

DIGITAL, QCQPS, RELAYS = RelayDigital.bank(1), TangentQCQP.bank(1), Relay.bank(1)
norm = np.linalg.norm


def printed(problem):
    """R^½ and W̃, from their definitions."""
    R = problem.H @ problem.H.conj().T + problem.noise * np.eye(len(problem.H))
    return sqrtm(R), problem.H.conj().T @ np.linalg.inv(R)


def objective_and_power(problem, F1, W, F2):
    root, wiener = printed(problem)
    sent = F2 @ W @ F1.conj().T @ root
    return norm(wiener @ root - problem.G.conj().T @ sent) ** 2, norm(sent) ** 2


def normal_equations(problem, multiplier):
    """Left, right and target, with left·W·right = target at the minimum of the Lagrangian."""
    root, wiener = printed(problem)
    Gw, Hw = problem.G.conj().T @ problem.F2, problem.F1.conj().T @ root
    left = Gw.conj().T @ Gw + multiplier * problem.F2.conj().T @ problem.F2
    return left, Hw @ Hw.conj().T, Gw.conj().T @ wiener @ root @ Hw.conj().T


def anywhere(relay, rng):
    K = relay.mask.shape[1]
    F1, F2 = relay.mask * gaussian(rng, 2, *relay.mask.shape)
    return {"F1": F1, "W": gaussian(rng, K, K), "F2": F2}


@pytest.mark.parametrize("M", [7, 60])
def test_objective_and_power_are_the_printed_norms(M, rng):
    (H, G), (F1, F2), W = gaussian(rng, 2, M, 2), gaussian(rng, 2, M, 3), gaussian(rng, 3, 3)
    problem = RelayDigital(H, G, F1, F2, 0.3, 2.0)
    expected = objective_and_power(problem, F1, W, F2)
    assert (problem.objective(W), problem.transmitted(W)) == pytest.approx(expected)


def test_closed_form_is_the_printed_one_with_a_bisected_multiplier():
    problem = DIGITAL["binding"]

    def W(multiplier):
        left, right, target = normal_equations(problem, multiplier)
        return np.linalg.inv(left) @ target @ np.linalg.inv(right)

    def excess(multiplier):
        return (
            objective_and_power(problem, problem.F1, W(multiplier), problem.F2)[1] - problem.power
        )

    multiplier = brentq(excess, 1e-6, 1e3, xtol=1e-14)
    assert problem.multiplier == pytest.approx(multiplier)
    np.testing.assert_allclose(mmcvx.solve(problem).x, W(multiplier), atol=1e-10)
    assert DIGITAL["slack"].multiplier == 0


@pytest.mark.parametrize("name", ["slack-spare-chains", "all-ones"])
def test_closed_form_holds_where_the_printed_inverse_does_not_exist(name):
    problem = DIGITAL[name]
    left, right, target = normal_equations(problem, problem.multiplier)
    assert np.linalg.matrix_rank(left) < len(left)
    W = mmcvx.solve(problem).x
    np.testing.assert_allclose(left @ W @ right, target, atol=1e-10)
    assert problem.objective(W) == pytest.approx(mmcvx.ground_truth(problem).objective, rel=1e-7)


@pytest.mark.parametrize("problem", [DIGITAL["binding"], DIGITAL["real"], QCQPS["combiner"]])
def test_printed_cvxpy_form_has_the_same_optimum(problem):
    value = problem.to_cvxpy().solve(solver="CLARABEL")
    assert value == pytest.approx(mmcvx.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("part", ["F1", "F2"])
@pytest.mark.parametrize("name", ["sub-connected", "full-connected", "matches-digital"])
def test_real_qcqp_has_the_complex_objective_and_power(name, part, rng):
    relay = RELAYS[name]
    x, other = anywhere(relay, rng), anywhere(relay, rng)[part]
    qcqp = relay.tangent_problem(x, part)
    f = other.T[relay.mask.T]
    stacked = np.r_[f.real, f.imag]
    expected = objective_and_power(relay, **x | {part: other})
    assert (qcqp.objective(stacked), norm(qcqp.C @ stacked) ** 2) == pytest.approx(expected)
    turned = np.exp(-1j * np.angle(x[part].T[relay.mask.T])) * f
    np.testing.assert_allclose(qcqp.B @ stacked, turned.real, atol=1e-12)
    np.testing.assert_array_equal(relay.from_tangent(stacked), other)


def test_combiner_blocks_need_the_conjugate_without_the_transpose(rng):
    relay = RELAYS["sub-connected"]
    x, root = anywhere(relay, rng), printed(relay)[0]
    G1 = relay.G.conj().T @ x["F2"] @ x["W"]
    A = relay.vectorised(x, "F1")[0]
    pairs = [(G1[:, [k]], root[:, rows]) for k, rows in enumerate(relay.mask.T)]
    np.testing.assert_allclose(A, np.hstack([np.kron(g.conj(), R) for g, R in pairs]), atol=1e-10)
    np.testing.assert_allclose(A, np.kron(G1.conj(), root)[:, relay.mask.T.ravel()], atol=1e-10)
    assert np.hstack([np.kron(g.conj().T, R) for g, R in pairs]).shape[1] != relay.shifters


def test_precoder_subproblem_needs_its_own_matrix(rng):
    relay = RELAYS["sub-connected"]
    x, (root, wiener) = anywhere(relay, rng), printed(relay)
    own = np.kron((x["W"] @ x["F1"].conj().T @ root).T, relay.G.conj().T)[:, relay.mask.T.ravel()]
    a, f = (wiener @ root).T.ravel(), relay.entries(x["F2"])
    assert norm(a - own @ f) ** 2 == pytest.approx(relay.objective(x))
    other = relay.vectorised(x, "F1")[0]
    assert norm(a - other @ f) ** 2 != pytest.approx(relay.objective(x), rel=0.01)


def test_without_interior_a_little_more_power_is_no_pass():
    problem = QCQPS["no-interior"]
    only = problem.B.T @ np.ones(len(problem.B))
    np.testing.assert_allclose(mmcvx.solve(problem).x, only, atol=1e-12)
    assert mmcvx.check(problem, only, hints=False).verdict == "optimal"
    cheat = mmcvx.solve(problem.replace(power=problem.power * (1 + 5e-7)))
    assert cheat.objective < problem.objective(only) * (1 - 1e-5)
    assert mmcvx.check(problem, cheat.x, hints=False).verdict == "infeasible"


@pytest.mark.parametrize("run", [mmcvx.solve, mmcvx.ground_truth])
def test_an_infeasible_qcqp_says_why(run):
    problem = QCQPS["no-interior"]
    with pytest.raises(NoOptimumError, match=r"infeasible.*power"):
        run(problem.replace(power=0.999 * problem.power))
    with pytest.raises(NoOptimumError, match=r"infeasible.*Bx = 1"):
        run(problem.replace(B=np.vstack([problem.B, 2 * problem.B[0]])))


def test_wrong_answers_fail_in_any_units():
    for name in "binding", "scaled-1e-8", "scaled-1e8", "second-hop-1e-8":
        problem = DIGITAL[name]
        for change, verdict in [
            ({"power": problem.power * 0.999}, "suboptimal"),
            ({"power": problem.power * 1.001}, "infeasible"),
            ({"G": problem.G.conj()}, "suboptimal"),
        ]:
            wrong = mmcvx.solve(problem.replace(**change)).x
            assert mmcvx.check(problem, wrong, cvxpy=False, hints=False).verdict == verdict
    for name in "combiner", "scaled-1e-8", "scaled-1e8", "power-1e-16":
        problem = QCQPS[name]
        wrong = mmcvx.solve(problem.replace(power=0.99 * problem.power)).x
        assert mmcvx.check(problem, wrong, cvxpy=False, hints=False).verdict == "suboptimal"


@pytest.mark.parametrize("seed", range(12))
def test_qcqp_bound_is_tight_at_any_rank(seed):
    rng = np.random.default_rng(seed)

    def low_rank(rows):
        rank = rng.integers(1, 8)
        return rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, 7))

    A, C, B = low_rank(9), low_rank(rng.integers(1, 10)), rng.normal(size=(rng.integers(1, 8), 7))
    power = 1.5 * norm(C @ np.linalg.pinv(B).sum(axis=1)) ** 2
    problem = TangentQCQP(A, rng.normal(size=9), C, B, power)
    result = mmcvx.solve(problem)
    value = problem.to_cvxpy().solve(solver="CLARABEL")
    assert (result.objective, problem.lower_bound(result.x)) == pytest.approx((value, value), 1e-6)


@pytest.mark.parametrize("problem", [DIGITAL["binding"], QCQPS["combiner"]])
@pytest.mark.parametrize("method", ["closed-form", "projected-gradient"])
def test_an_optimal_start_is_kept_and_a_poor_one_is_not(problem, method):
    best = mmcvx.solve(problem)
    assert mmcvx.solve(problem, method, x0=best.x).iterations == 0
    again = mmcvx.solve(problem, method, x0=-5 * best.x)
    assert again.iterations > 0
    assert again.objective == pytest.approx(best.objective, rel=1e-7)


def test_the_qcqp_survives_a_failure_of_the_fast_svd(monkeypatch):
    def failing(*arguments, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    A, C = np.random.default_rng(0).standard_normal((2, 3, 5))
    wanted = whiten(A, C, 1.0, 1.0)[0]
    monkeypatch.setattr(np.linalg, "svd", failing)
    Y = whiten(A, C, 1.0, 1.0)[0]
    np.testing.assert_allclose(Y.T @ Y, wanted.T @ wanted, atol=1e-9)
