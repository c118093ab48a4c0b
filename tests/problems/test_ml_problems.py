"""The fits to power readings: their formulas, their grading and their solvers."""

from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import optimize

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian, hermitian_part, inner, psd_factor
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.power.ista import ista_iterates
from mmcvx.systems import ml

both = pytest.mark.parametrize("kind", [PowerML, PowerGLM])
BASE = {kind: kind.bank(1)["complex"] for kind in (PowerML, PowerGLM)}


def papers_size(kind, seed, degrees=90, snr=10, mu=0.0):
    rng, limit = np.random.default_rng(seed), np.radians(degrees)
    Q, U = ml.single_path(rng, elevation=limit), ml.random_probes(60, rng, elevation=limit)
    return kind(U, ml.measure(Q, U, snr, rng), snr, mu)


def interior_point(problem, rng):
    if isinstance(problem, PowerGLM):
        return rng.uniform(0.1, 1, problem.parts["q"].shape)
    F = gaussian(rng, *problem.parts["Q"].shape)
    return F @ adjoint(F)


def test_objective_is_the_printed_sum(rng):
    p = BASE[PowerML]
    Q = interior_point(p, rng)
    powers = np.array([(u.conj() @ (Q + np.eye(3) / p.snr) @ u).real for u in p.U.T])
    np.testing.assert_allclose(p.powers(Q), powers)
    expected = np.sum(np.log(powers) + p.y / powers) + p.mu * np.trace(Q).real
    assert p.objective(Q) == pytest.approx(expected)
    assert p.objective(-np.eye(3)) == np.inf


@pytest.mark.parametrize("name", ["complex", "atoms"])
def test_weights_give_the_objective_of_their_covariance(name, rng):
    p = PowerGLM.bank()[name]
    q = interior_point(p, rng)
    atoms = (p.U if p.atoms is None else p.atoms).T
    Q = q[0] * np.eye(3) + sum(w * np.outer(a, a.conj()) for w, a in zip(q[1:], atoms, strict=True))
    np.testing.assert_allclose(p.covariance(q), Q)
    np.testing.assert_allclose(p.A @ q, [np.trace(Q), *np.diag(adjoint(p.U) @ Q @ p.U)])
    assert p.objective(q) == pytest.approx(PowerML(p.U, p.y, p.snr, p.mu).objective(Q))


@both
def test_gradient_against_differences(kind, rng):
    p = BASE[kind]
    x, direction = interior_point(p, rng), interior_point(p, rng) - interior_point(p, rng)
    slope = (p.objective(x + 1e-6 * direction) - p.objective(x - 1e-6 * direction)) / 2e-6
    assert inner(p.gradient(x), direction) == pytest.approx(slope, rel=1e-6)


@both
@pytest.mark.parametrize("mu", [0, 0.7])
def test_orthonormal_probes_have_a_closed_form(kind, mu, rng):
    U, y = np.linalg.qr(gaussian(rng, 4, 3))[0], np.array([5.0, 0.1, 2.0])
    p = kind(U, y, 2, mu)
    powers = np.maximum((np.sqrt(1 + 4 * mu * y) - 1) / (2 * mu) if mu else y, 0.5)
    for x in mmcvx.ground_truth(p).x, mmcvx.solve(p).x, mmcvx.solve(p, "ista").x:
        np.testing.assert_allclose(p.powers(x), powers, rtol=1e-3)


@both
def test_the_subproblem_touches_the_objective_and_lies_above_it(kind, rng):
    p = BASE[kind]
    at, elsewhere = interior_point(p, rng), interior_point(p, rng)
    program = p.to_cvxpy(at)
    (variable,) = program.variables()
    assert [variable.name()] == list(p.parts)
    variable.value = at
    assert program.objective.value == pytest.approx(p.objective(at))
    variable.value = elsewhere
    assert program.objective.value > p.objective(elsewhere)
    program.solve("CLARABEL")
    assert p.objective(variable.value) < program.value < p.objective(at)
    (step,) = p.cvxpy_steps(at)
    assert p.objective(step) == pytest.approx(p.objective(variable.value), abs=1e-3)


@both
@pytest.mark.parametrize("cvxpy", [True, False])
def test_check_passes_the_right_answer_and_fails_the_usual_faults(kind, cvxpy):
    p = BASE[kind]
    right = mmcvx.solve(p).x
    wrong = {
        "early stop": mmcvx.solve(p, "ista", max_iter=8).x,
        "no mu": mmcvx.solve(p.replace(mu=0)).x,
        "mu 10% off": mmcvx.solve(p.replace(mu=1.1 * p.mu)).x,
        "snr inverted": mmcvx.solve(p.replace(snr=1 / p.snr)).x,
        "1% too large": 1.01 * right,
        "zero": 0 * right,
        "huge": 1e30 * right,
        "conjugated or shifted": right.conj() if kind is PowerML else np.roll(right, 1),
    }
    assert mmcvx.check(p, right, cvxpy=cvxpy).verdict == "stationary"
    for fault, x in wrong.items():
        assert mmcvx.check(p, x, cvxpy=cvxpy, hints=False).verdict == "suboptimal", fault
    assert mmcvx.check(p, -right, cvxpy=cvxpy, hints=False).verdict == "infeasible"


def test_rounding_passes_and_a_skew_part_does_not(rng):
    p = BASE[PowerML]
    F = psd_factor(mmcvx.solve(p, tol=1e-11).x).round(5)
    assert mmcvx.check(p, F @ adjoint(F)).verdict == "stationary"
    skewed = F @ adjoint(F) + 1e-3j * hermitian_part(gaussian(rng, 3, 3))
    assert "Hermitian" in mmcvx.check(p, skewed, hints=False).message


