"""Twenty-five formulations in watts, hertz and path loss, each with an optimum found without CVXPY.

A function takes a generator, and returns a problem, its optimal answer and a wrong answer.
"""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, nnls

from mmcvx.problems import blocks

BANDWIDTH = 2e7  # Hz
NOISE = 4e-21 * BANDWIDTH * 5  # W, with a noise figure of 7 dB
BUDGET = 0.2  # W


def fading(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def losses(rng, count):
    """Power gains of 90 to 120 dB of path loss."""
    return 10 ** rng.uniform(-12, -9, count)


def channels(rng, users, antennas):
    return np.sqrt(losses(rng, users))[:, None] * fading(rng, users, antennas)


def steering(count, sines):
    return np.exp(1j * np.pi * np.outer(np.arange(count), sines))


def outer(v):
    return np.outer(v, v.conj())


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


def poured(floors, total):
    level = root(lambda w: np.maximum(w - floors, 0).sum() - total, 0, total + floors.max())
    return np.maximum(level - floors, 0)


def water_filling(rng):
    g, p = losses(rng, 12) / 100, cp.Variable(12, nonneg=True)
    rate = BANDWIDTH * cp.sum(cp.log1p(cp.multiply(g / NOISE, p))) / np.log(2)
    program = cp.Problem(cp.Maximize(rate), [cp.sum(p) <= BUDGET])
    return program, {p: poured(NOISE / g, BUDGET)}, {p: np.full(12, BUDGET / 12)}


def received_powers(rng):
    """Water-filling again, with the logarithm taken of watts."""
    g, p = losses(rng, 8) / 100, cp.Variable(8, nonneg=True)
    rate = cp.sum(cp.log(NOISE + cp.multiply(g, p))) - 8 * np.log(NOISE)
    program = cp.Problem(cp.Maximize(rate), [cp.sum(p) <= BUDGET])
    return program, {p: poured(NOISE / g, BUDGET)}, {p: np.full(8, BUDGET / 8)}


def least_power_for_a_rate(rng):
    g, p, need = losses(rng, 8), cp.Variable(8, nonneg=True), 3e8
    nats = need * np.log(2) / BANDWIDTH
    level = root(lambda w: np.log(np.maximum(w * g / NOISE, 1)).sum() - nats, 1e-9, 1e3)
    best = np.maximum(level - NOISE / g, 0)
    rate = BANDWIDTH * cp.sum(cp.log1p(cp.multiply(g / NOISE, p))) / np.log(2)
    return cp.Problem(cp.Minimize(cp.sum(p)), [rate >= need]), {p: best}, {p: 0.99 * best}


def interference(rng, K):
    direct = losses(rng, K)
    return direct, 0.02 * rng.random((K, K)) * direct[:, None] * (1 - np.eye(K))


def power_control(rng):
    (direct, cross), p = interference(rng, 6), cp.Variable(6, nonneg=True)
    sinr = cp.multiply(direct, p) >= 4 * (cross @ p + NOISE)
    best = np.linalg.solve(np.diag(direct) - 4 * cross, np.full(6, 4 * NOISE))
    weakest = best * np.where(best == best.min(), 0.9, 1)
    return cp.Problem(cp.Minimize(cp.sum(p)), [sinr, p <= 40]), {p: best}, {p: weakest}


def power_control_in_decibels(rng):
    (direct, cross), q = interference(rng, 4), cp.Variable(4)
    limits = [
        cp.log_sum_exp(
            cp.hstack([np.log(NOISE), *(q[j] + np.log(cross[k, j]) for j in range(4) if j != k)])
        )
        <= q[k] + np.log(direct[k] / 4)
        for k in range(4)
    ]
    best = np.log(np.linalg.solve(np.diag(direct) - 4 * cross, np.full(4, 4 * NOISE)))
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(q))), limits), {q: best}, {q: best + 0.01}


