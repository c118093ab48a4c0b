"""The noise inside a logarithm widens no tolerance. Each right value is a closed form."""

import operator

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian


def check(objective, constraints, answer):
    goal = objective if isinstance(objective, cp.Maximize) else cp.Minimize(objective)
    return mmcvx.check(cp.Problem(goal, constraints), answer, hints=False)


@pytest.mark.parametrize("snr", [1, 1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("noise", [4e-15, 1e5])
@pytest.mark.parametrize("kind", ["sum", "least", "determinant", "entropy"])
@pytest.mark.slow
def test_the_unit_of_power_inside_a_logarithm_widens_no_tolerance(rng, kind, noise, snr):
    p, gains = cp.Variable(2, nonneg=True), noise * snr * np.array([1, 0.2])
    rates, budget = cp.log(noise + cp.multiply(gains, p)), cp.sum(p) <= 1
    if kind == "determinant":
        H = np.linalg.qr(rng.standard_normal((3, 2, 2)) @ [1, 1j])[0] * gains**0.5
        rate, best = cp.log_det(noise * np.eye(3) + H @ cp.diag(p) @ H.conj().T), [1, 0]
    elif kind == "entropy":
        rate, best = -cp.sum(cp.rel_entr(1, noise + cp.multiply(gains, p))), [1, 0]
    else:
        rate, best = (cp.sum(rates), [1, 0]) if kind == "sum" else (cp.min(rates), [1 / 6, 5 / 6])
    right, near, silent = (
        check(cp.Maximize(1e6 * rate), [budget], k * np.array(best)) for k in (1, 1 - 1e-5, 0)
    )
    assert right.passed or (snr < 1e-3 and right.verdict == "inconclusive")
    assert not near
    assert not silent


def test_a_term_without_a_value_at_zero_does_not_let_the_noise_count():
    p = cp.Variable(2, nonneg=True)
    rate = cp.sum(cp.log(1e-13 + cp.multiply([1e-18, 2e-18], p))) - 1e-12 * cp.sum(cp.inv_pos(p))
    assert not check(cp.Maximize(rate), [cp.sum(p) <= 1], [0.5, 0.5])


@pytest.mark.parametrize("snr", [1, 1e-4])
@pytest.mark.parametrize("spelling", ["each", "entries", "least", "moved", "negated"])
def test_a_logarithm_behind_a_variable_widens_no_tolerance(spelling, snr):
    p, t, noise = cp.Variable(2, nonneg=True), cp.Variable(() if spelling == "least" else 2), 4e-14
    gains, best = noise * snr * np.array([1, 0.2]), np.array([1.0, 0])
    rates = 2e7 * cp.log(noise + cp.multiply(gains, p))
    rows = [np.log(2) * t <= rates]
    if spelling == "entries":
        rows = [rates[k] >= t[k] * np.log(2) for k in range(2)]
    if spelling in ("moved", "negated"):
        rows = [rates - np.log(2) * t >= 0 if spelling == "moved" else -rates <= -np.log(2) * t]
    if spelling == "least":
        best = np.array([1, 5]) / 6
    for share in 1, 1 - 1e-5:
        reached = 2e7 * np.log2(noise + gains * share * best)
        answer = {p: share * best, t: reached.min() if spelling == "least" else reached}
        report = check(cp.Maximize(cp.sum(t)), [*rows, cp.sum(p) <= 1], answer)
        assert report.passed == (share == 1) or (snr < 1 and report.verdict == "inconclusive")


def test_the_noise_in_a_share_of_bandwidth_widens_no_tolerance():
    b, p, noise = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True), 1e-13
    rate = -cp.sum(cp.rel_entr(b, noise * b + noise * 1e-2 * cp.multiply([1, 0.5], p)))
    rows = [cp.sum(b) == 1, cp.sum(p) <= 1]
    assert not check(cp.Maximize(rate), rows, {b: [1, 0], p: [0.999, 0]})
    assert check(cp.Maximize(rate), rows, {b: [1, 0], p: [1, 0]})


@pytest.mark.parametrize("spelling", ["exp", "scaled", "cone", "equal", "below", "entries"])
def test_the_noise_behind_another_variable_widens_no_tolerance(spelling):
    p, v, noise = cp.Variable(2, nonneg=True), cp.Variable(2), 4e-14
    gains, raised = noise * np.array([0.1, 0.02]), spelling in ("exp", "scaled", "cone")
    heard, rate = noise + cp.multiply(gains, p), cp.sum(v if raised else cp.log(v))
    rows = {"exp": [cp.exp(v) <= heard], "equal": [heard == v], "below": [v <= heard]}.get(spelling)
    if spelling == "scaled":
        rows = [2 * cp.exp(v) / noise <= 2 * heard / noise]
    if spelling == "cone":
        rows = [cp.ExpCone(v, np.ones(2), heard)]
    if spelling == "entries":
        rate, rows = cp.log(v[0]) + cp.log(v[1]), [v[k] <= heard[k] for k in range(2)]
    for share in 1, 1 - 1e-4:
        reached = noise + gains * [share, 0]
        answer = {p: [share, 0], v: np.log(reached) if raised else reached}
        assert check(cp.Maximize(rate), [*rows, cp.sum(p) <= 1], answer).passed == (share == 1)


@pytest.mark.parametrize("relation", [operator.eq, operator.lshift])
def test_the_noise_in_a_covariance_that_is_a_variable(rng, relation):
    """Two equal modes share the power, and the capacity is the end of a chain of variables."""
    H, noise = np.linalg.qr(gaussian(rng, 3, 2)).Q.conj().T, 1e-13
    Q, Z = (cp.Variable((n, n), hermitian=True) for n in (3, 2))
    t, s = cp.Variable(), cp.Variable()
    rows = [relation(Z, noise * (np.eye(2) + H @ Q @ H.conj().T / 10)), Q >> 0, cp.trace(Q) <= 1]
    for share in 1, 1 - 1e-4:
        level = noise * (1 + share / 20)
        answer = {Q: share * H.conj().T @ H / 2, Z: level * np.eye(2)}
        answer |= {t: 2 * np.log(level), s: 2 * np.log2(level)}
        report = check(cp.Maximize(s), [*rows, t <= cp.log_det(Z), s * np.log(2) <= t], answer)
        assert report.passed == (share == 1)


def test_the_noise_at_the_end_of_a_chain_of_variables():
    p, z, y, noise = cp.Variable(4, nonneg=True), cp.Variable(4), cp.Variable(4), 4e-15
    signal = cp.multiply(np.array([1, 0.5, 0.3, 0.1]) * 1e-4 * noise / 0.2, p)
    for rows in [z <= y, y <= noise + signal], [z <= y + noise, y <= signal]:
        program = cp.Problem(cp.Maximize(cp.sum(cp.log(z))), [cp.sum(p) <= 0.2, *rows])
        right, wrong = (
            mmcvx.check(program, x, auxiliary=[z, y], hints=False) for x in 0.2 * np.eye(4)[:2]
        )
        assert wrong.verdict == "suboptimal"
        assert right.verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("spelling", ["kl_div", "geo_mean", "min", "epigraph"])
def test_other_functions_of_the_noise_widen_no_tolerance(spelling):
    """Each wrong answer gains at most 95% of what the best one gains over silence."""
    p, t, noise = cp.Variable(2, nonneg=True), cp.Variable(), 4e-13
    snr = cp.multiply([1e-5, 2e-6], p)
    heard, best = noise * (1 + snr), [1 / 6, 5 / 6] if spelling == "min" else [1, 0]
    goal, rows = {
        "kl_div": (cp.sum(heard - 1 - cp.kl_div(1, heard)), []),
        "geo_mean": (cp.geo_mean(1 + snr), []),
        "min": (cp.min(1 + snr), []),
        "epigraph": (t, [t <= cp.geo_mean(1 + snr)]),
    }[spelling]
    program = cp.Problem(cp.Maximize(goal), [*rows, cp.sum(p) <= 1])
    assert not mmcvx.check(program, {p: 0.95 * np.array(best)}, hints=False)
    assert mmcvx.check(program, {p: best}).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("tol", [1e-6, 1e-3])
@pytest.mark.parametrize("spelling", ["plain", "exp", "helper"])
@pytest.mark.parametrize("noise", [1e-13, 1e7])
def test_a_logarithm_without_a_value_in_silence_counts_as_one_nat(noise, spelling, tol):
    """The tangent of a received power above the noise. Its rate is log 3 at the optimum."""
    u, w, t = np.array([1, 1j, -1, 1]) / 2, cp.Variable(4, complex=True), cp.Variable()
    heard = noise + 2 * noise * (2 * cp.real(u.conj() @ w) - 1)
    goal, rows = {
        "plain": (cp.log(heard), []),
        "exp": (t, [cp.exp(t) <= heard]),
        "helper": (cp.log(t), [t <= heard]),
    }[spelling]
    program = cp.Problem(cp.Maximize(goal), [*rows, cp.norm(w) <= 1])
    for share, verdict in (0, "optimal"), (0.3, "optimal"), (3, "suboptimal"):
        answer, rest = {w: (1 - share * tol) * u}, [t] if rows else []
        assert mmcvx.check(program, answer, tol=tol, auxiliary=rest, hints=False).verdict == verdict
