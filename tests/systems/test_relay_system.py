"""The relay's channel model, ends, metrics, baselines and example."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.systems.arrays import ula
from mmcvx.systems.relay import baselines, channels, consumed_power, design
from mmcvx.systems.relay.channels import rician, sum_of_paths, wiring
from mmcvx.systems.relay.ends import fill, pursue, source_precoder
from mmcvx.systems.relay.metrics import quantise

H, G = channels(12, 7, 5, rng=0)
NOISE, FAR, POWER = 0.8, 1.3, 0.5
norm = np.linalg.norm


def relay(chains=3, streams=2, **options):
    return design(H, G, chains, streams, NOISE, POWER, destination_noise=FAR, **options)


def simulate(found, rng, count=200_000):
    """Symbols, what the relay receives and sends, and the destination's estimates."""
    s = np.exp(0.5j * np.pi * rng.integers(4, size=(2, count)))
    heard = H @ found.precoder @ s + np.sqrt(NOISE) * gaussian(rng, 12, count)
    sent = found.F2 @ found.W @ adjoint(found.F1) @ heard
    y = adjoint(found.combiner) @ (adjoint(G) @ sent + np.sqrt(FAR) * gaussian(rng, 5, count))
    return s, heard, sent, y


def regress(s, y):
    return s @ adjoint(y) @ np.linalg.inv(y @ adjoint(y))


def mean_power(X):
    return norm(X) ** 2 / X.shape[1]


def test_channel_is_a_sum_of_unit_norm_paths(rng):
    gains, (near, far) = gaussian(rng, 3), rng.uniform(-1.5, 1.5, (2, 3))
    m, n = np.ogrid[:6, :4]
    terms = (
        g * np.exp(1j * np.pi * (m * np.sin(a) - n * np.sin(b)))
        for g, a, b in zip(gains, near, far, strict=True)
    )
    np.testing.assert_allclose(sum_of_paths(gains, near, far, 6, 4), sum(terms) / np.sqrt(24))
    assert [np.linalg.matrix_rank(C) for C in channels(paths=3, rng=rng)] == [3, 3]
    powers = [np.mean(np.abs(channels(8, 8, 8, rng=rng)) ** 2) for _ in range(200)]
    assert np.mean(powers) == pytest.approx(1, abs=0.04)
    assert np.var(np.abs(rician(rng, 100_000, 20)) ** 2) == pytest.approx(41 / 21**2, rel=0.03)


def test_subarrays_are_adjacent_and_even():
    expected = np.eye(3)[[0, 0, 0, 1, 1, 2, 2]]
    np.testing.assert_array_equal(wiring(7, 3, "sub"), expected)
    np.testing.assert_allclose(np.abs(relay().F1), wiring(12, 3, "sub"), atol=1e-15)


def test_simulated_symbols_confirm_lemma_1(rng):
    best = relay()
    for found in best, replace(best, W=0.3 * best.W), replace(best, F1=best.F1.conj()):
        s, heard, sent, y = simulate(found, rng)
        wiener = regress(s, heard)
        np.testing.assert_allclose(found.problem.link.wiener, wiener, atol=0.005)
        constant = mean_power(s - wiener @ heard) + FAR * norm(found.combiner) ** 2
        assert found.mse == pytest.approx(mean_power(s - y), rel=0.01)
        assert found.objective + constant == pytest.approx(mean_power(s - y), rel=0.01)
        assert found.transmitted == pytest.approx(mean_power(sent), rel=0.01)


def test_destination_noise_counts_once(rng):
    silent = replace(relay(), W=np.zeros((3, 3)))
    y, hat = simulate(silent, rng)[3], FAR * norm(silent.combiner) ** 2
    assert mean_power(y) == pytest.approx(hat, rel=0.01)
    assert mean_power(y) != pytest.approx(np.trace(hat * np.eye(2)), rel=0.3)


def test_expanded_mse_needs_the_factors_in_order():
    found = relay()
    F1, W, F2, Hb, Gb = *found.x.values(), found.problem.H, found.problem.G
    back = F1 @ adjoint(W) @ adjoint(F2) @ Gb
    R = Hb @ adjoint(Hb) + NOISE * np.eye(12)
    expanded = np.trace(np.eye(2) - 2 * adjoint(Hb) @ back + adjoint(back) @ R @ back).real
    assert expanded + FAR * norm(found.combiner) ** 2 == pytest.approx(found.mse)
    with pytest.raises(ValueError, match="mismatch"):
        F1 @ adjoint(F2) @ adjoint(W) @ Gb