def test_the_best_answer_of_too_low_a_rank_fails(rng):
    U = gaussian(rng, 3, 20)
    p = PowerML(U, ml.measure(np.diag([3, 2, 1]), U, 10, rng, diversity=50), 10)

    def rank_one(v):
        return np.outer(v.view(complex), v.view(complex).conj())

    Q = rank_one(optimize.minimize(lambda v: p.objective(rank_one(v)), rng.normal(size=6)).x)
    assert abs(inner(p.gradient(Q), Q)) < 1e-3  # only S ⪰ 0 is broken
    assert mmcvx.check(p, Q, cvxpy=False, hints=False).verdict == "suboptimal"


@both
@pytest.mark.parametrize("setting", [{}, {"degrees": 15}, {"snr": 1e5}, {"mu": 0.5}], ids=str)
def test_stationarity_follows_the_distance_to_the_minimum(kind, setting):
    p = papers_size(kind, 3, **setting)
    best = mmcvx.solve(p, tol=1e-9)
    points = list(islice(ista_iterates(p), 100, 401, 150))
    points += [best.x + t * (points[0] - best.x) for t in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)]
    for x in points:
        gap = (p.objective(x) - best.objective) / p.scale(best.objective)
        assert min(gap, 1e-2) - 1e-8 <= p.stationarity(x)
        assert gap > 1e-3 or p.stationarity(x) <= 3 * gap + 1e-8


@both
def test_units_change_no_verdict(kind):
    p = BASE[kind]
    right, early = mmcvx.solve(p).x, mmcvx.solve(p, "ista", max_iter=8).x
    for power, length in (1e-12, 1.0), (1e9, 1e-4):
        other = kind(p.U * length, p.y * power * length**2, p.snr / power, p.mu / power)
        unit = power if kind is PowerML else power / np.r_[1, np.full(len(p.y), length**2)]
        assert other.stationarity(early * unit) == pytest.approx(p.stationarity(early))
        assert mmcvx.check(other, right * unit).verdict == "stationary"
        assert mmcvx.check(other, early * unit, hints=False).verdict == "suboptimal"


@both
def test_newton_converges_on_awkward_data(kind):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        N, L, snr = rng.integers(1, 7), rng.integers(1, 40), 10 ** rng.uniform(-2, 7)
        U = gaussian(rng, N, L, real=seed % 3 == 0) * 10 ** rng.uniform(-2, 2, L)
        F = gaussian(rng, N, 2)
        y = ml.measure(F @ adjoint(F), U, snr, rng, diversity=1) * (rng.uniform(size=L) > 0.05)
        p = kind(U, y, snr, seed % 2 * 10 ** rng.uniform(-3, 4))
        assert mmcvx.check(p, mmcvx.solve(p).x, cvxpy=False).verdict == "stationary", seed


@both
def test_newton_takes_few_steps_and_fewer_from_a_good_start(kind):
    p = papers_size(kind, 0)
    cold = mmcvx.solve(p)
    assert cold.iterations < 20
    assert mmcvx.solve(p, x0=cold.x).iterations == 0
    warm = mmcvx.solve(p, x0=mmcvx.solve(p, tol=1e-4).x)
    assert warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, abs=1e-6)


@both
def test_ista_follows_the_backtracking_rule(kind, rng):
    p = BASE[kind]
    x, step, outcomes = interior_point(p, rng), 50.0, set()
    for found in islice(ista_iterates(p, x, step, rho=0.3), 1, 25):
        S = p.gradient(x)
        if kind is PowerGLM:
            trial = (x - step * S).clip(0)
        else:
            values, vectors = np.linalg.eigh(x - step * S)
            trial = vectors @ np.diag(values.clip(0)) @ adjoint(vectors)
        kept = p.objective(trial) < p.objective(x) + 0.3 * inner(S, trial - x)
        x, step = (trial, 2 * step) if kept else (x, step / 2)
        outcomes.add(kept)
        np.testing.assert_allclose(found, x, atol=1e-9)
    assert outcomes == {True, False}


@both
def test_ista_descends_to_what_cvxpy_finds(kind):
    p = BASE[kind]
    values = [p.objective(x) for x in islice(ista_iterates(p), 200)]
    assert all(after <= before for before, after in pairwise(values))
    truth = mmcvx.ground_truth(p)
    assert mmcvx.solve(p, "ista").objective == pytest.approx(truth.objective, abs=1e-6)
    assert truth.lower_bound == -np.inf


def test_an_atom_that_no_probe_sees_gets_no_weight():
    F = np.fft.fft(np.eye(6))
    p = PowerGLM(F[:, :2], [9.0, 1.0], 10, atoms=F[:, [0, 5]])
    assert mmcvx.solve(p).x[2] == mmcvx.ground_truth(p).x[2] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": -np.ones(11)}, "y: .* dB"),
        ({"y": np.ones(3)}, "y: .*probes are columns"),
        ({"U": np.eye(3, 11)}, "U: .*zero column"),
        ({"snr": 0}, "snr: "),
        ({"snr": 1e20}, "snr: .*units"),
        ({"mu": -1}, "mu: "),
        ({"atoms": np.ones((4, 2))}, "atoms: .*rows"),
    ],
)
def test_bad_data_is_refused(change, message):
    with pytest.raises(mmcvx.InputError, match=message):
        BASE[PowerGLM].replace(**change)
