"""Each default solver on realistic data, graded on certificates alone.

python benchmarks/stress.py [PROBLEM ...] [--count 100] [--seed 0]

Every instance draws a kind of data, an SNR from −30 to 80 dB, a near-far spread, a path loss, and
single or double precision.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import mmcvx
from mmcvx.problems import (
    KM,
    L21,
    SDR,
    AmlSdp,
    BinaryQP,
    GridlessSparrow,
    MapL21,
    PowerGLM,
    PowerML,
    Relay,
    RelayDigital,
    SimplexQP,
    Sparrow,
    VaryingL21,
)
from mmcvx.problems.banks import field
from mmcvx.problems.banks.draws import plane_waves
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.systems import juice


class Scene:
    def __init__(self, rng):
        self.rng, self.snr_db = rng, rng.uniform(-30, 80)
        self.spread_db, self.T = rng.choice([0, 20, 40]), rng.choice([1, 4, 30])
        self.loss = rng.choice([1, 10 ** rng.uniform(-7, -3)])
        self.snr, self.kind = 10 ** (self.snr_db / 10), ""

    def dictionary(self, m, n):
        rng = self.rng
        self.kind = rng.choice(["zero", "duplicate", "steering", "dft", "near-far"])
        if self.kind == "steering":
            return field.steering(m, np.linspace(-60, 60, n))
        if self.kind == "dft":
            return field.dft_beams(rng, (2 * m,), m) @ field.steering(
                2 * m, np.linspace(-90, 90, n)
            )
        A = gaussian(rng, m, n)
        if self.kind == "near-far":
            return A * field.near_far(rng, n, 40)
        return field.with_zero(A) if self.kind == "zero" else field.with_duplicate(A)

    def snapshots(self, A):
        Y, noise = field.received(self.rng, A, self.T, self.snr_db, self.spread_db)
        return self.loss * Y, self.loss**2 * noise

    def weight(self, A, noise):
        """What the noise alone would just not pass, on an average column."""
        return np.sqrt(noise * np.mean(row_norms(A.T) ** 2)) * (1 + np.sqrt(self.T))

    def channels(self, M, count):
        sines = self.rng.uniform(-80, 80, count + 2)
        paths = field.steering(M, sines) * field.near_far(self.rng, count + 2, self.spread_db)
        return self.loss * paths @ gaussian(self.rng, count + 2, count)


def l21(s):
    A = s.dictionary(16, 121)
    Y, noise = s.snapshots(A)
    return L21(A, Y, s.weight(A, noise))


def sparrow(s):
    p = l21(s)
    return Sparrow(p.A, field.covariance_of(p.Y), p.weights[0] / np.sqrt(s.T))


def varying(s):
    A = s.dictionary(16, 61)
    Y, noise = s.snapshots(A)
    rows = s.rng.random((s.T, 16)).argsort()[:, :8]
    return VaryingL21(A[rows], np.take_along_axis(Y.T, rows, 1).T, s.weight(A[:8], noise))


def map_l21(s):
    A, angles = s.dictionary(12, 40), s.rng.uniform(-1, 1, 40)
    R = juice.scattering_covariances(angles, 8, spread=s.rng.choice([1e-3, 0.05, 0.2]))
    R = s.loss**2 * R * field.near_far(s.rng, 40, s.spread_db)[:, None, None] ** 2
    values, vectors = np.linalg.eigh(R[:3])
    X = (vectors @ (np.sqrt(values.clip(0)) * gaussian(s.rng, 3, 8))[..., None])[..., 0]
    noise = np.mean(abs(A[:, :3] @ X) ** 2) / s.snr
    Y, s.T = A[:, :3] @ X + np.sqrt(noise) * gaussian(s.rng, 12, 8), 8
    return MapL21(A, Y, s.weight(A, noise), R, noise / 2)


def gridless(s):
    M = s.rng.choice([8, 16, 24])
    Y, noise = s.snapshots(plane_waves(s.rng, (M,), 3))
    return GridlessSparrow(field.covariance_of(Y), np.sqrt(noise * M * np.log(M)))


def aml(s):
    rng = s.rng
    shape = [(16,), (24,), (4, 4), (2, 6)][rng.integers(4)]
    M, s.kind = np.prod(shape), rng.choice(["dft", "subarrays", "selection", "phases"])
    m = rng.integers(3, M // 2 + 1)
    B = {
        "dft": field.dft_beams(rng, shape, m),
        "subarrays": field.subarrays(shape, 2),
        "selection": np.eye(M)[np.sort(rng.choice(M, m, replace=False))],
        "phases": np.exp(2j * np.pi * rng.random((m, M))) / np.sqrt(M),
    }[s.kind]
    Y, noise = s.snapshots(B @ plane_waves(rng, shape, 3))
    s.kind += str(shape)
    return AmlSdp(B, field.covariance_of(Y) / noise, shape if len(shape) == 2 else None)


def power(s):
    U = s.dictionary(8, 30)
    U = U[:, row_norms(U.T) > 1e-8]  # a probe of zero is refused
    paths, noise = s.channels(8, 2), s.loss**2 / s.snr
    mean = row_norms(adjoint(U) @ paths) ** 2 + noise * row_norms(U.T) ** 2
    return U, mean * s.rng.gamma(4, 1 / 4, len(mean)), 1 / noise, s.rng.choice([0, 0.5]) / s.loss**2


def power_glm(s):
    return PowerGLM(*power(s), field.steering(8, np.arange(-60, 61)) if s.T > 1 else None)


def least_squares(s, D):
    """The normal equations of a real fit, and the point that it is near."""
    F = s.dictionary(12, D)
    F, x = s.loss * np.vstack([F.real, F.imag]), s.rng.dirichlet(np.full(D, 0.3))
    y = F @ x
    y = y + np.sqrt(np.mean(y**2) / s.snr) * s.rng.standard_normal(len(y))
    return F.T @ F, F.T @ y


def bqp(s):
    S, v = least_squares(s, 14)
    return BinaryQP(S, 6 * v)


def sdr(s):
    A = bqp(s).relaxation().A
    return SDR(A, 100 / abs(A).max() if s.T == 1 else None)


def km(s):
    beams = [field.dft_beams(s.rng, (n,), n) for n in (8, 6)]
    gains = abs(beams[0] @ s.channels(8, 2) @ adjoint(beams[1] @ s.channels(6, 2))) ** 2
    # The share of eight soundings that were three times above the noise.
    P = s.rng.binomial(8, np.exp(-3 / (1 + s.snr * gains / gains.mean()))) / 8
    sounded = (s.rng.random(P.shape) < 0.6) | (np.arange(8)[:, None] % 6 == np.arange(6))
    return KM(np.where(sounded, P, np.nan), s.rng.choice([2, 4, 8]))


def relay(s):
    H, G = s.channels(12, 2), s.channels(12, 2)
    s.kind = s.rng.choice(["sub-connected", "full-connected"])
    mask = np.eye(3)[np.arange(12) // 4] if s.kind == "sub-connected" else np.ones((12, 4))
    return Relay(H, G, mask, s.loss**2 / s.snr, 10 ** s.rng.uniform(-3, 1) / s.loss**2)


def relay_digital(s):
    p = relay(s)
    F1, F2 = (s.dictionary(12, 5) for _ in range(2))
    return RelayDigital(p.H, p.G, F1, F2, p.noise, p.power)


def tangent(s):
    p = relay(s)
    x = p.design(p.analog(s.rng.uniform(0, 2 * np.pi, 2 * p.shifters)))
    problem = p.tangent_problem(x, s.rng.choice(["F1", "F2"]))
    # Rounded to single precision, a limit with no room at all can leave no feasible point.
    return problem.replace(power=problem.power * s.rng.choice([1.001, 2]))


DRAWS = {
    "l21": l21,
    "sparrow": sparrow,
    "l21-varying": varying,
    "l21-map": map_l21,
    "sparrow-gridless": gridless,
    "aml-sdp": aml,
    "power-ml": lambda s: PowerML(*power(s)),
    "power-glm": power_glm,
    "simplex-qp": lambda s: SimplexQP(*least_squares(s, 20)),
    "bqp": bqp,
    "sdr": sdr,
    "km": km,
    "relay-digital": relay_digital,
    "tangent-qcqp": tangent,
    "relay": relay,
}


def drawn(name, seed):
    """An instance, and what it is in words."""
    scene = Scene(np.random.default_rng([seed, *name.encode()]))
    problem, single = DRAWS[name](scene), seed % 2
    if single:
        arrays = {k: x for k, x in problem.data.items() if isinstance(x, np.ndarray)}
        rounded = {k: x.astype("F" if np.iscomplexobj(x) else "f") for k, x in arrays.items()}
        problem = problem.replace(**rounded)
    words = (
        f"{scene.kind}, {scene.snr_db:.0f} dB, T = {scene.T}, {'single' if single else 'double'}"
    )
    return problem, words


def trial(name, seed):
    problem, words = drawn(name, seed)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        result = mmcvx.solve(problem)
        report = mmcvx.check(problem, result.x, cvxpy=False, hints=False)
        # Bounds from points at several distances, against the best feasible objective among them.
        rng, parts = np.random.default_rng(seed), problem.named(result.x)
        points = [
            problem.repair(
                problem.as_answer(
                    {
                        k: x
                        + size * abs(x).max() * gaussian(rng, *x.shape, real=problem.parts[k].real)
                        for k, x in parts.items()
                    }
                )
            )
            for size in (0, 1e-9, 1e-5, 1e-1)
        ]
        best = min(report.best, *map(problem.objective, points))
        crossed = max(map(problem.lower_bound, points)) - best > 1e-7 * problem.scale(best)
    good = result.converged and report.passed
    note = f"  seed {seed} ({words}): {result.status} at {result.gap:.0e}, {report.verdict}"
    return Counter(
        good=good, crossed=crossed
    ), "" if good and not crossed else note + " CROSSED" * bool(crossed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(DRAWS))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first instance")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds, total = range(arguments.seed, arguments.seed + arguments.count), Counter()
    for name in arguments.problems:
        trials = Parallel(arguments.jobs)(delayed(trial)(name, seed) for seed in seeds)
        counts = sum((counts for counts, _ in trials), Counter())
        total.update(counts)
        print(f"{name}: {counts['good']} of {len(seeds)} converged and passed")
        print("".join(f"{note}\n" for _, note in trials if note), end="", flush=True)
    count = len(seeds) * len(arguments.problems)
    print(f"all: {total['good']} of {count}; bounds past a feasible objective: {total['crossed']}")


if __name__ == "__main__":
    main()