def test_rate_is_that_of_the_simulated_error_covariance(rng):
    found = relay().refitted()
    s, *_, y = simulate(found, rng)
    errors = (s - y) @ adjoint(s - y) / s.shape[1]
    assert found.rate == pytest.approx(-np.log2(np.linalg.det(errors).real) / 2, rel=0.01)


def test_printed_rate_uses_amplitudes_and_depends_on_the_units():
    found = relay(streams=1)
    leak = adjoint(G @ found.combiner) @ found.F2 @ found.W @ adjoint(found.F1)
    a, b, c = norm(leak @ H @ found.precoder), norm(leak), norm(found.combiner)
    assert found.printed_rate == pytest.approx(np.log2(1 + a / (NOISE * b + FAR * c)) / 2)
    assert found.rate == pytest.approx(np.log2(1 + a**2 / (NOISE * b**2 + FAR * c**2)) / 2)
    milli = design(H, G, 3, 1, 1e3 * NOISE, 1e3 * POWER, destination_noise=1e3 * FAR)
    assert (milli.rate, milli.mse) == pytest.approx((found.rate, found.mse))
    assert milli.printed_rate < found.printed_rate / 2


def test_hardware_power_and_efficiency():
    assert consumed_power(48, 4) == pytest.approx(10 + 0.8 + 4.8 + 4.8 + 0.96)
    assert consumed_power(48, 4, "full", power_amplifier=0.2) == pytest.approx(25.2 + 3.84)
    found = relay()
    assert found.efficiency(20) == found.rate / 20
    assert found.efficiency(20, printed=True) == found.printed_rate / 20


def test_quantised_phases_are_nearest_on_the_circle(rng):
    F, levels = np.exp(2j * np.pi * rng.random(200)), np.exp(2j * np.pi * np.arange(8) / 8)
    np.testing.assert_allclose(quantise(F, 3), levels[np.abs(F[:, None] - levels).argmin(1)])
    found = relay(bits=2)
    np.testing.assert_allclose(found.F2**4, found.problem.mask, atol=1e-12)
    assert mmcvx.check(found.problem.digital_problem(found.x), found.W).verdict == "optimal"
    assert found.mse > relay().mse
    assert found.status == "heuristic"


def test_source_precoder_has_the_most_information(rng):
    def information(P):
        return np.log2(np.linalg.det(np.eye(12) + H @ P @ adjoint(P) @ adjoint(H)).real)

    best = source_precoder(H, 2, 2.0)
    assert information(best) == pytest.approx(np.log2(1 + np.linalg.svd(H)[1][:2] ** 2).sum())
    others = [np.linalg.qr(best + 0.1 * gaussian(rng, 7, 2))[0] for _ in range(20)]
    assert max(map(information, others)) < information(best)
    with pytest.raises(ValueError, match="mismatch"):
        H @ best @ adjoint(H) @ adjoint(best)


def test_refitted_combiner_is_least_squares_on_simulated_symbols(rng):
    found = relay(rounds=0)
    s, _, sent, _ = simulate(found, rng)
    received = adjoint(G) @ sent + np.sqrt(FAR) * gaussian(rng, 5, s.shape[1])
    fitted = adjoint(regress(s, received))
    np.testing.assert_allclose(found.refitted().combiner, fitted, atol=0.005)
    assert found.refitted(2).mse > found.refitted(5).mse == pytest.approx(found.refitted().mse)
    assert found.mse > found.refitted().mse > relay(rounds=1).mse > relay().mse


def test_digital_baseline_has_the_least_mse_of_any_power_split():
    found = relay(method="digital", rounds=0)
    first = np.linalg.svd(H)[1][:2] ** 2 * POWER / 2 / NOISE

    def mse(p):
        second = np.linalg.svd(G)[1][:2] ** 2 * [p, POWER - p] / FAR
        return np.sum(1 / (1 + first * second / (1 + first + second)))

    assert found.mse == pytest.approx(minimize_scalar(mse, bounds=(0, POWER)).fun)
    assert found.objective == pytest.approx(found.lower_bound)
    np.testing.assert_allclose(fill(np.array([1.0, 9, 2]), np.ones(3), 3), [2, 0, 1])