def max_min_snr(rng):
    g, p, t = losses(rng, 7), cp.Variable(7, nonneg=True), cp.Variable()
    program = cp.Problem(cp.Maximize(t), [cp.multiply(g, p) >= t * NOISE, cp.sum(p) <= BUDGET])
    return program, {p: BUDGET / g / np.sum(1 / g)}, {p: np.full(7, BUDGET / 7)}


def shared_bandwidth(rng):
    """Users at fixed powers share a band. Each gets a share in proportion to its received power."""
    received, w = losses(rng, 5) * BUDGET / (NOISE / BANDWIDTH), cp.Variable(5, nonneg=True)
    rate = -cp.sum(cp.rel_entr(w, w + received)) / np.log(2)
    program = cp.Problem(cp.Maximize(rate), [cp.sum(w) <= BANDWIDTH])
    return program, {w: BANDWIDTH * received / received.sum()}, {w: np.full(5, BANDWIDTH / 5)}


def proportional_fairness(rng):
    efficiency, weights = rng.uniform(0.5, 6, 5), [1, 2, 3, 4, 6]
    w = cp.Variable(5, nonneg=True)
    fair = cp.geo_mean(cp.multiply(efficiency, w), weights)
    program = cp.Problem(cp.Maximize(fair), [cp.sum(w) <= BANDWIDTH])
    return program, {w: BANDWIDTH * np.array(weights) / 16}, {w: np.full(5, BANDWIDTH / 5)}


def edge_computing(rng):
    """Share 10 GHz of a processor among tasks of some cycles each, for the least total delay."""
    cycles, f = 10 ** rng.uniform(6, 9, 6), cp.Variable(6)
    program = cp.Problem(cp.Minimize(cycles @ cp.inv_pos(f)), [cp.sum(f) <= 1e10])
    return program, {f: 1e10 * cycles**0.5 / np.sum(cycles**0.5)}, {f: np.full(6, 1e10 / 6)}


def processor_energy(rng):
    kappa, f = 1e-28 * rng.uniform(0.5, 2, 4), cp.Variable(4, nonneg=True)
    program = cp.Problem(cp.Minimize(kappa @ cp.power(f, 3)), [cp.sum(f) >= 4e9])
    return program, {f: 4e9 * kappa**-0.5 / np.sum(kappa**-0.5)}, {f: np.full(4, 1e9)}


def coherent_combining(rng):
    g, p = losses(rng, 6), cp.Variable(6, nonneg=True)
    program = cp.Problem(cp.Maximize(cp.sum(cp.sqrt(cp.multiply(g, p)))), [cp.sum(p) <= BUDGET])
    return program, {p: BUDGET * g / g.sum()}, {p: np.full(6, BUDGET / 6)}


def mvdr(rng):
    a, jammers = steering(8, [0.2])[:, 0], steering(8, rng.uniform(-1, -0.1, 2))
    R, w = NOISE * (np.eye(8) + 1e4 * jammers @ jammers.conj().T), cp.Variable(8, complex=True)
    best = np.linalg.solve(R, a)
    program = cp.Problem(cp.Minimize(cp.real(cp.quad_form(w, R))), [a.conj() @ w == 1])
    return program, {w: best / np.vdot(a, best)}, {w: a / 8}


def zero_forcing(rng):
    H, W = channels(rng, 3, 6), cp.Variable((6, 3), complex=True)
    target, best = np.sqrt(10 * NOISE) * np.eye(3), np.linalg.pinv(H) * np.sqrt(10 * NOISE)
    idle = (np.eye(6) - np.linalg.pinv(H) @ H) @ fading(rng, 6, 3) * abs(best).max() / 10
    program = cp.Problem(cp.Minimize(cp.sum_squares(W)), [target == H @ W])
    return program, {W: best}, {W: best + idle}


