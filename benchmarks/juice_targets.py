"""The targets for user detection: `accuracy`, unknown `noise`, or `speed` (with memory).

N = 200, M = 20 and K = 10 unless a line says otherwise. No seed here was used for tuning.
"""

import argparse
from functools import partial

import numpy as np
from harness import best_time, measure_memory, target
from juice_tuning import srr_by_threshold

from mmcvx.solvers.rowsparse.map_admm import MapSplitting
from mmcvx.solvers.rowsparse.reweighted import AdmmPasses, reweighted
from mmcvx.systems import juice
from mmcvx.systems.juice.blind import BlindSearch
from mmcvx.systems.juice.convex import MAP_ADMM, Units

SEED = 2104


def scenes(trials, snr, length=20):
    for trial in range(trials):
        yield juice.simulate(snr, pilot_length=length, rng=[SEED, snr, length, trial])


def spread(values):
    return f"{np.mean(values):.3f} ± {1.96 * np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def with_covariances(trials):
    for snr, length in (5, 20), (11, 12):
        ours, paper = [], []
        for s in scenes(trials, snr, length):
            ours.append(juice.srr(s.active, juice.detect(*s[:4]).active))
            paper.append(juice.srr(s.active, juice.map_admm(*s[:4], paper_limits=True).active))
        target(f"SRR with covariances, {snr} dB, {length} pilots", np.mean(ours), ">=", 0.95)
        print(f"       detect {spread(ours)}, MAP-ADMM {spread(paper)}")
    X, ours, oracle = [], [], []
    for s in scenes(trials, 10):
        X.append(s.X)
        ours.append(juice.detect(*s[:4]).X)
        oracle.append(juice.oracle_mmse(*s[:4], s.active))
    loss = 10 * np.log10(juice.nase(X, ours) / juice.nase(X, oracle))
    target("NASE above oracle MMSE at 10 dB, in dB", loss, "<=", 1)


def without_covariances(trials):
    for snr in 4, 7, 10, 13, 16:
        rates, by_threshold = {}, []
        for s in scenes(trials, snr):
            white = BlindSearch(*s[:3], sectors=False)
            white.run()
            paper = juice.irw_admm(*s[:3], paper_limits=True)
            by_threshold.append(srr_by_threshold(s, paper.X))
            for name, found in [
                ("detect", juice.detect(*s[:3]).active),
                ("the search with R = γI", white.members),
                ("IRW-ADMM", paper.active),
                ("SOMP", juice.somp(*s[:3]).active),
            ]:
                rates.setdefault(name, []).append(juice.srr(s.active, found))
        ours, paper = np.mean(rates["detect"]), np.mean(rates["IRW-ADMM"])
        target(f"SRR without covariances, {snr} dB, against IRW-ADMM", ours, ">=", round(paper, 4))
        print("      ", ", ".join(f"{name} {spread(values)}" for name, values in rates.items()))
        hindsight = np.mean(by_threshold, axis=0).max()
        print(f"       IRW-ADMM at the best threshold for these very trials {hindsight:.3f}")


def unknown_noise(trials):
    print("| SNR, pilots | covariances | noise given | estimated | its error in dB |")
    print("|---|---|--:|--:|--:|")
    for snr, length in (5, 20), (10, 20), (30, 20), (11, 12):
        for given in True, False:
            told, alone, errors = [], [], []
            for s in scenes(trials, snr, length):
                R = s.covariances if given else None
                found = juice.detect(s.pilots, s.Y, covariances=R)
                told.append(juice.srr(s.active, juice.detect(*s[:3], R).active))
                alone.append(juice.srr(s.active, found.active))
                errors.append(10 * np.log10(found.noise / s.noise))
            where = f"{snr} dB, {length} | {'given' if given else 'none'}"
            error = f"{np.mean(errors):+.2f} ± {np.std(errors):.2f}"
            print(f"| {where} | {np.mean(told):.3f} | {np.mean(alone):.3f} | {error} |")
            target("       the loss of SRR", np.mean(told) - np.mean(alone), "<=", 0.02)


def sixty_iterations(scene):
    """MAP-ADMM's whole call, with no early stop."""
    units = Units(*scene[:3], MAP_ADMM)
    problem, inner = units.map_l21(scene.covariances), AdmmPasses(units.rho, iterations=5)
    return reweighted(problem, inner, eps0=units.eps0, beta1=units.beta1, tol=0)


def bare_iterations(splitting, weights):
    for _ in range(60):
        splitting.step(weights)


def speed(trials, large):
    for snr, length in (5, 20), (10, 20), (11, 12):
        ours = whole = bare = 0.0
        for s in scenes(trials, snr, length):
            problem = Units(*s[:3], MAP_ADMM).map_l21(s.covariances)
            ours += best_time(partial(juice.detect, *s[:4]), 0.1)
            whole += best_time(partial(sixty_iterations, s), 0.1)
            bare += best_time(partial(bare_iterations, MapSplitting(problem), problem.weights), 0.1)
        where = f"{snr} dB, {length} pilots"
        target(f"detect's time over MAP-ADMM's 60 iterations, {where}", ours / whole, "<=", 3)
        print(f"       {1e3 * ours / trials:.0f} ms; {ours / bare:.2f} without MAP-ADMM's set-up")

    def run(given):
        return juice.detect(*juice.simulate(rng=SEED, **large)[:given])

    for given, name in (4, "with"), (3, "without"):
        seconds, megabytes = measure_memory(partial(run, given))
        target(f"peak MB at N = {large['users']}, {name} covariances", megabytes, "<=", 2000)
        print(f"       {seconds:.1f} s, simulation included")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["accuracy", "noise", "speed"])
    parser.add_argument("--trials", type=int, help="by default 300, 200 for noise and 15 for speed")
    args = parser.parse_args()
    if args.which == "accuracy":
        with_covariances(args.trials or 300)
        without_covariances(args.trials or 300)
    elif args.which == "noise":
        unknown_noise(args.trials or 200)
    else:
        speed(args.trials or 15, {"users": 2000, "antennas": 64, "active": 50, "pilot_length": 100})