@pytest.mark.parametrize(("chains", "streams"), [(3, 2), (1, 2), (2, 1), (12, 2)])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "analog"},
        {"method": "matching-pursuit"},
        {"method": "cascade"},
        {"method": "cascade", "connection": "full"},
        {"method": "isa", "max_iter": 1},
        {"end_chains": 3},
    ],
)
def test_every_design_is_feasible_and_above_the_bound(options, chains, streams):
    found = relay(chains, streams, rounds=0, **options)
    assert max(found.problem.violations(found.x).values()) < 1e-9
    assert found.objective >= found.lower_bound * (1 - 1e-9)
    assert found.mse < streams + FAR * norm(found.combiner) ** 2
    assert norm(found.precoder) ** 2 == pytest.approx(POWER)


def test_pursuit_recovers_beams_of_its_grid(rng):
    target = ula(16, np.arcsin([-0.5, 0, 0.625])) @ gaussian(rng, 3, 4)
    np.testing.assert_allclose(np.matmul(*pursue(target, 3)), target, atol=1e-10)


def test_no_single_phase_improves_the_capacity_ascent(rng):
    C = gaussian(rng, 6, 2)
    F = baselines.ascend_capacity(C, 2)

    def capacity(F):
        return np.log(np.linalg.det(np.eye(2) + adjoint(F) @ C @ adjoint(C) @ F).real)

    for entry in np.eye(12).reshape(12, 6, 2):
        for turn in -0.3, 0.3, 3:
            assert capacity(F * np.exp(1j * turn * entry)) < capacity(F)


def test_altmin_digital_step_solves_its_semidefinite_program(rng):
    target = gaussian(rng, 6, 1)
    F, B = baselines.alternate(target, wiring(6, 2, "sub"))
    E, X = np.c_[F, -target], cp.Variable((3, 3), hermitian=True)
    constraints = [X >> 0, X[2, 2] == 1, 3 * cp.trace(X[:2, :2]) == norm(target) ** 2]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(adjoint(E) @ E @ X))), constraints)
    assert norm(target - F @ B) ** 2 == pytest.approx(program.solve(solver="CLARABEL"), rel=1e-4)


def test_physical_gains_change_nothing():
    tiny = design(1e-6 * H, 1e-6 * G, 3, 2, 1e-12 * NOISE, POWER, destination_noise=1e-12 * FAR)
    assert (tiny.mse, tiny.rate) == pytest.approx((relay().mse, relay().rate), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("chains", {"chains": 13}),
        ("streams", {"streams": 6}),
        ("connection", {"connection": "partial"}),
        ("connection", {"connection": "sub", "method": "analog"}),
        ("method", {"method": "omp"}),
        ("bits", {"bits": 0}),
        ("end_chains", {"end_chains": 1}),
        ("rounds", {"rounds": -1}),
        ("tol", {"method": "cascade", "tol": 1e-3}),
        ("subsolver", {"method": "isa", "subsolver": "cvxpy"}),
    ],
)
def test_bad_arguments_are_refused_by_name(name, options):
    with pytest.raises(mmcvx.InputError, match=f"^{name}: "):
        relay(**options)


def rates(output):
    return {
        name: float(rate) for name, rate in re.findall(r"^(\S.*?)  +\S+ +([\d.]+) ", output, re.M)
    }


def test_example_simulates_and_says_so(python, root, tmp_path):
    done = python(root / "examples/relay_conference_room.py", "--plot", "relay.png")
    assert "simulated" in done.stdout
    assert rates(done.stdout)["L-BFGS, sub"] > rates(done.stdout)["ISA, sub"]
    assert (tmp_path / "relay.png").exists()


def test_example_on_the_conference_room(python, root, data):
    done = python(root / "examples/relay_conference_room.py", data / "ray-traced/ConferenceRoom")
    found = rates(done.stdout)
    assert (
        found["fully digital"] == found["L-BFGS, full"] > found["L-BFGS, sub"] > found["ISA, sub"]
    )
    assert "NIST" in done.stdout