def downlink_beams(H, sinr):
    """The optimal beams, from the fixed point of the virtual uplink."""
    G, (K, M) = H / np.sqrt(NOISE), H.shape
    q = np.zeros(K)
    for _ in range(2000):
        V = np.linalg.solve(np.eye(M) + (G.conj().T * q) @ G, G.conj().T)
        q = 1 / ((1 + 1 / sinr) * (G @ V).diagonal().real)
    gains = abs(G @ V) ** 2
    powers = np.linalg.solve(np.diag(gains.diagonal() * (1 + 1 / sinr)) - gains, np.ones(K))
    return V * np.sqrt(powers)


def downlink_socp(rng):
    H, W = channels(rng, 3, 5), cp.Variable((5, 3), complex=True)
    sinr = [
        cp.norm(cp.hstack([H[k] @ W, np.sqrt([NOISE])])) <= 1.25**0.5 * cp.real(H[k] @ W[:, k])
        for k in range(3)
    ]
    best = downlink_beams(H, 4)
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), sinr), {W: best}, {W: 1.001 * best}


def downlink_sdr(rng):
    H = channels(rng, 3, 4)
    W = [cp.Variable((4, 4), hermitian=True) for _ in range(3)]
    heard = [[cp.real(cp.trace(outer(h.conj()) @ Wk)) for Wk in W] for h in H]
    sinr = [1.25 * heard[k][k] >= sum(heard[k]) + NOISE for k in range(3)]
    power = sum(cp.real(cp.trace(Wk)) for Wk in W)
    best = dict(zip(W, map(outer, downlink_beams(H, 4).T), strict=True))
    program = cp.Problem(cp.Minimize(power), [*sinr, *(Wk >> 0 for Wk in W)])
    return program, best, {Wk: value.conj() for Wk, value in best.items()}


def robust_beam(rng):
    h = channels(rng, 1, 4).T
    length, error, need = np.linalg.norm(h), 0.1 * np.linalg.norm(h), 10 * NOISE
    W, s = cp.Variable((4, 4), hermitian=True), cp.Variable(nonneg=True)
    corner = cp.real(h.conj().T @ W @ h) - need - s * error**2
    robust = cp.bmat([[W + s * np.eye(4), W @ h], [h.conj().T @ W, corner]]) >> 0
    least = need / (length - error) ** 2
    best = {W: least * outer(h[:, 0]) / length**2, s: 9 * least}
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, robust])
    return program, best, {W: np.zeros((4, 4)), s: least}


def mimo_capacity(rng):
    H, Q = 1e-6 * fading(rng, 3, 4), cp.Variable((4, 4), hermitian=True)
    _, gains, Vh = np.linalg.svd(H, full_matrices=False)
    best = (Vh.conj().T * poured(NOISE / gains**2, BUDGET)) @ Vh
    rate = BANDWIDTH * cp.log_det(np.eye(3) + H @ Q @ H.conj().T / NOISE) / np.log(2)
    program = cp.Problem(cp.Maximize(rate), [Q >> 0, cp.real(cp.trace(Q)) <= BUDGET])
    return program, {Q: best}, {Q: BUDGET * np.eye(4) / 4}


def energy_beam(rng):
    G, Q = 1e-3 * fading(rng, 2, 5), cp.Variable((5, 5), hermitian=True)
    harvested = 0.6 * cp.real(cp.trace(G @ Q @ G.conj().T))
    program = cp.Problem(cp.Maximize(harvested), [Q >> 0, cp.real(cp.trace(Q)) <= 10])
    first, second = (10 * outer(v.conj()) for v in np.linalg.svd(G)[2][:2])
    return program, {Q: first}, {Q: 0.99 * first + 0.01 * second}


def per_antenna_limits(rng):
    h, w = channels(rng, 1, 8)[0], cp.Variable(8, complex=True)
    program = cp.Problem(cp.Maximize(cp.real(h @ w)), [cp.square(cp.abs(w)) <= BUDGET / 8])
    matched = h.conj() * np.sqrt(BUDGET) / np.linalg.norm(h)
    return program, {w: np.sqrt(BUDGET / 8) * h.conj() / abs(h)}, {w: matched}


