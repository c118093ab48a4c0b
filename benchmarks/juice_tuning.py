"""Tune the juice paper's detectors, on seeds that no reported figure uses.

    python benchmarks/juice_tuning.py irw_admm [--length PILOTS]

Nelder-Mead maximises the mean over 2 to 16 dB of SRR, less 0.01 for each dB of NASE, at the paper's
size and iteration limits. The threshold is the best of a grid at each step.
"""

import argparse
from functools import partial

import numpy as np
from scipy.optimize import minimize

from mmcvx.problems.linalg import row_norms
from mmcvx.systems.juice import convex, nase, simulate, t_sbl

TUNING_SEED = 7001
SNRS = 2, 7, 12, 16
THRESHOLDS, SHARES = np.meshgrid(np.arange(0, 2, 0.05), np.arange(0, 0.4, 0.02))
METHODS = {
    "admm": (partial(convex.admm, paper_limits=True), ["weight", "rho"]),
    "t_sbl": (t_sbl, []),
    "f_adm": (convex.f_adm, ["weight", "rho"]),
    "irw_admm": (partial(convex.irw_admm, paper_limits=True), ["weight", "rho", "beta1", "eps0"]),
    "map_admm": (
        partial(convex.map_admm, paper_limits=True),
        ["weight", "rho", "beta1", "eps0", "beta2"],
    ),
}


def srr_by_threshold(scene, X):
    """The SRR of an estimate at each point of the grid."""
    norms = row_norms(X)
    levels = THRESHOLDS * np.sqrt(scene.noise * X.shape[1]) + SHARES * norms.max()
    found = norms > levels[..., None]
    hits = found[..., scene.active].sum(axis=-1)
    return hits / (found.sum(axis=-1) + 2 * (len(scene.active) - hits))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=METHODS)
    parser.add_argument("--trials", type=int, default=20, help="at each SNR")
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--length", type=int, default=20, help="of the pilots")
    args = parser.parse_args()
    (method, names), start = METHODS[args.method], getattr(convex, args.method.upper())
    rng = np.random.default_rng(TUNING_SEED)
    scenes = [
        [simulate(snr, pilot_length=args.length, rng=rng) for _ in range(args.trials)]
        for snr in SNRS
    ]
    given, best = 4 if args.method in ("map_admm", "t_sbl") else 3, np.inf

    def cost(logs):
        nonlocal best
        tuning = start._replace(**dict(zip(names, np.exp(logs).round(3).tolist(), strict=True)))
        rates, errors = [], []
        for group in scenes:
            estimates = [method(*scene[:given], tuning=tuning).X for scene in group]
            rates.append(np.mean(list(map(srr_by_threshold, group, estimates)), axis=0))
            errors.append(10 * np.log10(nase([scene.X for scene in group], estimates)))
        at = np.argmax(np.mean(rates, axis=0))
        srr = np.array([rate.flat[at] for rate in rates])
        if (value := 0.01 * np.mean(errors) - srr.mean()) < best:
            best, levels = value, np.round([THRESHOLDS.flat[at], SHARES.flat[at]], 2).tolist()
            tuning = tuning._replace(threshold=levels[0], share=levels[1])
            print(tuning, "SRR", srr.round(3), "NASE", np.round(errors, 1), flush=True)
        return value

    x0 = np.log([getattr(start, name) for name in names])
    if not names:
        cost(x0)
        return
    simplex = np.vstack([x0, x0 - 0.7 * np.eye(len(x0))])
    options = {"initial_simplex": simplex, "maxfev": args.steps, "xatol": 0.05, "fatol": 1e-3}
    minimize(cost, x0, method="Nelder-Mead", options=options)


if __name__ == "__main__":
    main()