def reflecting_surface(rng):
    cascade, V = 1e-8 * fading(rng, 9), cp.Variable((9, 9), hermitian=True)
    gain = cp.real(cp.trace(outer(cascade) @ V))
    program = cp.Problem(cp.Maximize(gain), [V >> 0, cp.diag(V) == 1])
    return program, {V: outer(cascade / abs(cascade))}, {V: outer(np.sign(cascade.real) + 0j)}


def training_design(rng):
    prior, p = losses(rng, 5) / 100, cp.Variable(5, nonneg=True)
    error = cp.sum(cp.inv_pos(1 / prior + p / NOISE))
    program = cp.Problem(cp.Minimize(error), [cp.sum(p) <= BUDGET])
    return program, {p: poured(NOISE / prior, BUDGET)}, {p: np.full(5, BUDGET / 5)}


def beamspace_denoising(rng):
    F, x = np.fft.fft(np.eye(16)) / 4, cp.Variable(16, complex=True)
    y = 1e-5 * F[:, [2, 9]] @ fading(rng, 2) + np.sqrt(NOISE) * fading(rng, 16)
    z, weight = F.conj().T @ y, 2 * np.sqrt(NOISE)
    program = cp.Problem(cp.Minimize(cp.sum_squares(F @ x - y) / 2 + weight * cp.norm1(x)))
    return program, {x: z * np.maximum(1 - weight / abs(z), 0)}, {x: z * (abs(z) > weight)}


def low_rank_channel(rng):
    Y = 1e-5 * fading(rng, 6, 1) @ fading(rng, 1, 4) + np.sqrt(NOISE) * fading(rng, 6, 4)
    X, weight = cp.Variable((6, 4), complex=True), 5 * np.sqrt(NOISE)
    U, s, Vh = np.linalg.svd(Y, full_matrices=False)
    program = cp.Problem(cp.Minimize(cp.sum_squares(X - Y) / 2 + weight * cp.normNuc(X)))
    return program, {X: (U * np.maximum(s - weight, 0)) @ Vh}, {X: (U * s * (s > weight)) @ Vh}


def angular_powers(rng):
    A = abs(fading(rng, 20, 6) @ steering(6, np.linspace(-1, 1, 9, endpoint=False))) ** 2
    y = A[:, [1, 5]] @ losses(rng, 2) * rng.gamma(50, 1 / 50, 20)
    p, best = cp.Variable(9), nnls(A, y / y.max())[0] * y.max()
    program = cp.Problem(cp.Minimize(cp.norm(A @ p - y)), [p >= 0])
    return program, {p: best}, {p: np.linalg.lstsq(A, y)[0]}


def toeplitz_covariance(rng):
    Y = np.sqrt(NOISE) * (3 * steering(5, [0.3]) @ fading(rng, 1, 200) + fading(rng, 5, 200))
    C, S, k = Y @ Y.conj().T / 200, blocks.toeplitz_variable(5), np.arange(5)
    best = np.array([[C.diagonal(j - i).mean() for j in k] for i in k])  # noise keeps it definite
    return cp.Problem(cp.Minimize(cp.norm(S - C, "fro")), [S >> 0]), {S: best}, {S: best.real}


ALL = [
    water_filling,
    received_powers,
    least_power_for_a_rate,
    power_control,
    power_control_in_decibels,
    max_min_snr,
    shared_bandwidth,
    proportional_fairness,
    edge_computing,
    processor_energy,
    coherent_combining,
    mvdr,
    zero_forcing,
    downlink_socp,
    downlink_sdr,
    robust_beam,
    mimo_capacity,
    energy_beam,
    per_antenna_limits,
    reflecting_surface,
    training_design,
    beamspace_denoising,
    low_rank_channel,
    angular_powers,
    toeplitz_covariance,
]
